//! Tests of the standard libraries.

mod cases;
mod embedding;
mod host;
mod limits;
mod modes;
mod scripts;
mod state;
mod table_model;
