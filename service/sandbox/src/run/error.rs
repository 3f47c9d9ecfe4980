//! Turns whatever stopped a run into an error that says what happened and where.

use moonyard_engine::{Error, Lua, Result, SyntaxError, Type};

use super::{Run, advice};
use crate::hooks::{InterruptHook, MemoryBudget, RunContext};
use crate::json::{self, Encoder};
use crate::trace::Trace;
use crate::{ErrorKind, Limits, Mask, RunError, Script};

/// A longer error message is cut.
const MAX_MESSAGE_BYTES: usize = 16 << 10;

/// What stopped a run, before the details have been gathered from its state.
pub(super) enum StopCause {
    /// The script raised an error, which is on top of the stack.
    Thrown,
    /// A call into the engine failed outside the script, or was aborted. The state knows why.
    Engine,
    /// A limit was reached, or the run was told to stop.
    Halted(ErrorKind),
    /// The error is already complete.
    Explained(Box<RunError>),
}

impl From<Error> for StopCause {
    fn from(_: Error) -> Self {
        Self::Engine
    }
}

impl From<ErrorKind> for StopCause {
    fn from(kind: ErrorKind) -> Self {
        Self::Halted(kind)
    }
}

impl From<Box<RunError>> for StopCause {
    fn from(error: Box<RunError>) -> Self {
        Self::Explained(error)
    }
}

impl StopCause {
    /// An invalid value becomes an error of `kind`, whose message calls the value `root`.
    #[cold]
    pub(super) fn from_json(error: json::Error, kind: ErrorKind, root: &str) -> Self {
        match error {
            json::Error::Engine(_) => Self::Engine,
            json::Error::TooLarge => Self::Halted(ErrorKind::OutputTooLarge),
            json::Error::Invalid(value) => RunError::new(kind, value.describe(root)).into(),
        }
    }
}

/// The message handler of every run: notes where the error was raised, before the stack unwinds.
pub(super) fn handle_error(lua: &mut Lua) -> Result<usize> {
    RunContext::of(lua).trace = Some(Trace::capture(lua, 1));
    Ok(1)
}

/// An error message from the engine or a script, as text of bounded length.
fn error_text(message: &[u8]) -> String {
    let kept = &message[..message.len().min(MAX_MESSAGE_BYTES)];
    let mut text = String::from_utf8_lossy(kept).into_owned();
    if kept.len() < message.len() {
        text.push_str("...");
    }
    text
}

pub(super) fn syntax_error(
    error: SyntaxError,
    script: &Script,
    module: Option<&str>,
) -> Box<RunError> {
    let mut message = error_text(&error.message);
    if let Some(dialect) = error.hint {
        let (title, name) = (dialect.title(), dialect.name());
        message += &format!(r#" (this script is valid {title}: try "language": "{name}")"#);
    }
    if let Some(advice) = advice::for_syntax_error(&error, script, module) {
        message += &format!(" ({advice})");
    }
    let mut reported = RunError::new(ErrorKind::Syntax, message);
    reported.line = Some(error.line);
    reported.column = Some(error.column);
    reported.module = module.map(str::to_owned);
    reported
}

pub(super) fn hide_secrets(error: &mut RunError, mask: &Mask) {
    let was_cut = error.message.ends_with("...");
    error.message.truncate(error.message.len() - if was_cut { 3 } else { 0 });
    mask.hide_in(&mut error.message, was_cut);
    error.message.push_str(if was_cut { "..." } else { "" });
    error.traceback.iter_mut().for_each(|frame| mask.hide(frame));
    error.value.iter_mut().for_each(|value| mask.hide_in_json(value));
}

impl Run<'_> {
    #[cold]
    pub(super) fn explain(&mut self, cause: StopCause) -> Box<RunError> {
        let (script, output_bytes) = (&self.request.script, self.limits.output_bytes);
        let lua = self.state.as_deref_mut().map(|state| &mut state.lua);
        let (kind, trace) = match (cause, lua) {
            (StopCause::Explained(error), _) => return error,
            (StopCause::Halted(kind), _) => (kind, Trace::default()),
            (_, None) => (ErrorKind::Internal, Trace::default()),
            (cause, Some(lua)) => {
                if !lua.is_aborted() {
                    if let StopCause::Engine = cause {
                        lua.push_error();
                    }
                    // Describing the value runs the script's code, which may reach a limit.
                    if let Ok(error) = thrown(lua, script, output_bytes) {
                        return error;
                    }
                }
                let kind = InterruptHook::of(lua).failure.or(MemoryBudget::of(lua).failure);
                let trace = InterruptHook::of(lua)
                    .trace
                    .take()
                    .or_else(|| RunContext::of(lua).trace.take());
                (kind.unwrap_or(ErrorKind::Internal), trace.unwrap_or_default())
            }
        };
        let mut error = RunError::new(kind, self.halt_message(kind));
        locate(&mut error, &self.request.script, trace);
        error
    }

    fn halt_message(&self, kind: ErrorKind) -> String {
        let Limits { fuel, memory_bytes, timeout_ms, output_bytes, .. } = self.limits;
        match kind {
            ErrorKind::FuelExhausted => format!("the script used up its limit of {fuel} fuel"),
            ErrorKind::MemoryExceeded => {
                format!("the script needs more than its limit of {memory_bytes} memory_bytes")
            }
            ErrorKind::Timeout => {
                format!("the script did not finish within its limit of {timeout_ms} timeout_ms")
            }
            ErrorKind::OutputTooLarge => {
                format!("the result is larger than its limit of {output_bytes} output_bytes")
            }
            ErrorKind::FuelQuota => "the tenant's fuel quota ran out during the run".into(),
            ErrorKind::MemoryQuota => format!(
                "the tenant's runs together need more than its quota of {} memory_bytes; \
                 try again when fewer are in progress",
                self.pool.memory.limit()
            ),
            ErrorKind::Overloaded => "the server ran short of memory; try again shortly".into(),
            ErrorKind::Stopped => "the tenant was suspended or deleted during the run".into(),
            ErrorKind::Cancelled => "the run was cancelled because its caller had gone".into(),
            _ => "the run was aborted for no known reason; that is a bug in Moonyard".into(),
        }
    }
}

