//! The names and strings of one chunk, each kept once.

use std::hash::{BuildHasher, RandomState};
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use super::tree::{Id, Label, PendingGoto, Variable};
use super::{Budget, Stopped};
use crate::value::MAX_SHORT_STRING;

/// A name or a string. Equal texts have equal symbols.
pub(super) type Symbol = Id<SymbolInfo>;

/// A symbol's text, and what the compiler currently has under that name. Keeping those here makes
/// every look-up by name a single index.
pub(super) struct SymbolInfo {
    start: u32,
    length: u32,
    hash: u32,
    shared: Option<Arc<[u8]>>,
    /// The innermost variable in scope with this name.
    pub variable: Option<Id<Variable>>,
    /// The innermost label in scope with this name.
    pub label: Option<Id<Label>>,
    /// The latest `goto` that a label of this name may yet claim.
    pub goto: Option<Id<PendingGoto>>,
    /// Its place among the constants of the function being generated.
    pub constant: Option<u32>,
    /// The last set of field names that it was counted in.
    pub field_set: u32,
}

/// A hash set of texts, with open addressing.
pub(super) struct Symbols {
    text: Vec<u8>,
    entries: Vec<SymbolInfo>,
    /// A power of two long, and at most half full.
    slots: Vec<Option<Symbol>>,
    keys: [u64; 2],
    /// The bytes of the shared copies that no finished function accounts for yet.
    pub shared_bytes: usize,
}

impl Symbols {
    pub(super) fn new() -> Self {
        let random = RandomState::new();
        let keys = [random.hash_one(0u8), random.hash_one(1u8)];
        Symbols { text: Vec::new(), entries: Vec::new(), slots: Vec::new(), keys, shared_bytes: 0 }
    }

    pub(super) fn intern(&mut self, text: &[u8], budget: &mut Budget) -> Result<Symbol, Stopped> {
        if self.entries.len() * 2 >= self.slots.len() {
            self.grow(budget)?;
        }
        let hash = self.hash(text);
        let mask = self.slots.len() - 1;
        let mut slot = hash as usize & mask;
        while let Some(symbol) = self.slots[slot] {
            if self[symbol].hash == hash && self.text(symbol) == text {
                return Ok(symbol);
            }
            slot = (slot + 1) & mask;
        }
        let entry = SymbolInfo {
            start: self.text.len() as u32,
            length: text.len() as u32,
            hash,
            shared: None,
            variable: None,
            label: None,
            goto: None,
            constant: None,
            field_set: 0,
        };
        let symbol = Id::new(self.entries.len());
        budget.work(20)?;
        budget.extend(&mut self.text, text)?;
        budget.push(&mut self.entries, entry)?;
        self.slots[slot] = Some(symbol);
        Ok(symbol)
    }

    /// Both factors of every product are masked by a secret, so a script cannot aim at a collision.
    fn hash(&self, text: &[u8]) -> u32 {
        let mix = |state: u64, word: u64| {
            let product =
                u128::from(state ^ word) * u128::from(self.keys[1] ^ word.rotate_left(32));
            product as u64 ^ (product >> 64) as u64
        };
        let (words, rest) = text.as_chunks::<8>();
        let last = rest.iter().fold(1, |word, &byte| word << 8 | u64::from(byte));
        let state =
            words.iter().fold(self.keys[0], |state, word| mix(state, u64::from_le_bytes(*word)));
        mix(mix(state, last), self.keys[0]) as u32
    }

    #[cold]
    fn grow(&mut self, budget: &mut Budget) -> Result<(), Stopped> {
        let (old, new) = (self.slots.len(), (self.slots.len() * 2).max(64));
        budget.allocate(new * size_of::<Symbol>())?;
        self.slots = vec![None; new];
        budget.release(old * size_of::<Symbol>());
        for (index, entry) in self.entries.iter().enumerate() {
            let mut slot = entry.hash as usize & (new - 1);
            while self.slots[slot].is_some() {
                slot = (slot + 1) & (new - 1);
            }
            self.slots[slot] = Some(Id::new(index));
        }
        Ok(())
    }

    pub(super) fn text(&self, symbol: Symbol) -> &[u8] {
        let entry = &self[symbol];
        &self.text[entry.start as usize..][..entry.length as usize]
    }

    /// A name, for a message.
    pub(super) fn show(&self, symbol: Symbol) -> String {
        String::from_utf8_lossy(self.text(symbol)).into_owned()
    }

    /// Whether instructions can take it as a `name`.
    pub(super) fn is_short(&self, symbol: Symbol) -> bool {
        self[symbol].length as usize <= MAX_SHORT_STRING
    }

    /// The text as compiled code keeps it: one copy for all the functions of the chunk.
    pub(super) fn share(
        &mut self,
        symbol: Symbol,
        budget: &mut Budget,
    ) -> Result<Arc<[u8]>, Stopped> {
        if let Some(shared) = &self[symbol].shared {
            return Ok(shared.clone());
        }
        let bytes = 2 * size_of::<usize>() + self[symbol].length as usize;
        budget.allocate(bytes)?;
        self.shared_bytes += bytes;
        let shared = Arc::from(self.text(symbol));
        Ok(self[symbol].shared.insert(shared).clone())
    }
}

impl Index<Symbol> for Symbols {
    type Output = SymbolInfo;

    fn index(&self, symbol: Symbol) -> &SymbolInfo {
        &self.entries[symbol.index()]
    }
}

impl IndexMut<Symbol> for Symbols {
    fn index_mut(&mut self, symbol: Symbol) -> &mut SymbolInfo {
        &mut self.entries[symbol.index()]
    }
}
