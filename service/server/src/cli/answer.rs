//! Shows a run's answer, whether it came from the sandbox here or from a server.

use std::collections::BTreeMap;
use std::io::{IsTerminal, Write};
use std::ops::Range;
use std::process::ExitCode;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use anyhow::Context;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::options::RunFlags;
use super::output::{self, harmless};
use super::profile::Profile;

/// Values stay text, so that numbers and the order of keys are printed as they were returned.
#[derive(Deserialize)]
pub(super) struct Answer<'a> {
    #[serde(skip)]
    json: &'a str,
    pub version: Option<u32>,
    #[serde(borrow)]
    result: Option<&'a RawValue>,
    #[serde(borrow)]
    results: Option<&'a RawValue>,
    pub error: Option<Failure>,
    #[serde(default)]
    logs: Vec<LogEntry>,
    #[serde(default)]
    logs_truncated: bool,
    #[serde(borrow)]
    usage: Option<&'a RawValue>,
    profile: Option<Profile>,
}

#[derive(Deserialize)]
struct LogEntry {
    level: String,
    message: String,
}

#[derive(Deserialize)]
pub(super) struct Failure {
    pub code: String,
    pub message: String,
    pub line: Option<u32>,
    column: Option<u32>,
    module: Option<String>,
    #[serde(default)]
    traceback: Vec<String>,
    value: Option<Box<RawValue>>,
}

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

impl<'a> Answer<'a> {
    pub(super) fn parse(json: &'a str) -> anyhow::Result<Answer<'a>> {
        let answer = serde_json::from_str(json).context("the answer is not that of a run")?;
        Ok(Answer { json, ..answer })
    }

    /// Prints the result, or with `as_json` the whole answer, and says how the command ends.
    pub(super) fn show(
        &self,
        flags: &RunFlags,
        sources: &Sources,
        as_json: bool,
    ) -> anyhow::Result<ExitCode> {
        if as_json {
            output::print(self.json)?;
        } else {
            self.show_logs();
            match &self.error {
                Some(failure) => failure.show(sources),
                None => output::print(self.results.or(self.result).map_or("null", RawValue::get))?,
            }
            if let Some(usage) = self.usage.filter(|_| flags.usage) {
                output::note(format_args!("usage: {usage}"));
            }
            if let Some(profile) = self.profile.as_ref().filter(|_| flags.profile) {
                output::note(format_args!("\n{}", profile.hot_lines(sources)));
            }
        }
        if let (Some(profile), Some(path)) = (&self.profile, &flags.flamegraph) {
            profile.write_flame_graph(path)?;
        }
        Ok(if self.error.is_none() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    /// The logs, as lines.
    pub(super) fn logs(&self) -> Vec<String> {
        let line = |entry: &LogEntry| match &*entry.level {
            "info" => harmless(&entry.message),
            level => harmless(&format!("[{level}] {}", entry.message)),
        };
        let cut = self.logs_truncated.then(|| "(the logs were cut short)".to_owned());
        self.logs.iter().map(line).chain(cut).collect()
    }

    fn show_logs(&self) {
        let lines = self.logs();
        if !lines.is_empty() {
            output::note(lines.join("\n"));
        }
    }
}

impl Failure {
    /// Prints it to standard error, in colour if a person is looking.
    pub(super) fn show(&self, sources: &Sources) {
        let in_colour = cfg!(unix)
            && std::io::stderr().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let renderer = if in_colour { Renderer::styled() } else { Renderer::plain() };
        let _ = writeln!(std::io::stderr(), "{}", self.render(sources, &renderer));
    }

    pub(super) fn render(&self, sources: &Sources, renderer: &Renderer) -> String {
        let level = Level::ERROR.with_name(harmless(&self.code));
        let mut report = Group::with_title(level.primary_title(harmless(&self.message)));
        if let Some(number) = self.line
            && let Some(source) = sources.find(self.module.as_deref())
            && let Some(line) = source.line(number)
        {
            let mark = AnnotationKind::Primary.span(marked(line, self.column));
            let snippet = Snippet::source(line).line_start(number as usize);
            report = report.element(snippet.path(harmless(&source.label)).annotation(mark));
        }
        let thrown = self.value.iter().map(|value| ("thrown", value.get().to_owned()));
        let frames = (!self.traceback.is_empty()).then(|| ("traceback", self.traceback.join("\n")));
        for (name, text) in thrown.chain(frames) {
            report = report.element(Level::NOTE.with_name(name).message(harmless(&text)));
        }
        renderer.render(&[report])
    }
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

    /// From an answer with `source` and `modules`: a stored version, or a run record.
    pub(super) fn of_stored(name: &str, stored: &serde_json::Value) -> Sources {
        let Some(text) = stored["source"].as_str() else { return Sources::default() };
        let mut sources = Sources::new(name.to_owned(), text.to_owned());
        for (module, text) in stored["modules"].as_object().into_iter().flatten() {
            sources.add_module(module, module.clone(), text.as_str().unwrap_or("").to_owned());
        }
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
