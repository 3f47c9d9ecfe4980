//! `math.random` and `math.randomseed`.
//!
//! Every dialect uses Blackman and Vigna's xoshiro256**. Lua 5.4 draws the same numbers from a
//! seed as reference Lua does.

use moonyard_engine::{Lua, Number, Result};

use crate::registration::{LUA54, is_dialect};

/// Restarts `math.random` as `math.randomseed(seed)` does.
pub fn seed_random(lua: &mut Lua, seed: i64) {
    reseed(lua.random_state(), seed, 0);
}

fn reseed(state: &mut [u64; 4], first: i64, second: i64) {
    // The constant keeps the state from being all zeros. The first outputs are discarded, because
    // they resemble the seed.
    let mut fresh = [first as u64, 0xff, second as u64, 0];
    for _ in 0..16 {
        advance(&mut fresh);
    }
    *state = fresh;
}

#[inline]
fn advance(state: &mut [u64; 4]) -> u64 {
    let [a, b, c, d] = *state;
    *state = [a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17), (d ^ b).rotate_left(45)];
    b.wrapping_mul(5).rotate_left(7).wrapping_mul(9)
}

pub(super) fn random(lua: &mut Lua) -> Result<usize> {
    lua.charge(3)?;
    let mut bits = advance(lua.random_state());
    let (low, high) = match lua.top() {
        0 => {
            lua.push_number((bits >> 11) as f64 / (1_u64 << 53) as f64);
            return Ok(1);
        }
        1 => (1, lua.check_integer(1)?),
        2 => (lua.check_integer(1)?, lua.check_integer(2)?),
        _ => return Err(lua.raise("wrong number of arguments")),
    };
    if high == 0 && lua.top() == 1 && is_dialect(lua, LUA54) {
        lua.push_integer(bits as i64);
        return Ok(1);
    }
    lua.arg_check(low <= high, lua.top(), "interval is empty")?;
    // Drawing again until the bits fit gives every number the same chance.
    let span = high.abs_diff(low);
    let mask = u64::MAX.checked_shr(span.leading_zeros()).unwrap_or(0);
    while bits & mask > span {
        lua.charge(2)?;
        bits = advance(lua.random_state());
    }
    lua.push_integer(low.wrapping_add_unsigned(bits & mask));
    Ok(1)
}

pub(super) fn randomseed(lua: &mut Lua) -> Result<usize> {
    lua.charge(20)?;
    let is_lua54 = is_dialect(lua, LUA54);
    let (first, second) = if is_lua54 && lua.is_none(1) {
        // With no argument, the new seed comes from the generator itself, so a run that the host
        // has seeded stays repeatable.
        let state = lua.random_state();
        (advance(state) as i64, advance(state) as i64)
    } else {
        let first = match lua.check_numeral(1)? {
            Number::Integer(integer) => integer,
            Number::Float(float) => float.floor() as i64,
        };
        (first, if is_lua54 { lua.opt_integer(2, 0)? } else { 0 })
    };
    reseed(lua.random_state(), first, second);
    lua.push_integer(first);
    lua.push_integer(second);
    Ok(if is_lua54 { 2 } else { 0 })
}
