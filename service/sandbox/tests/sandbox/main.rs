//! The sandbox as the server uses it.

mod bridge;
mod cases;
mod errors;
mod isolation;
mod limits;
mod plugins;
mod pool;
mod profile;
mod scheduling;
mod yard;
