//! The parameters of a paged list.

pub const MAX_PAGE_SIZE: u32 = 1000;

#[apply(crate::query!)]
pub struct PageRequest {
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[param(pattern = "^([A-Za-z0-9][A-Za-z0-9._-]{0,127})?$")]
    pub after: Option<String>,
}
