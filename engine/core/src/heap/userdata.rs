//! Objects whose contents belong to the host: userdata, and Luau's byte buffers.

use std::any::Any;

use super::{Id, Object, Table};
use crate::value::Value;

pub(crate) type Payload = Box<dyn Any + Send>;

pub(crate) struct Userdata {
    pub payload: Payload,
    /// The payload's size in bytes, as it is charged to the allocator.
    pub payload_bytes: usize,
    pub values: Box<[Value]>,
    pub metatable: Id<Table>,
    /// Its environment, once one has been set.
    pub environment: Id<Table>,
    pub finalizable: bool,
    /// The host's tag for this kind of userdata.
    pub tag: u8,
    /// Whether the journal holds the payload as it was at the checkpoint.
    pub payload_saved: bool,
}

impl Default for Userdata {
    fn default() -> Userdata {
        Userdata {
            payload: Box::new(()),
            payload_bytes: 0,
            values: Box::default(),
            metatable: Id::NONE,
            environment: Id::NONE,
            finalizable: false,
            tag: 0,
            payload_saved: false,
        }
    }
}

impl Object for Userdata {
    fn owned_bytes(&self) -> usize {
        self.payload_bytes + size_of_val(&*self.values)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Buffer(pub Box<[u8]>);

impl Object for Buffer {
    fn owned_bytes(&self) -> usize {
        self.0.len()
    }
}
