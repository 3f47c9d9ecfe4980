//! Tracebacks, and finding the name that a function has in a loaded library.

use crate::value::Value;
use crate::vm::truncate_name;
use crate::{Dialect, FrameInfo, FunctionKind, LOADED_TABLE, Lua, Result, Thread};

/// How many of the innermost and the outermost levels a long traceback shows.
const INNERMOST_LEVELS: usize = 10;
const OUTERMOST_LEVELS: usize = 11;

/// The fuel for describing one level.
const LEVEL_FUEL: u64 = 200;

impl Lua {
    /// Pushes a traceback of `thread` from `level` outward, after `message` if there is one.
    #[doc(alias = "luaL_traceback")]
    pub fn traceback(
        &mut self,
        thread: Thread,
        message: Option<&[u8]>,
        level: usize,
    ) -> Result<()> {
        let mut text = self.string_buffer();
        if let Some(message) = message {
            text.add(self, message)?;
            text.add_byte(self, b'\n')?;
        }
        let lines = self.with_thread(thread, |lua| lua.trace_levels(level, lua.dialect, false))?;
        text.add(self, &lines)?;
        text.push_result(self)
    }

    /// The current thread's levels in Luau's short form, one to a line, native functions included.
    #[doc(alias = "lua_debugtrace")]
    pub fn debug_trace(&mut self) -> Result<Vec<u8>> {
        self.trace_levels(0, Dialect::Luau, true)
    }

    fn trace_levels(&mut self, first: usize, style: Dialect, natives: bool) -> Result<Vec<u8>> {
        let luau = style == Dialect::Luau;
        let mut text = if luau { Vec::new() } else { b"stack traceback:".to_vec() };
        let (mut level, depth) = (first, self.stack_depth());
        while let Some(info) = self.frame_info(level) {
            if level == first + INNERMOST_LEVELS && depth - level > OUTERMOST_LEVELS + 1 {
                let skipped = depth - level - OUTERMOST_LEVELS;
                text.extend_from_slice(&match style {
                    Dialect::Lua54 => format!("\n\t...\t(skipping {skipped} levels)").into_bytes(),
                    Dialect::Luau => format!("... (+{skipped} frames)\n").into_bytes(),
                    _ => b"\n\t...".to_vec(),
                });
                level += skipped;
                continue;
            }
            self.charge(LEVEL_FUEL)?;
            let line = info.current_line.map(|line| format!(":{line}")).unwrap_or_default();
            if !luau {
                let function =
                    self.frame_at(level).map_or(Value::NIL, |frame| self.function_of(frame));
                let what = self.function_description(&info, function)?;
                let tail: &[u8] = if info.is_tail_call { b"\n\t(...tail calls...)" } else { b"" };
                text.extend(
                    [b"\n\t", &*info.short_source, line.as_bytes(), b": in ", &what, tail].concat(),
                );
            } else if natives || info.kind != FunctionKind::Native {
                let name =
                    info.name.map(|name| [b" function ", &*name].concat()).unwrap_or_default();
                text.extend([&*info.short_source, line.as_bytes(), &name, b"\n"].concat());
            }
            level += 1;
        }
        Ok(text)
    }

    fn function_description(&mut self, info: &FrameInfo, function: Value) -> Result<Vec<u8>> {
        let modern = self.dialect == Dialect::Lua54;
        let library = if modern { self.library_name(function)? } else { None };
        let kind = if modern && library.is_none() { info.name_kind } else { "function" };
        Ok(match (library.as_ref().or(info.name.as_ref()), info.kind) {
            (Some(name), _) => [kind.as_bytes(), b" '", name, b"'"].concat(),
            (None, FunctionKind::Main) => b"main chunk".to_vec(),
            (None, FunctionKind::Native) => b"?".to_vec(),
            (None, FunctionKind::Lua) => {
                let line = format!(":{}>", info.line_defined.unwrap_or(0));
                [b"function <", &*info.short_source, line.as_bytes()].concat()
            }
        })
    }

    /// The name that `function` has in a loaded library, such as `string.rep`. A global function's
    /// name has no prefix: `print`.
    pub(super) fn library_name(&mut self, function: Value) -> Result<Option<Vec<u8>>> {
        let Ok(key) = self.heap.strings.find(LOADED_TABLE.as_bytes()) else { return Ok(None) };
        let Some(loaded) = self.heap.tables[self.registry].get_name(key).as_table() else {
            return Ok(None);
        };
        let mut position = 0;
        while let Some((next, module, library)) = self.table_step(loaded, position)? {
            position = next;
            let Some(library) = library.as_table().filter(|_| module.is_string()) else { continue };
            self.charge(self.heap.tables[library].used().len() as u64)?;
            let mut fields = self.heap.tables[library].used().iter();
            if let Some(field) =
                fields.find(|field| field.value() == function && field.key().value().is_string())
            {
                let (module, name) = (
                    truncate_name(self.heap.bytes(module)),
                    truncate_name(self.heap.bytes(field.key().value())),
                );
                return Ok(Some(if module == b"_G" {
                    name.to_vec()
                } else {
                    [module, b".", name].concat()
                }));
            }
        }
        Ok(None)
    }
}
