//! A typed client of Moonyard's HTTP API.
//!
//! ```no_run
//! # async fn example() -> Result<(), moonyard_client::Error> {
//! let client = moonyard_client::Client::new("http://127.0.0.1:7700", "myk_…")?;
//! let mut request = moonyard_client::api::RunRequest::default();
//! request.source = "return 6 * 7".into();
//! assert_eq!(client.run(&request).await?.result.unwrap().to_str(), "42");
//! # Ok(())
//! # }
//! ```

mod operations;
mod transport;

pub use moonyard_api as api;

pub use self::transport::{Client, Error, Result};
