//! Shares out what tenants have in common outside the sandbox: memory for requests and answers,
//! threads for work that is not Lua, and the database.
//!
//! A `Payer` is whoever such things are counted against: a tenant, the admin, all strangers
//! together, or the server itself. A [`Hold`] is one request's claim on its payer's part. Recognising
//! a caller makes the hold, and every proof of access carries it. The only ways to a connection
//! or a thread take a hold, so an operation cannot use them without being counted.
//!
//! - **Bytes** are reserved in the hold before they are made, and return when its last clone is
//!   dropped. When the budget runs out, the payer that holds the most loses its largest holds.
//! - **Turns** at a thread or a connection go to the payer that has had the least time at them.
//! - **Work** that grows with a tenant's data is billed as `cpu_us`, and costs it turns in the sandbox.

mod answer;
mod buffers;
mod database;
mod gate;
mod hold;
mod payer;

pub use self::answer::AnswerPieces;
pub(crate) use self::database::Database;
pub use self::hold::Hold;
pub(crate) use self::payer::{BilledTenant, Payer, Resources};

/// Up to this many bytes, handling data costs about as much as the request that brought it. Such
/// work takes no turn, and is not billed.
pub const MAX_FREE_BYTES: usize = 8 << 10;

/// Up to this many bytes, handling data takes less time than handing it to another thread is worth.
pub const MAX_SMALL_BYTES: usize = 64 << 10;
