//! Reads the files that commands are given, however they were saved.

use std::io::Read;
use std::path::Path;

use anyhow::Context;
use moonyard_sandbox::text;

const MAX_FILE_BYTES: u64 = 1 << 30;

pub(super) fn is_standard_stream(path: &Path) -> bool {
    path == "-"
}

/// Reads a file, or standard input for `-`, undoing a byte-order mark or UTF-16.
pub(super) fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let read = || {
        let source: Box<dyn Read> = if is_standard_stream(path) {
            Box::new(std::io::stdin())
        } else {
            Box::new(std::fs::File::open(path)?)
        };
        let mut bytes = Vec::new();
        source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        anyhow::ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "it is larger than 1 GiB");
        Ok(text::to_utf8(&bytes)?.into_owned())
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// As [`read`], for what must be text.
pub(super) fn read_text(path: &Path) -> anyhow::Result<String> {
    into_text(read(path)?, path)
}

pub(super) fn into_text(bytes: Vec<u8>, path: &Path) -> anyhow::Result<String> {
    String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = valid.iter().filter(|&&byte| byte == b'\n').count() + 1;
        anyhow::anyhow!("line {line} of {} is not UTF-8; save the file as UTF-8", path.display())
    })
}
