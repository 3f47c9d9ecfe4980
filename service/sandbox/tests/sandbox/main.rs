//! The sandbox as the server uses it.

mod bridge;
mod capabilities;
mod cases;
mod dialects;
mod errors;
mod fixture;
mod isolation;
mod libraries;
mod limits;
mod manual;
mod origin;
mod plugins;
mod pool;
mod profile;
mod scheduling;
