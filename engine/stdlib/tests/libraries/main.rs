//! Tests of the standard libraries.

mod cases;
mod embedding;
mod host;
mod limits;
mod scripts;
mod state;
