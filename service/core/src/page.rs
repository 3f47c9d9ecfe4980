//! Paging of lists, by a cursor that stays right while items come and go.

use moonyard_api::{Error, MAX_PAGE_SIZE, PageRequest, Result, names};

const DEFAULT_SIZE: u32 = 100;

/// A checked [`PageRequest`].
pub(crate) struct Page {
    size: usize,
    pub after: Option<String>,
}

impl Page {
    pub(crate) fn new(PageRequest { limit, after }: PageRequest) -> Result<Page> {
        let size = limit.unwrap_or(DEFAULT_SIZE);
        if !(1..=MAX_PAGE_SIZE).contains(&size) {
            return Err(Error::invalid(format!("limit: must be from 1 to {MAX_PAGE_SIZE}")));
        }
        let after = after.filter(|after| !after.is_empty());
        if after.as_deref().is_some_and(|after| !names::is_valid(after)) {
            return Err(bad_cursor());
        }
        Ok(Page { size: size as usize, after })
    }

    /// How many items to fetch: the one past the page shows that there is a next page.
    pub(crate) fn fetch_count(&self) -> i64 {
        self.size as i64 + 1
    }

    /// Cuts `items` to the page, and returns the next page's cursor if there is one.
    pub(crate) fn cut<T>(&self, items: &mut Vec<T>, cursor: fn(&T) -> String) -> Option<String> {
        if items.len() <= self.size {
            return None;
        }
        items.truncate(self.size);
        items.last().map(cursor)
    }
}

pub(crate) fn bad_cursor() -> Error {
    Error::invalid("after: must be the `next` of an earlier page")
}
