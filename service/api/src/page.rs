//! Paging of lists, by a cursor that stays right while items come and go.

use serde::Deserialize;
use utoipa::IntoParams;

use crate::error::{Error, Result};
use crate::names;

const DEFAULT_SIZE: u32 = 100;
const LARGEST_SIZE: u32 = 1000;

#[derive(Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PageRequest {
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<u32>,
    /// The `next` of the page before.
    #[param(pattern = "^([A-Za-z0-9][A-Za-z0-9._-]{0,127})?$")]
    pub after: Option<String>,
}

/// A checked [`PageRequest`].
pub(crate) struct Page {
    size: usize,
    pub after: Option<String>,
}

impl PageRequest {
    pub(crate) fn check(self) -> Result<Page> {
        let size = self.limit.unwrap_or(DEFAULT_SIZE);
        if !(1..=LARGEST_SIZE).contains(&size) {
            return Err(Error::invalid(format!("limit: must be from 1 to {LARGEST_SIZE}")));
        }
        let after = self.after.filter(|after| !after.is_empty());
        if after.as_deref().is_some_and(|after| !names::is_valid(after)) {
            return Err(bad_cursor());
        }
        Ok(Page { size: size as usize, after })
    }
}

pub(crate) fn bad_cursor() -> Error {
    Error::invalid("after: must be the `next` of an earlier page")
}

impl Page {
    /// How many items to fetch: the one past the page shows that there is a next page.
    pub(crate) fn fetch_count(&self) -> i64 {
        self.size as i64 + 1
    }

    /// Cuts `items` to the page, and returns the next page's cursor if there is one.
    pub(crate) fn cut<T>(
        &self,
        items: &mut Vec<T>,
        cursor: impl Fn(&T) -> String,
    ) -> Option<String> {
        if items.len() <= self.size {
            return None;
        }
        items.truncate(self.size);
        items.last().map(cursor)
    }
}
