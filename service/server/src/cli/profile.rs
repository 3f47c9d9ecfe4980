//! Shows where a run's fuel went: as a table of lines, and as a flame graph.

use std::path::Path;

use anyhow::Context;
use inferno::flamegraph;
use moonyard_api::{LineFuel, Profile, StackFuel};

use super::answer::Sources;
use super::output::{self, escape_controls, grouped};

const MAX_LINES: usize = 15;
const MAX_SOURCE_CHARS: usize = 72;

pub(super) fn hot_lines(profile: &Profile, sources: &Sources) -> String {
    let total: u64 = profile.stacks.iter().map(|stack| stack.fuel).sum();
    let row = |fuel: u64, place: String, text: String| {
        let share = 100.0 * fuel as f64 / total.max(1) as f64;
        vec![grouped(fuel), format!("{share:.1}%"), escape_controls(&place), text]
    };
    let hottest = &profile.lines[..profile.lines.len().min(MAX_LINES)];
    let mut rows: Vec<_> = hottest
        .iter()
        .map(|LineFuel { module, line, fuel }| {
            let source = sources.find(Some(module));
            let label = source.map_or(module, |source| &source.label);
            let text = source.and_then(|source| source.line(*line)).unwrap_or_default();
            row(*fuel, format!("{label}:{line}"), shortened(text))
        })
        .collect();
    let rest = total.saturating_sub(hottest.iter().map(|line| line.fuel).sum());
    if rest > 0 {
        rows.push(row(rest, "elsewhere".into(), String::new()));
    }
    rows.push(row(total, "in all".into(), String::new()));
    output::table(&[">FUEL", ">SHARE", "LINE", "SOURCE"], rows)
}

pub(super) fn write_flame_graph(profile: &Profile, path: &Path) -> anyhow::Result<()> {
    // In the folded format a semicolon ends a frame, and a line break a stack.
    let frame = |name: &String| name.replace(';', ",").replace(char::is_control, " ");
    let fold = |StackFuel { stack, fuel }: &StackFuel| {
        format!("run;{} {fuel}", stack.iter().map(frame).collect::<Vec<_>>().join(";"))
    };
    let folded: Vec<String> = profile.stacks.iter().map(fold).collect();
    if folded.is_empty() {
        output::note("the run used no fuel, so there is no flame graph");
        return Ok(());
    }
    let mut options = flamegraph::Options::default();
    options.title = "Fuel by call stack".into();
    options.count_name = "fuel".into();
    options.deterministic = true;
    let mut svg = Vec::new();
    flamegraph::from_lines(&mut options, folded.iter().map(String::as_str), &mut svg)
        .and_then(|()| std::fs::write(path, svg))
        .with_context(|| format!("cannot write the flame graph to {}", path.display()))
}

fn shortened(line: &str) -> String {
    let line = line.trim().replace('\t', " ");
    match line.char_indices().nth(MAX_SOURCE_CHARS) {
        Some((end, _)) => escape_controls(&line[..end]) + "…",
        None => escape_controls(&line),
    }
}
