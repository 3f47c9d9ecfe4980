//! Everything in a state that the public interface can reach, written out for comparing.

use std::collections::BTreeSet;

use moonyard_engine::{Lua, Number, REGISTRY, Result, Type};

/// Two states with equal snapshots have the same objects, with the same identities, contents,
/// order and sizes, and the same threads, stopped at the same places.
#[derive(Default, PartialEq, Eq)]
pub(super) struct Snapshot {
    words: Vec<u64>,
    seen: BTreeSet<u64>,
}

impl Snapshot {
    /// Walking takes stack, and so memory: roll back afterward.
    pub(super) fn of(lua: &mut Lua) -> Result<Snapshot> {
        let mut snapshot = Snapshot::default();
        snapshot.words.extend(*lua.random_state());
        snapshot.note([lua.gc_count(), lua.gc_is_running().into(), lua.top() as usize]);
        lua.push_value(REGISTRY);
        snapshot.take(lua)?;
        lua.push_string("")?;
        snapshot.take(lua)?;
        Ok(snapshot)
    }

    fn note(&mut self, numbers: impl IntoIterator<Item = usize>) {
        self.words.extend(numbers.into_iter().map(|number| number as u64));
    }

    /// Pops a value, and notes it with all that it leads to.
    fn take(&mut self, lua: &mut Lua) -> Result<()> {
        let kind = lua.type_of(-1);
        self.words.push(kind as u64);
        match (kind, lua.to_pointer(-1)) {
            (Type::Number, _) => self.words.extend(match lua.to_numeral(-1).unwrap() {
                Number::Integer(integer) => [0, integer as u64],
                Number::Float(float) => [1, float.to_bits()],
            }),
            (_, None) => self.words.push(lua.to_boolean(-1).into()),
            (_, Some(identity)) => {
                self.words.push(identity);
                if self.seen.insert(identity) {
                    lua.ensure_stack(3, "snapshot")?;
                    self.contents(lua, kind)?;
                }
            }
        }
        lua.pop(1);
        Ok(())
    }

    fn contents(&mut self, lua: &mut Lua, kind: Type) -> Result<()> {
        let object = lua.top();
        if let Some(bytes) = lua.as_bytes(object).or(lua.to_buffer(object)) {
            self.note(bytes.iter().map(|&byte| byte.into()));
        }
        match kind {
            Type::Table => {
                let (elements, entries) = lua.table_sizes(object);
                self.note([elements, entries, lua.raw_len(object), lua.is_readonly(object).into()]);
                let mut position = 0;
                while let Some(next) = lua.raw_iter_reserved(object, position)? {
                    self.note([next]);
                    self.take(lua)?;
                    self.take(lua)?;
                    position = next;
                }
            }
            Type::Function => {
                let mut upvalue = 1;
                while lua.get_upvalue(object, upvalue).is_some() {
                    self.take(lua)?;
                    upvalue += 1;
                }
            }
            Type::Userdata => {
                self.words.extend(lua.to_userdata::<u64>(object));
                lua.get_user_value(object, 1);
                self.take(lua)?;
            }
            Type::Thread => self.thread(lua)?,
            _ => {}
        }
        lua.get_environment(object);
        self.take(lua)?;
        if lua.get_metatable(object) { self.take(lua) } else { Ok(()) }
    }

    fn thread(&mut self, lua: &mut Lua) -> Result<()> {
        let thread = lua.to_thread(-1).unwrap();
        self.note([lua.coroutine_status(thread) as usize]);
        lua.with_thread(thread, |lua| {
            self.note([lua.top() as usize, lua.stack_depth()]);
            lua.ensure_stack(1, "snapshot")?;
            for level in 0..lua.stack_depth() {
                self.note(lua.frame_position(level).map(|position| position.line as usize));
                lua.push_frame_function(level);
                self.take(lua)?;
                let mut local = 1;
                while lua.get_local(level, local).is_some() {
                    self.take(lua)?;
                    local += 1;
                }
            }
            Ok(())
        })
    }
}
