//! The command line: reference Lua's options, and `--language`.

use moonyard_engine::Dialect;

pub(super) const USAGE: &str = "\
[options] [script [args]]
Available options are:
  --language L  speak lua54, lua52, lua51 or luau (default: luau for a .luau script, else lua54)
  -e stat       execute string 'stat'
  -i            enter interactive mode after executing 'script'
  -l mod        require library 'mod' into global 'mod'
  -l g=mod      require library 'mod' into global 'g'
  -v            show version information
  -E            ignore environment variables
  -W            turn warnings on
  -h, --help    show this help
  --            stop handling options
  -             stop handling options and execute stdin";

/// An option that is carried out in the order of the command line.
pub(super) enum Action {
    Execute(Vec<u8>),
    Require(Vec<u8>),
    EnableWarnings,
}

#[derive(Default)]
pub(super) struct Options {
    /// The whole command line, for the table `arg`.
    pub(super) words: Vec<Vec<u8>>,
    /// Which of the words is the script.
    pub(super) script: Option<usize>,
    pub(super) language: Option<Dialect>,
    pub(super) actions: Vec<Action>,
    pub(super) is_interactive: bool,
    pub(super) shows_version: bool,
    pub(super) shows_help: bool,
    pub(super) ignores_environment: bool,
}

impl Options {
    /// Reads a command line that starts with the program's name, or says what is wrong with it.
    pub(super) fn parse(words: Vec<Vec<u8>>) -> Result<Options, String> {
        let mut options = Options::default();
        let mut rest = words.iter().map(Vec::as_slice).enumerate().skip(1);
        while let Some((position, word)) = rest.next() {
            let shown = String::from_utf8_lossy(word);
            let mut value = |attached: &[u8]| match attached {
                [] => match rest.next() {
                    Some((_, value)) if !value.starts_with(b"-") => Ok(value.to_vec()),
                    _ => Err(format!("'{shown}' needs argument")),
                },
                _ => Ok(attached.to_vec()),
            };
            match word {
                b"--" => {
                    options.script = rest.next().map(|(position, _)| position);
                    break;
                }
                b"-i" => (options.is_interactive, options.shows_version) = (true, true),
                b"-v" | b"--version" => options.shows_version = true,
                b"-h" | b"--help" => options.shows_help = true,
                b"-E" => options.ignores_environment = true,
                b"-W" => options.actions.push(Action::EnableWarnings),
                [b'-', b'e', attached @ ..] => {
                    options.actions.push(Action::Execute(value(attached)?))
                }
                [b'-', b'l', attached @ ..] => {
                    options.actions.push(Action::Require(value(attached)?))
                }
                b"--language" => options.language = Some(parse_language(&value(b"")?)?),
                [b'-', _, ..] => match word.strip_prefix(b"--language=") {
                    Some(name) => options.language = Some(parse_language(name)?),
                    None => return Err(format!("unrecognized option '{shown}'")),
                },
                _ => {
                    options.script = Some(position);
                    break;
                }
            }
        }
        Ok(Options { words, ..options })
    }

    /// Whether the command line names nothing to do, so that the code comes from standard input.
    pub(super) fn is_idle(&self) -> bool {
        let executes = self.actions.iter().any(|action| matches!(action, Action::Execute(_)));
        self.script.is_none() && !executes && !self.shows_version
    }

    pub(super) fn dialect(&self) -> Dialect {
        let is_luau_file = self.script.is_some_and(|script| self.words[script].ends_with(b".luau"));
        self.language.unwrap_or(if is_luau_file { Dialect::Luau } else { Dialect::Lua54 })
    }
}

fn parse_language(name: &[u8]) -> Result<Dialect, String> {
    match name {
        b"lua54" => Ok(Dialect::Lua54),
        b"lua52" => Ok(Dialect::Lua52),
        b"lua51" => Ok(Dialect::Lua51),
        b"luau" => Ok(Dialect::Luau),
        _ => Err(format!(
            "unknown language '{}': use lua54, lua52, lua51 or luau",
            String::from_utf8_lossy(name)
        )),
    }
}
