//! Reads the TOML file of settings. Its values become the flags' defaults, which gives them the
//! flags' own parsing and the lowest precedence.

use std::path::Path;

use anyhow::{Context, bail};
use clap::Command;

/// Returns `serve` with the file's settings as its defaults.
pub(crate) fn apply(path: &Path, mut serve: Command) -> anyhow::Result<Command> {
    let bytes = std::fs::read(path)?;
    let text = moonyard_sandbox::text::to_utf8(&bytes)?;
    let table: toml::Table =
        toml::from_str(str::from_utf8(&text).context("it is not UTF-8 text")?)?;
    let known: Vec<String> = serve
        .get_arguments()
        .map(|argument| argument.get_id().to_string())
        .filter(|id| id != "config")
        .collect();
    for (key, value) in table {
        let id = key.replace('-', "_");
        if !known.contains(&id) {
            bail!("unknown key `{key}`; the keys are {}", known.join(", "));
        }
        let values = match value {
            toml::Value::Array(items) => items.into_iter().map(as_argument).collect(),
            single => as_argument(single).map(|text| vec![text]),
        };
        let values =
            values.with_context(|| format!("`{key}` must be a string, a number or a boolean"))?;
        serve = serve.mut_arg(&id, |argument| argument.default_values(values));
        if let Err(error) = serve.clone().try_get_matches_from(["serve"]) {
            let rendered = error.to_string();
            bail!(
                "key `{key}`: {}",
                rendered.lines().next().unwrap_or_default().trim_start_matches("error: ")
            );
        }
    }
    Ok(serve)
}

fn as_argument(value: toml::Value) -> Option<String> {
    match value {
        toml::Value::String(text) => Some(text),
        toml::Value::Integer(number) => Some(number.to_string()),
        toml::Value::Float(number) => Some(number.to_string()),
        toml::Value::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    }
}
