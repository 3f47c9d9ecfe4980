//! The test scripts again, in modes that make rare moments common: a collection before every
//! allocation, a refusal of each allocation in turn, and an abort at each poll in turn.

mod old_objects;
mod snapshot;
mod subject;
mod sweep;

use std::path::{Path, PathBuf};

use moonyard_engine::{Dialect, LoadMode};
use moonyard_stdlib::{Host, open_libraries};

use self::subject::{Fault, Subject, running};
use self::sweep::{FULL_SWEEP_FUEL, SAMPLED_SWEEP_FUEL, sweep};
use crate::scripts::{FOLDERS, scripts_for};
use crate::state::{DIALECTS, script_path, scripts_in, with_big_stack};

/// Every way to fail, by the number of the allocation or poll.
const FAULTS: [fn(u64) -> Fault; 4] =
    [Fault::RefuseOne, Fault::RefuseAll, Fault::AbortAtAllocation, Fault::AbortAtPoll];

/// Calls `check` with a new state for each script and each dialect that it is for.
fn for_each_script(check: impl Fn(&mut Subject, &str, &Path) + Send + 'static) {
    with_big_stack(move || {
        let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/cases/language");
        for (dialect, folder) in FOLDERS {
            let mut scripts: Vec<PathBuf> = scripts_for(folder);
            if dialect == Dialect::Lua54 {
                scripts.extend(scripts_in(&cases));
            }
            for script in scripts {
                let name = format!("{} in {dialect:?}", script.file_name().unwrap().display());
                check(&mut Subject::new(dialect), &name, &script);
            }
        }
    });
}

fn sweep_scripts(fault: fn(u64) -> Fault) {
    for_each_script(move |subject, name, script| {
        let (chunk, mark) = (subject.compile(script), subject.mark());
        sweep(subject, &mark, name, fault, SAMPLED_SWEEP_FUEL, running(&chunk));
    });
}

#[test]
fn scripts_do_the_same_with_a_collection_before_every_allocation() {
    for_each_script(|subject, name, script| {
        let (chunk, mark) = (subject.compile(script), subject.mark());
        let plain = subject.run(Fault::NONE, running(&chunk));
        subject.roll_back(&mark);
        subject.lua.push_boolean(true);
        subject.lua.set_global("under_stress").unwrap();
        subject.lua.gc_set_stress(true);
        let stressed = subject.run(Fault::NONE, running(&chunk));
        assert_eq!((stressed.ending, stressed.printed), (Ok(Ok(())), plain.printed), "{name}");
        subject.restore(&mark);
    });
}

#[test]
fn fuel_and_memory_do_not_depend_on_the_poll_interval() {
    for_each_script(|subject, name, script| {
        let (chunk, mark) = (subject.compile(script), subject.mark());
        let [never, others @ ..] = [u64::MAX, 0, 7, 1000].map(|poll_interval| {
            let record = subject.run(Fault::None { poll_interval }, running(&chunk));
            subject.roll_back(&mark);
            record
        });
        assert!(others.iter().all(|other| *other == never), "{name}: {never:?}, {others:?}");
    });
}

#[test]
fn rollback_undoes_a_script_that_was_refused_one_allocation() {
    sweep_scripts(Fault::RefuseOne);
}

#[test]
fn rollback_undoes_a_script_that_ran_out_of_memory_for_good() {
    sweep_scripts(Fault::RefuseAll);
}

#[test]
fn rollback_undoes_a_script_that_the_allocator_aborted() {
    sweep_scripts(Fault::AbortAtAllocation);
}

#[test]
fn rollback_undoes_a_script_that_the_interrupt_aborted() {
    sweep_scripts(Fault::AbortAtPoll);
}

#[test]
fn compiling_can_fail_at_any_moment() {
    let source = std::fs::read(script_path("every/varargs.lua")).unwrap();
    for dialect in DIALECTS {
        let subject = &mut Subject::new(dialect);
        let mark = subject.mark();
        for fault in FAULTS {
            sweep(subject, &mark, "the compiler", fault, FULL_SWEEP_FUEL, |lua| {
                lua.load(&source, b"=source", LoadMode::Text)
            });
        }
    }
}

#[test]
fn opening_the_libraries_survives_collections_and_faults() {
    for dialect in DIALECTS {
        let subject = &mut Subject::new(dialect);
        let mark = subject.mark();
        for (fault, stress) in [(FAULTS[0], false), (FAULTS[3], true)] {
            sweep(subject, &mark, "the libraries", fault, SAMPLED_SWEEP_FUEL, |lua| {
                lua.gc_set_stress(stress);
                open_libraries(lua, &Host::default()).map(Ok)
            });
        }
    }
}
