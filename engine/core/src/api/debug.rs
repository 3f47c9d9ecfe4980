//! What the debug interface says about functions, running or not.

use std::sync::Arc;

use crate::bytecode::Op;
use crate::heap::{Finish, Frame, Id};
use crate::value::{Tag, Value};
use crate::vm::{event_of, truncate_name};
use crate::{Dialect, Lua, Result, compiler};

/// What a function is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    /// A Lua function.
    Lua,
    /// The main function of a chunk.
    Main,
    /// A native function, which the references call "C".
    Native,
}

/// A function, and what it is doing if it is running.
#[doc(alias = "lua_Debug")]
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameInfo {
    /// Its chunk's name.
    pub source: Arc<[u8]>,
    /// That name as messages show it.
    pub short_source: Vec<u8>,
    /// What it is written in.
    pub kind: FunctionKind,
    /// The line that it is at.
    pub current_line: Option<u32>,
    /// Where its definition starts.
    pub line_defined: Option<u32>,
    /// Where its definition ends.
    pub last_line_defined: Option<u32>,
    /// What its caller called it. In Luau, what it was declared as. At most 256 bytes of it.
    pub name: Option<Vec<u8>>,
    /// What kind of name the caller used: "global", "local", "method", "field", "upvalue",
    /// "metamethod", "for iterator", "hook", or "" if there is none.
    pub name_kind: &'static str,
    /// How many upvalues it has.
    pub upvalues: usize,
    /// How many named parameters it has.
    pub parameters: usize,
    /// Whether it takes `...`.
    pub is_vararg: bool,
    /// Whether a tail call started it, so that its caller is gone.
    pub is_tail_call: bool,
    /// In a call or return hook, the number of the first local that is an argument or a result.
    pub first_transferred: usize,
    /// How many of those there are.
    pub transferred: usize,
}

/// Where a running Lua function is. It borrows its names, so it is much cheaper than a
/// [`FrameInfo`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position<'a> {
    /// Its chunk's name.
    pub source: &'a [u8],
    /// What it was declared as.
    pub function_name: Option<&'a [u8]>,
    /// Where its definition starts; 0 for a main function.
    pub line_defined: u32,
    /// The line that it is at.
    pub line: u32,
}

impl Lua {
    /// The place among the frames of the function at `level`, where 0 is the running one.
    pub(crate) fn frame_index(&self, level: usize) -> Option<usize> {
        let frames = &self.thread.frames;
        let mut index = frames.len().checked_sub(level.checked_add(1)?)?;
        // At most one hook runs on a thread at a time.
        if let Some(hook) = self.thread.hook_frame
            && hook as usize >= index
        {
            index = index.checked_sub(1)?;
        }
        (index > 0).then_some(index)
    }

    pub(crate) fn frame_at(&self, level: usize) -> Option<&Frame> {
        self.frame_index(level).map(|index| &self.thread.frames[index])
    }

    pub(crate) fn function_of(&self, frame: &Frame) -> Value {
        self.thread.stack[frame.base as usize - 1]
    }

    /// How many functions are running on the current thread.
    #[doc(alias = "lua_stackdepth")]
    pub fn stack_depth(&self) -> usize {
        self.thread.frames.len() - 1 - usize::from(self.thread.hook_frame.is_some())
    }

    /// Describes the function at `level`: 0 is the running one, 1 its caller, and so on.
    #[doc(alias = "lua_getstack", alias = "lua_getinfo")]
    pub fn frame_info(&self, level: usize) -> Option<FrameInfo> {
        let index = self.frame_index(level)?;
        let frame = &self.thread.frames[index];
        let mut info = self.describe_function(self.function_of(frame))?;
        info.current_line = self.current_line(frame);
        info.is_tail_call = frame.is_tail_call;
        let called = match frame.finish {
            Finish::Finalizer => Some(("metamethod", &b"__gc"[..])),
            _ if frame.is_tail_call => None,
            _ => self.callee_name(&self.thread.frames[index - 1]),
        };
        if let Some((kind, name)) = called {
            info.name_kind = kind;
            if self.dialect != Dialect::Luau {
                info.name = Some(truncate_name(name).to_vec());
            }
        }
        if let Some(tracing) = self
            .thread
            .tracing
            .as_ref()
            .filter(|_| self.thread.hook_frame == Some(index as u32 + 1))
        {
            (info.first_transferred, info.transferred) =
                (tracing.transfer.0 as usize, tracing.transfer.1 as usize);
        }
        Some(info)
    }

