//! Shows a run's answer, whether it came from the sandbox here or from a server.

use std::collections::BTreeMap;
use std::io::{IsTerminal, Write};
use std::ops::Range;
use std::process::ExitCode;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use moonyard_api::{BatchEntry, Error, LogEntry, LogLevel};

use super::options::RunFlags;
use super::output::{self, escape_controls};
use super::profile;

/// The text of a script and its modules, to quote from. The default has none.
#[derive(Default)]
pub(super) struct Sources {
    script: Option<SourceText>,
    modules: BTreeMap<String, SourceText>,
}

pub(super) struct SourceText {
    /// Its path, or failing that its name.
    pub label: String,
    text: String,
}

/// Prints the result, or with `as_json` the whole answer, and says how the command ends.
pub(super) fn show(
    run: &BatchEntry,
    flags: &RunFlags,
    sources: &Sources,
    as_json: bool,
) -> anyhow::Result<ExitCode> {
    let answer = match run {
        BatchEntry::Started(answer) => answer,
        BatchEntry::Refused(_) if as_json => {
            return output::print_json(run).map(|()| ExitCode::FAILURE);
        }
        BatchEntry::Refused(refusal) => return Ok(show_error(&refusal.error, sources)),
    };
    if as_json {
        output::print_json(answer)?;
    } else {
        log_lines(&answer.logs, answer.logs_truncated).iter().for_each(output::note);
        answer.error.iter().for_each(|error| _ = show_error(error, sources));
        if let Some(json) = answer.results.as_ref().or(answer.result.as_ref()) {
            output::print(json.to_str())?;
        }
        if flags.usage {
            output::note(format_args!("usage: {}", serde_json::to_string(&answer.usage)?));
        }
        if let Some(profile) = answer.profile.as_ref().filter(|_| flags.profile) {
            output::note(format_args!("\n{}", profile::hot_lines(profile, sources)));
        }
    }
    if let (Some(profile), Some(path)) = (&answer.profile, &flags.flamegraph) {
        profile::write_flame_graph(profile, path)?;
    }
    Ok(if answer.error.is_none() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

pub(super) fn log_lines(logs: &[LogEntry], is_truncated: bool) -> Vec<String> {
    let line = |LogEntry { level, message }: &LogEntry| match level {
        LogLevel::Info => escape_controls(message),
        _ => escape_controls(&format!("[{}] {message}", <&str>::from(level))),
    };
    let cut = is_truncated.then(|| "(the logs were cut short)".to_owned());
    logs.iter().map(line).chain(cut).collect()
}

/// Prints it to standard error, in colour if a person is looking.
pub(super) fn show_error(error: &Error, sources: &Sources) -> ExitCode {
    let in_colour = cfg!(unix)
        && std::io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let renderer = if in_colour { Renderer::styled() } else { Renderer::plain() };
    let _ = writeln!(std::io::stderr(), "{}", render(error, sources, &renderer));
    ExitCode::FAILURE
}

pub(super) fn render(error: &Error, sources: &Sources, renderer: &Renderer) -> String {
    let level = Level::ERROR.with_name(error.code.as_str());
    let mut report = Group::with_title(level.primary_title(escape_controls(&error.message)));
    if let Some(number) = error.line.flatten()
        && let Some(source) = sources.find(error.module.as_deref())
        && let Some(line) = source.line(number)
    {
        let mark = AnnotationKind::Primary.span(marked(line, error.column));
        let snippet = Snippet::source(line).line_start(number as usize);
        report = report.element(snippet.path(escape_controls(&source.label)).annotation(mark));
    }
    let thrown = error.value.iter().flatten().map(|value| ("thrown", value.get().to_owned()));
    let frames = error.traceback.iter().filter(|frames| !frames.is_empty());
    for (name, text) in thrown.chain(frames.map(|frames| ("traceback", frames.join("\n")))) {
        report = report.element(Level::NOTE.with_name(name).message(escape_controls(&text)));
    }
    renderer.render(&[report])
}

/// The character at `column`, or else the line without its indentation.
fn marked(line: &str, column: Option<u32>) -> Range<usize> {
    let Some(column) = column else {
        let end = line.trim_end().len();
        return (line.len() - line.trim_start().len()).min(end)..end;
    };
    match line.char_indices().nth((column as usize).saturating_sub(1)) {
        Some((start, character)) => start..start + character.len_utf8(),
        None => line.len()..line.len(),
    }
}

impl Sources {
    pub(super) fn new(label: String, text: String) -> Sources {
        Sources { script: Some(SourceText::new(label, text)), modules: BTreeMap::new() }
    }

    /// Of a stored version, or a run record.
    pub(super) fn of_stored(
        name: &str,
        text: String,
        modules: BTreeMap<String, String>,
    ) -> Sources {
        let mut sources = Sources::new(name.to_owned(), text);
        modules.into_iter().for_each(|(name, text)| sources.add_module(&name, name.clone(), text));
        sources
    }

    pub(super) fn add_module(&mut self, name: &str, label: String, text: String) {
        self.modules.insert(name.to_owned(), SourceText::new(label, text));
    }

    /// The module of that name; any other name is the script's own.
    pub(super) fn find(&self, module: Option<&str>) -> Option<&SourceText> {
        module.and_then(|name| self.modules.get(name)).or(self.script.as_ref())
    }
}

impl SourceText {
    fn new(label: String, text: String) -> SourceText {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        SourceText { label, text }
    }

    /// Counted from 1.
    pub(super) fn line(&self, number: u32) -> Option<&str> {
        self.text.split('\n').nth((number as usize).checked_sub(1)?)
    }
}