/// Describes the error value on top of the stack.
fn thrown(lua: &mut Lua, script: &Script, output_bytes: u64) -> Result<Box<RunError>> {
    let trace = RunContext::of(lua).trace.take().unwrap_or_default();
    let index = lua.top();
    let mut error = RunError::new(ErrorKind::Runtime, "");
    if let Some(message) = lua.as_bytes(index) {
        error.message = error_text(message);
    } else {
        let mut encoder = Encoder::for_output(output_bytes);
        error.value = match encoder.value(lua, index).and_then(|()| encoder.finish(lua)) {
            Ok(json) => String::from_utf8(json).ok(),
            Err(json::Error::Engine(error)) => return Err(error),
            Err(json::Error::TooLarge | json::Error::Invalid(_)) => None,
        };
        lua.set_top(index);
        let message = lua.protect(|lua| own_message(lua, index))?.ok().flatten();
        error.message = message
            .unwrap_or_else(|| format!("(error object is a {} value)", lua.type_name(index)));
    }
    locate(&mut error, script, trace);
    if let Some(advice) = advice::for_runtime_error(&error, script) {
        error.message += &format!(" ({advice})");
    }
    Ok(error)
}

/// The message of an error that is not a string: a number, `__tostring`, or a `message` field.
fn own_message(lua: &mut Lua, index: i32) -> Result<Option<String>> {
    if lua.type_of(index) == Type::Number {
        lua.to_display(index)?;
    } else if !lua.call_meta(index, "__tostring")? {
        if !lua.is_table(index) {
            return Ok(None);
        }
        lua.raw_get_field(index, "message")?;
    }
    Ok(lua.as_bytes(-1).map(error_text))
}

/// Sets the line and module: those that the message names, or else the innermost of the trace.
///
/// The message comes first since `error(message, 2)` blames a caller, and since an error that was
/// caught and raised again, or came out of a coroutine, began somewhere the trace does not show.
fn locate(error: &mut RunError, script: &Script, trace: Trace) {
    let is_ours =
        |chunk: &str| chunk == script.name() || script.modules().any(|(name, _)| name == chunk);
    let named = error.message.split_once(": ").and_then(|(place, _)| {
        let (chunk, line) = place.rsplit_once(':')?;
        Some((chunk.to_owned(), line.parse().ok()?))
    });
    if let Some((chunk, line)) =
        named.into_iter().chain(trace.places).find(|(chunk, _)| is_ours(chunk))
    {
        error.line = Some(line);
        error.module = (chunk != script.name()).then_some(chunk);
    }
    error.traceback = trace.lines;
}