    /// Describes the function at `index`.
    #[doc(alias = "lua_getinfo")]
    pub fn function_info(&self, index: i32) -> Option<FrameInfo> {
        self.describe_function(self.value(index))
    }

    fn describe_function(&self, function: Value) -> Option<FrameInfo> {
        let mut info = FrameInfo {
            source: b"=[C]"[..].into(),
            short_source: Vec::new(),
            kind: FunctionKind::Native,
            current_line: None,
            line_defined: None,
            last_line_defined: None,
            name: None,
            name_kind: "",
            upvalues: 0,
            parameters: 0,
            is_vararg: true,
            is_tail_call: false,
            first_transferred: 0,
            transferred: 0,
        };
        if function.tag == Tag::CLOSURE {
            let prototype = self.heap.codes[Id::new(function.high())].prototype();
            let debug = &prototype.debug;
            info.source = debug.source.clone().unwrap_or_else(|| b"=?"[..].into());
            info.kind = if debug.first_line == 0 { FunctionKind::Main } else { FunctionKind::Lua };
            (info.line_defined, info.last_line_defined) =
                (Some(debug.first_line), Some(debug.last_line));
            info.name = debug.name.as_deref().map(|name| truncate_name(name).to_vec());
            info.upvalues = prototype.captures.len().saturating_sub(self.hidden_upvalues());
            (info.parameters, info.is_vararg) = (prototype.parameters.into(), prototype.is_vararg);
        } else if function.tag == Tag::NATIVE {
            let native = &self.heap.natives[function.id()];
            info.name = native.name.map(Into::into);
            info.upvalues = native.upvalues.len();
        } else {
            return None;
        }
        info.name.take_if(|_| self.dialect != Dialect::Luau);
        info.short_source = compiler::short_source(&info.source, self.dialect);
        Some(info)
    }

    /// How the frame names the function that it is calling: the kind of name, and the name.
    pub(crate) fn callee_name(&self, caller: &Frame) -> Option<(&'static str, &[u8])> {
        if caller.finish == Finish::Hook {
            return Some(("hook", b"?"));
        }
        let prototype = self.heap.codes.get(caller.code)?.prototype();
        let instruction = prototype.code[caller.current_pc()];
        match instruction.op {
            Op::Call | Op::TailCall => prototype
                .describe(caller.current_pc(), instruction.a)
                .map(|(kind, name)| (kind.word(), name)),
            Op::IterateCall => Some(("for iterator", b"for iterator")),
            op => {
                let name = event_of(op)?.text().as_bytes();
                Some(("metamethod", if self.dialect == Dialect::Lua54 { &name[2..] } else { name }))
            }
        }
    }

    /// Where the function at `level` is, if it is a Lua function.
    pub fn frame_position(&self, level: usize) -> Option<Position<'_>> {
        let frame = self.frame_at(level)?;
        let debug = &self.heap.codes.get(frame.code)?.prototype().debug;
        Some(Position {
            source: debug.source.as_deref().unwrap_or(b"=?"),
            function_name: debug.name.as_deref(),
            line_defined: debug.first_line,
            line: self.current_line(frame).unwrap_or(0),
        })
    }

    /// Pushes the function at `level` and returns true, if there is one.
    pub fn push_frame_function(&mut self, level: usize) -> bool {
        let function = self.frame_at(level).map(|frame| self.function_of(frame));
        function.map(|function| self.thread.push(function)).is_some()
    }

    /// Pushes a table whose keys are the lines that have code in the function at `index`, or nil if
    /// that is no Lua function.
    pub fn push_active_lines(&mut self, index: i32) -> Result<()> {
        let function = self.value(index);
        if function.tag != Tag::CLOSURE {
            self.push_nil();
            return Ok(());
        }
        let prototype = self.heap.codes[Id::new(function.high())].prototype().clone();
        self.new_table()?;
        for &line in &prototype.debug.lines {
            self.push_boolean(true);
            self.raw_set_index(-2, line.into())?;
        }
        Ok(())
    }
}
