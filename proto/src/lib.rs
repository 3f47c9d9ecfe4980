//! The gRPC interface of Moonyard, generated from the `.proto` files in this crate.
//!
//! Make a client from a `tonic` channel, as in `RunServiceClient::new(channel)`, and send a key in
//! the metadata `authorization: Bearer KEY`.

pub use prost_types::Timestamp;

/// The package `moonyard.v1`.
#[allow(missing_docs, clippy::large_enum_variant, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("moonyard.v1");
}

/// The encoded descriptors of [`v1`] and of all that it imports, for server reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
