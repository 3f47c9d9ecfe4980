//! The schemas of text that has a pattern. Fields hold such text as a `String`, and name its schema here.

use utoipa::ToSchema;

/// The name of a tenant, a script or a tag.
#[derive(ToSchema)]
#[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length = 128)]
pub struct Name(pub String);

/// One line of at most 256 bytes.
#[derive(ToSchema)]
#[schema(pattern = r"^[^\x00-\x1f\x7f-\x9f]+$", max_length = 256)]
pub struct Label(pub String);

/// The key of a key-value entry: one line of at most 512 bytes.
#[derive(ToSchema)]
#[schema(pattern = r"^[^\x00-\x1f\x7f-\x9f]+$", max_length = 512)]
pub struct EntryKey(pub String);

/// A host that scripts may call, with no scheme or path.
#[derive(ToSchema)]
#[schema(pattern = r"^[A-Za-z0-9._*:\[\]-]+$", max_length = 260, examples("api.example.com"))]
pub struct Host(pub String);

/// A version number or a tag.
#[derive(ToSchema)]
#[serde(untagged)]
pub enum Selector {
    Number(u32),
    Text(VersionOrTag),
}

/// A name that is not all digits.
#[derive(ToSchema)]
#[schema(pattern = "^([A-Za-z]|[0-9]+[A-Za-z._-])[A-Za-z0-9._-]*$", max_length = 128)]
pub struct Tag(pub String);

/// A version number or a tag, as text.
#[derive(ToSchema)]
#[schema(
    pattern = "^(0*[0-9]{1,9}|([A-Za-z]|[0-9]+[A-Za-z._-])[A-Za-z0-9._-]*)$",
    max_length = 128
)]
pub struct VersionOrTag(pub String);

/// A script's source.
#[derive(ToSchema)]
#[schema(min_length = 1)]
pub struct Source(pub String);
