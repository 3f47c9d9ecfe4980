//! Tests of the `moonyard-lua` command.

mod command_line;
mod oracle;
mod process;
mod scripts;
