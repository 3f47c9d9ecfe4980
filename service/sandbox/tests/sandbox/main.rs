//! The sandbox as the server uses it.

mod bridge;
mod capabilities;
mod cases;
mod dialects;
mod environments;
mod errors;
mod fixture;
mod isolation;
mod kv_values;
mod libraries;
mod limits;
mod manual;
mod memory;
mod origin;
mod outbound;
mod plugins;
mod pool;
mod preparation;
mod profile;
mod scheduling;
