//! The quotas that are counted over time. The sandbox enforces those on concurrent runs and memory,
//! and the store the one on storage.

pub(crate) mod fuel;
pub(crate) mod lease;
pub(crate) mod rate;
