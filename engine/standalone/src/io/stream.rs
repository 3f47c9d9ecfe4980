//! A file or pipe with one buffer for reading and one for writing, like C's `FILE`.

use std::fs::File;
use std::io::{self, BufRead, IsTerminal, Read, Seek, SeekFrom, Write};
use std::process::{Child, ExitStatus};

use rustix::io::Errno;

pub(super) const BUFFER_BYTES: usize = 8 * 1024;

/// When written bytes are passed on to the system.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Buffering {
    None,
    Line,
    Full,
}

/// At most one of the two buffers holds anything, so the file's position is always known.
pub(super) struct Stream {
    file: File,
    /// The process at the other end of a pipe.
    process: Option<Child>,
    is_writable: bool,
    pub(super) buffering: Buffering,
    input: Vec<u8>,
    consumed: usize,
    output: Vec<u8>,
}

impl Stream {
    pub(super) fn new(file: File, is_writable: bool, process: Option<Child>) -> Stream {
        let buffering = if file.is_terminal() { Buffering::Line } else { Buffering::Full };
        let (input, output) = (Vec::new(), Vec::new());
        Stream { file, process, is_writable, buffering, input, consumed: 0, output }
    }

    /// Flushes and closes the file. For a pipe, waits for its process and gives how that ended.
    pub(super) fn close(mut self) -> io::Result<Option<ExitStatus>> {
        let flushed = self.flush();
        drop(self.file);
        match self.process {
            Some(mut process) => process.wait().map(Some),
            None => flushed.map(|()| None),
        }
    }

    /// Gives back to the file what was read ahead.
    fn discard_input(&mut self) -> io::Result<()> {
        let unread = self.input.len() - self.consumed;
        if unread > 0 {
            self.file.seek_relative(-(unread as i64))?;
            self.consumed = self.input.len();
        }
        Ok(())
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.input.len() {
            self.flush()?;
            self.input.resize(BUFFER_BYTES, 0);
            self.consumed = BUFFER_BYTES;
            let count = self.file.read(&mut self.input)?;
            self.input.truncate(count);
            self.consumed = 0;
        }
        Ok(&self.input[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.consumed += count;
    }
}

impl Read for Stream {
    fn read(&mut self, target: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(target)?;
        self.consume(count);
        Ok(count)
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_writable {
            return Err(Errno::BADF.into());
        }
        self.discard_input()?;
        if bytes.len() >= BUFFER_BYTES || self.buffering == Buffering::None {
            self.flush()?;
            return self.file.write(bytes);
        }
        self.output.extend_from_slice(bytes);
        let ends_line = self.buffering == Buffering::Line && bytes.contains(&b'\n');
        if ends_line || self.output.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let result = self.file.write_all(&self.output);
        self.output.clear();
        result
    }
}

impl Seek for Stream {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.flush()?;
        self.discard_input()?;
        self.file.seek(position)
    }
}
