//! Tests of the standard libraries.

mod cases;
mod host;
mod limits;
mod scripts;
mod state;
