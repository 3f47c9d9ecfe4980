//! `moonyard test`: runs the cases under a folder in the service's sandbox, with no server.

mod case;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, ensure};
use clap::Args;
use moonyard_api::Globals;
use moonyard_sandbox::{Config, LocalCapabilities, Quota, Request, Sandbox};
use walkdir::WalkDir;

use self::case::Case;
use super::output::{self, escape_controls};
use super::project::{self, Location, Project};
use super::{answer, run};

const ENDING: &str = ".case.json";

#[derive(Args)]
pub(super) struct Arguments {
    /// Files of cases, or folders to search for *.case.json
    #[arg(value_name = "DIR", default_value = ".")]
    paths: Vec<PathBuf>,

    /// Run only the files that have a case with this in its name
    #[arg(long, value_name = "TEXT")]
    filter: Option<String>,

    /// readonly runs every case with read-only globals, whatever the case says
    #[arg(long, value_name = "MODE")]
    globals: Option<Globals>,

    /// Run every case with stand-ins
    #[arg(long)]
    stand_ins: bool,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let Arguments { paths, filter, globals, stand_ins } = arguments;
    let config = Config::default();
    let quota = Quota { memory_bytes: config.memory_bytes, ..Quota::default() };
    let sandbox = Sandbox::new(config);
    let (mut passed, mut failed) = (0, 0);
    let mut report = |label: String, problem: Option<String>| {
        *if problem.is_some() { &mut failed } else { &mut passed } += 1;
        output::print(escape_controls(&match problem {
            None => format!("ok    {label}"),
            Some(problem) => format!("FAIL  {label}\n      {}", problem.replace('\n', "\n      ")),
        }))
    };
    for file in find_files(&paths)? {
        let cases = match case::read(&file) {
            Ok(cases) => cases,
            Err(error) => {
                report(file.display().to_string(), Some(format!("{error:#}")))?;
                continue;
            }
        };
        // A file is run whole, since each case starts from the store as the one before left it.
        let is_named =
            |text| cases.iter().flat_map(|case| &case.name).any(|name| name.contains(text));
        if !filter.as_ref().is_none_or(is_named) {
            continue;
        }
        let mut host = LocalCapabilities { allowed_hosts: vec!["*".into()], ..Default::default() };
        for (mut case, number) in cases.into_iter().zip(1..) {
            (case.globals, case.stand_ins) =
                (case.globals.max(globals), case.stand_ins || stand_ins);
            let name = case.name.clone().unwrap_or_else(|| format!("case {number}"));
            let problem = run_case(&sandbox, quota.clone(), &file, &case, &mut host);
            let problem = problem.unwrap_or_else(|error| Some(format!("{error:#}")));
            report(format!("{}: {name}", file.display()), problem)?;
        }
    }
    ensure!(passed + failed > 0, "no case has that in its name");
    output::print(format_args!("\n{passed} passed, {failed} failed"))?;
    Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn find_files(paths: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let before = files.len();
        let walk = WalkDir::new(path).sort_by_file_name().into_iter();
        let name = |found: &walkdir::DirEntry| found.file_name().to_string_lossy().into_owned();
        for found in walk.filter_entry(|found| found.depth() == 0 || !name(found).starts_with('.'))
        {
            let found = found.with_context(|| format!("cannot read {}", path.display()))?;
            if (found.depth() == 0 || name(&found).ends_with(ENDING)) && !found.path().is_dir() {
                files.push(found.into_path());
            }
        }
        ensure!(files.len() > before, "{} has no *{ENDING} files", path.display());
    }
    Ok(files)
}

/// What is wrong with the case's outcome, if anything.
fn run_case(
    sandbox: &Sandbox,
    quota: Quota,
    file: &Path,
    case: &Case,
    host: &mut LocalCapabilities,
) -> anyhow::Result<Option<String>> {
    let path = script_of(file, case)?;
    let Case { language, globals, stand_ins, .. } = *case;
    let project =
        Project::load(&Location { path, language, modules: Vec::new(), globals, stand_ins })?;
    case.set_up(host)?;
    let request =
        Request { capabilities: Some(Arc::new(host.clone())), ..case.request(project.script()?)? };
    let tenant = sandbox.tenant(Quota { ceiling: request.limits, ..quota });
    let outcome = sandbox.run_blocking(&tenant, request);
    let Some(mut problem) = case.judge(&outcome) else { return Ok(None) };
    let (run, plain) = (run::answer_of(outcome), annotate_snippets::Renderer::plain());
    let error = run.error.map(|error| answer::render(&error, &project.sources(), &plain));
    let logs = answer::log_lines(&run.logs, run.logs_truncated);
    for line in error.into_iter().chain(logs.iter().map(|line| format!("log: {line}"))) {
        problem = problem + "\n" + &line;
    }
    Ok(Some(problem))
}

/// The script that the case names, or else the one in the file's folder or the folder above.
fn script_of(file: &Path, case: &Case) -> anyhow::Result<PathBuf> {
    let folder = file.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    if let Some(script) = &case.script {
        return Ok(folder.join(script));
    }
    let mut folders = [folder.to_owned(), folder.join("..")].into_iter();
    let found = folders.find(|folder| project::entry_of(folder).is_ok());
    found.context(
        "there is no main.lua beside the file or one folder up; give the case a \"script\"",
    )
}
