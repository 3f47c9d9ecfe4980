//! What a file userdata holds, and the process's record of the files that need flushing.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::os::fd::AsFd;
use std::process::ExitStatus;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};

use moonyard_engine::{Lua, Result};
use rustix::io::Errno;

use super::stream::{Buffering, Stream};

/// A stream, until it is closed.
type Slot = Mutex<Option<Stream>>;

#[derive(Clone)]
pub(super) struct Handle {
    slot: Arc<Slot>,
    pub(super) is_standard: bool,
}

pub(super) static INPUT: LazyLock<Handle> = LazyLock::new(|| Handle::standard(io::stdin(), false));
pub(super) static OUTPUT: LazyLock<Handle> = LazyLock::new(|| Handle::standard(io::stdout(), true));
pub(super) static ERRORS: LazyLock<Handle> = LazyLock::new(|| {
    let handle = Handle::standard(io::stderr(), true);
    if let Some(stream) = lock(&handle.slot).as_mut() {
        stream.buffering = Buffering::None;
    }
    handle
});

/// Every handle, so that `os.exit` can flush those that nobody closed.
static ALL_HANDLES: Mutex<Vec<Weak<Slot>>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Handle {
    pub(super) fn new(stream: Option<Stream>) -> Handle {
        let slot = Arc::new(Mutex::new(stream));
        let mut all = lock(&ALL_HANDLES);
        if all.len() == all.capacity() {
            all.retain(|slot| slot.strong_count() > 0);
        }
        all.push(Arc::downgrade(&slot));
        Handle { slot, is_standard: false }
    }

    /// Works on a copy of the descriptor, since Rust's own streams have buffers of their own.
    fn standard(stream: impl AsFd, is_writable: bool) -> Handle {
        let file = stream.as_fd().try_clone_to_owned().map(File::from).ok();
        let stream = file.map(|file| Stream::new(file, is_writable, None));
        Handle { is_standard: true, ..Handle::new(stream) }
    }

    pub(super) fn is_open(&self) -> bool {
        lock(&self.slot).is_some()
    }

    /// Runs `action` on the stream. It must not call Lua, whose finalizers may use this handle.
    pub(super) fn with<T>(
        &self,
        action: impl FnOnce(&mut Stream) -> io::Result<T>,
    ) -> io::Result<T> {
        lock(&self.slot).as_mut().map_or(Err(Errno::BADF.into()), action)
    }

    pub(super) fn close(&self) -> io::Result<Option<ExitStatus>> {
        lock(&self.slot).take().map_or(Err(Errno::BADF.into()), Stream::close)
    }

    /// Shows a pending prompt before a read from standard input waits for its answer.
    pub(super) fn prepare_to_read(&self) {
        if self.is_standard {
            let _ = OUTPUT.with(|output| match output.buffering {
                Buffering::Line => output.flush(),
                _ => Ok(()),
            });
        }
    }
}

/// Writes out what every file has buffered. Errors are ignored, since no caller could report them.
pub(crate) fn flush_all() {
    for slot in lock(&ALL_HANDLES).iter().filter_map(Weak::upgrade) {
        let _ = Handle { slot, is_standard: false }.with(Stream::flush);
    }
}

/// Writes `parts` to standard output at once.
pub(crate) fn write_standard_output(parts: &[&[u8]]) {
    let result = OUTPUT.with(|output| {
        parts.iter().try_for_each(|part| output.write_all(part))?;
        output.flush()
    });
    // Rust ignores SIGPIPE, so without this `moonyard-lua script | head` might never end.
    if result.is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        exit_on_broken_pipe();
    }
}

/// Ends the process with the status that a shell reports for SIGPIPE.
pub(super) fn exit_on_broken_pipe() -> ! {
    flush_all();
    std::process::exit(141)
}

pub(crate) fn print_line(_: &mut Lua, line: &[u8]) -> Result<()> {
    write_standard_output(&[line, b"\n"]);
    Ok(())
}

pub(crate) fn read_standard_input(contents: &mut Vec<u8>) -> io::Result<usize> {
    INPUT.with(|input| input.read_to_end(contents))
}

/// The next line of standard input, without its end.
pub(crate) fn read_standard_line() -> Option<Vec<u8>> {
    INPUT.with(|input| input.split(b'\n').next().transpose()).ok().flatten()
}
