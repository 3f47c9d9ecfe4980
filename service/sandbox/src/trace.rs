//! A record of the calls in progress at the moment when a run failed.

use moonyard_engine::{FrameInfo, FunctionKind, Lua};

/// Of a deeper stack, this many frames are kept from each end.
const FRAMES_AT_EACH_END: usize = 10;

/// Names come from the script, which can make them as long as it likes.
const MAX_NAME_BYTES: usize = 256;

/// Where a run was.
#[derive(Default)]
pub(crate) struct Trace {
    /// One line for each call, innermost first.
    pub(crate) lines: Vec<String>,
    /// The chunk's name and the line of each Lua function among them.
    pub(crate) places: Vec<(String, u32)>,
}

impl Trace {
    /// Records the running thread's frames from `level` outward.
    #[cold]
    pub(crate) fn capture(lua: &Lua, level: usize) -> Self {
        let mut trace = Self::default();
        let depth = lua.stack_depth();
        let inner_end = depth.min(level + FRAMES_AT_EACH_END);
        let outer_start = depth.saturating_sub(FRAMES_AT_EACH_END).max(inner_end);
        trace.add_levels(lua, level..inner_end);
        if outer_start > inner_end {
            trace.lines.push(format!("... ({} calls left out)", outer_start - inner_end));
        }
        trace.add_levels(lua, outer_start..depth);
        trace
    }

    fn add_levels(&mut self, lua: &Lua, levels: std::ops::Range<usize>) {
        levels.filter_map(|level| lua.frame_info(level)).for_each(|frame| self.add(&frame));
    }

    fn add(&mut self, frame: &FrameInfo) {
        let chunk = shorten(chunk_name_bytes(&frame.source));
        let function = match (&frame.name, &frame.kind) {
            (_, FunctionKind::Main) => "main chunk".to_owned(),
            (Some(name), _) => format!("function '{}'", shorten(name)),
            (None, FunctionKind::Native) => "a builtin".to_owned(),
            (None, _) => format!("function <{chunk}:{}>", frame.line_defined.unwrap_or(0)),
        };
        match frame.current_line {
            Some(line) => {
                self.lines.push(format!("{chunk}:{line}: in {function}"));
                self.places.push((chunk, line));
            }
            None => self.lines.push(format!("[builtin]: in {function}")),
        }
    }
}

/// The name of a script or module, from the engine's name for its chunk.
pub(crate) fn chunk_name_bytes(source: &[u8]) -> &[u8] {
    match source {
        [b'=' | b'@', name @ ..] => cut_name(name),
        _ => b"[string]",
    }
}

/// As much of a function's or chunk's name as is shown.
pub(crate) fn cut_name(name: &[u8]) -> &[u8] {
    &name[..name.len().min(MAX_NAME_BYTES)]
}

/// A function's or chunk's name as text of bounded length.
pub(crate) fn shorten(name: &[u8]) -> String {
    String::from_utf8_lossy(cut_name(name)).into_owned()
}
