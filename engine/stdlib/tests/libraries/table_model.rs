//! Tables against a model: seeded writes, traversals, collections, checkpoints and rollbacks.

use std::collections::BTreeMap;

use moonyard_engine::{Checkpoint, Dialect, LoadMode, Lua, Result, Type};

use crate::state::DIALECTS;

/// The table is at this index, and above it the Lua functions that write and measure it.
const TABLE: i32 = 1;
const ACCESSORS: &[u8] = b"return function(t, k, v) t[k] = v end, function(t) return #t end";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum ModelKey {
    Whole(i64),
    /// This number and a half.
    Fraction(i64),
    /// This number's digits, which for an odd number are padded to a long string.
    Text(i64),
}

type Model = BTreeMap<ModelKey, i64>;

struct Trial {
    lua: Lua,
    model: Model,
    checkpoints: Vec<(Checkpoint, Model)>,
    random: u64,
}

impl Trial {
    fn below(&mut self, bound: i64) -> i64 {
        self.random = self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.random >> 33) as i64 % bound
    }

    fn push_key(&mut self, key: ModelKey) -> Result<()> {
        match key {
            ModelKey::Whole(whole) if self.below(4) == 0 => self.lua.push_number(whole as f64),
            ModelKey::Whole(whole) => self.lua.push_integer(whole),
            ModelKey::Fraction(whole) => self.lua.push_number(whole as f64 + 0.5),
            ModelKey::Text(number) if number % 2 == 0 => {
                self.lua.push_string(number.to_string())?
            }
            ModelKey::Text(number) => self.lua.push_string(format!("{number:050}"))?,
        }
        Ok(())
    }

    fn key_at(&self, index: i32) -> ModelKey {
        let number = self.lua.to_number(index).unwrap();
        match self.lua.type_of(index) {
            Type::String => ModelKey::Text(number as i64),
            _ if number.fract() == 0.0 => ModelKey::Whole(number as i64),
            _ => ModelKey::Fraction(number.floor() as i64),
        }
    }

    /// Values are strings, so that the table has something to keep alive.
    fn set(&mut self, key: ModelKey, is_present: bool) -> Result<()> {
        let (value, by_script) = (self.below(1000), self.below(2) == 0);
        if by_script {
            self.lua.push_value(TABLE + 1);
            self.lua.push_value(TABLE);
        }
        self.push_key(key)?;
        if is_present {
            self.lua.push_string(format!("{value}.0"))?;
            self.model.insert(key, value);
        } else {
            self.lua.push_nil();
            self.model.remove(&key);
        }
        if by_script { self.lua.call(3, 0) } else { self.lua.raw_set(TABLE) }
    }

    fn border(&mut self) -> Result<i64> {
        self.lua.push_value(TABLE + 2);
        self.lua.push_value(TABLE);
        self.lua.call(1, 1)?;
        let border = self.lua.to_integer(-1).unwrap();
        self.lua.pop(1);
        for border in [border, self.lua.raw_len(TABLE) as i64] {
            let has = |key| self.model.contains_key(&ModelKey::Whole(key));
            assert!((border == 0 || has(border)) && !has(border + 1), "{border} is no border");
        }
        Ok(border)
    }

    /// Walks the table, clearing one key in `rarity` on the way.
    fn traverse(&mut self, rarity: i64) -> Result<()> {
        let mut unseen = self.model.clone();
        self.lua.push_nil();
        while self.lua.next(TABLE)? {
            let key = self.key_at(-2);
            assert_eq!(unseen.remove(&key), self.lua.to_integer(-1), "{key:?}");
            self.lua.pop(1);
            if self.below(rarity) == 0 {
                self.set(key, false)?;
                self.border()?;
            }
        }
        assert_eq!(unseen, Model::new());
        Ok(())
    }

    fn look_up(&mut self, key: ModelKey) -> Result<()> {
        self.push_key(key)?;
        self.lua.raw_get(TABLE)?;
        assert_eq!(self.lua.to_integer(-1), self.model.get(&key).copied(), "{key:?}");
        self.lua.pop(1);
        Ok(())
    }

    /// A run of writes, in one of the patterns that make a table change its layout.
    fn write_run(&mut self) -> Result<()> {
        let kinds =
            [ModelKey::Whole, ModelKey::Whole, ModelKey::Whole, ModelKey::Fraction, ModelKey::Text];
        let kind = kinds[self.below(5) as usize];
        let starts = [1, self.border()? + 1, self.border()?, self.below(300) - 20, 1 << 40];
        let start = starts[self.below(5) as usize];
        let stride = [1, 1, 1, -1, 2, -3, 17][self.below(7) as usize];
        let (longest, is_present) = ([2, 6, 200][self.below(3) as usize], self.below(3) > 0);
        for step in 0..=self.below(longest) {
            self.set(kind(start + step * stride), is_present)?;
            self.look_up(kind(start + step))?;
        }
        Ok(())
    }

    fn step(&mut self) -> Result<()> {
        match self.below(20) {
            0 => self.traverse(2)?,
            1 | 2 => self.traverse(1000)?,
            3 => self.lua.collect_garbage()?,
            4 => self.checkpoints.push((self.lua.checkpoint()?, self.model.clone())),
            5 | 6 if !self.checkpoints.is_empty() => {
                let dropped = self.below(2) as usize;
                self.checkpoints.truncate((self.checkpoints.len() - dropped).max(1));
                let (checkpoint, model) = self.checkpoints.last().unwrap();
                self.lua.rollback(*checkpoint);
                self.model = model.clone();
            }
            7 if self.below(4) == 0 => {
                self.lua.clear_table(TABLE)?;
                self.model.clear();
            }
            8 if self.below(2) == 0 => {
                self.lua.clone_table(TABLE)?;
                self.lua.replace(TABLE)?;
            }
            _ => self.write_run()?,
        }
        Ok(())
    }
}

fn check(dialect: Dialect, seed: u64) -> Result<()> {
    let lua = Lua::new(dialect);
    let trial = &mut Trial { lua, model: Model::new(), checkpoints: Vec::new(), random: seed };
    let (elements, entries) = (trial.below(3) * 70, trial.below(3) * 6);
    trial.lua.create_table(elements as usize, entries as usize)?;
    trial.lua.load(ACCESSORS, b"=accessors", LoadMode::Text)??;
    trial.lua.call(0, 2)?;
    trial.lua.gc_set_stress(seed.is_multiple_of(9));
    (0..100).try_for_each(|_| trial.step())?;
    trial.traverse(1)
}

#[test]
fn a_table_holds_what_a_model_does_through_any_sequence_of_changes() {
    for (seed, dialect) in (0..300).zip(DIALECTS.into_iter().cycle()) {
        let result = std::panic::catch_unwind(|| check(dialect, seed));
        assert!(matches!(result, Ok(Ok(()))), "seed {seed} failed in {dialect:?}");
    }
}
