//! The values that scripts handle.

/// The longest string that is interned, and so can be compared by its handle alone.
pub(crate) const MAX_SHORT_STRING: usize = 40;
