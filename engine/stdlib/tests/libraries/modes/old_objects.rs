//! The modes, on states whose checkpoints hold objects that the scripts then change.

use moonyard_engine::{Chunk, Dialect, Lua, Result, upvalue_index};

use super::FAULTS;
use super::subject::{Fault, Mark, Subject, running};
use super::sweep::{FULL_SWEEP_FUEL, SAMPLED_SWEEP_FUEL, sweep};
use crate::state::{DIALECTS, run_file, script_path};

const CHANGES: [&str; 2] = ["rollback/change-tables.lua", "rollback/change-others.lua"];

/// Counts its calls in a userdata, and keeps its argument there and in its own upvalue.
fn bump(lua: &mut Lua) -> Result<usize> {
    lua.push_value(1);
    lua.replace(upvalue_index(1))?;
    lua.get_global("counter")?;
    lua.push_value(1);
    lua.set_user_value(-2, 1)?;
    let count = lua.to_userdata_mut::<u64>(-1)?.unwrap();
    *count += 1;
    let count = *count as i64;
    lua.push_integer(count);
    Ok(1)
}

fn make_old_objects(lua: &mut Lua) {
    lua.new_userdata(0_u64, 0, 1).unwrap();
    lua.set_global("counter").unwrap();
    lua.push_nil();
    lua.push_closure(bump, 1).unwrap();
    lua.set_global("bump").unwrap();
    run_file(lua, &script_path("rollback/old.lua")).unwrap();
    lua.set_top(0);
}

/// A state with two checkpoints, one before the old objects were made and one after.
fn aged(dialect: Dialect) -> (Subject, [Mark; 2], [Chunk; 2]) {
    let mut subject = Subject::new(dialect);
    let changes = CHANGES.map(|script| subject.compile(&script_path(script)));
    let bare = subject.mark();
    make_old_objects(&mut subject.lua);
    let old = subject.mark();
    (subject, [bare, old], changes)
}

fn sweep_changes(fault: fn(u64) -> Fault) {
    for dialect in DIALECTS {
        let (mut subject, [bare, old], changes) = aged(dialect);
        for (name, chunk) in CHANGES.iter().zip(&changes) {
            sweep(&mut subject, &old, name, fault, FULL_SWEEP_FUEL, running(chunk));
        }
        subject.restore(&bare);
    }
}

#[test]
fn old_objects_come_back_after_any_one_refusal() {
    sweep_changes(Fault::RefuseOne);
}

#[test]
fn old_objects_come_back_after_an_abort_at_any_allocation() {
    sweep_changes(Fault::AbortAtAllocation);
}

#[test]
fn old_objects_come_back_after_an_abort_at_any_poll() {
    sweep_changes(Fault::AbortAtPoll);
}

#[test]
fn old_objects_keep_new_ones_alive_and_act_as_if_there_were_no_checkpoint() {
    for dialect in DIALECTS {
        let (mut subject, [_, old], changes) = aged(dialect);
        let mut plain = Subject::new(dialect);
        make_old_objects(&mut plain.lua);
        subject.lua.gc_set_stress(true);
        for chunk in changes.iter().chain(&changes) {
            let [stressed, expected] =
                [&mut subject, &mut plain].map(|state| state.run(Fault::NONE, running(chunk)));
            assert_eq!(expected.ending, Ok(Ok(())), "{}", expected.printed);
            assert_eq!(stressed.printed, expected.printed);
        }
        subject.restore(&old);
    }
}

#[test]
fn each_of_several_nested_checkpoints_comes_back() {
    for dialect in DIALECTS {
        let (mut subject, [bare, old], changes) = aged(dialect);
        let change_all = |lua: &mut Lua| {
            running(&changes[0])(lua)?
                .map_or_else(|error| Ok(Err(error)), |()| running(&changes[1])(lua))
        };
        let first = subject.run(Fault::NONE, change_all);
        let changed = subject.mark();
        for fault in FAULTS {
            sweep(&mut subject, &changed, "a second change", fault, SAMPLED_SWEEP_FUEL, change_all);
        }
        // Straight past an inner checkpoint, with changes on both sides of it.
        subject.run(Fault::NONE, change_all);
        subject.restore(&old);
        assert_eq!(subject.run(Fault::NONE, change_all), first);
        subject.restore(&bare);
    }
}

#[test]
fn a_checkpoint_that_fails_halfway_leaves_the_last_one_usable() {
    let (mut subject, [_, old], changes) = aged(Dialect::Lua54);
    let finalizing = b"for _ = 1, 3 do setmetatable({}, {__gc = function() old.count({}) end}) end";
    let finalizing = subject.lua.compile(finalizing, b"=finalizing").unwrap().unwrap();
    subject.roll_back(&old);
    for fault in FAULTS {
        sweep(&mut subject, &old, "a checkpoint", fault, FULL_SWEEP_FUEL, |lua| {
            lua.load_chunk(&changes[1])?;
            lua.call(0, 0)?;
            lua.load_chunk(&finalizing)?;
            lua.call(0, 0)?;
            lua.checkpoint().map(|_| Ok(()))
        });
    }
}
