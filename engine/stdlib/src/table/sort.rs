//! `table.sort`.
//!
//! With a comparator, nearly all the time goes into calling it, so this is a merge sort: it makes
//! the fewest comparisons, and at most n log n of them whatever they answer. It sorts the indices
//! and moves the elements once at the end, so a comparator that fails leaves the list as it was.
//! Ties keep their order.

use moonyard_engine::{Comparison, Lua, Result, Type};

use super::access::{LENGTH, READ, WRITE, check_list, get, length, set};
use crate::registration::{LUA54, LUAU, is_dialect};
use crate::string::MAX_PIECE_BYTES;

const LIST: i32 = 1;
const COMPARATOR: i32 = 2;

pub(super) fn sort(lua: &mut Lua) -> Result<usize> {
    check_list(lua, LIST, READ | WRITE | LENGTH)?;
    let count = length(lua, LIST)?;
    let has_comparator = !lua.is_none_or_nil(COMPARATOR);
    if has_comparator && (count > 1 || !is_dialect(lua, LUA54)) {
        lua.check_type(COMPARATOR, Type::Function)?;
    }
    if lua.is_table(LIST) && lua.is_readonly(LIST) {
        return Err(lua.raise("attempt to modify a readonly table"));
    }
    if count <= 1 {
        return Ok(0);
    }
    lua.arg_check(count < i32::MAX.into(), LIST, "array too big")?;
    lua.set_top(2);
    if has_comparator {
        sort_by(lua, count as usize, |lua, left, right| {
            lua.push_value(COMPARATOR);
            get(lua, LIST, left.into())?;
            get(lua, LIST, right.into())?;
            lua.call(2, 1)?;
            let is_less = lua.to_boolean(-1);
            lua.pop(1);
            Ok(is_less)
        })?;
    } else if !(lua.is_table(LIST) && lua.try_sort(LIST, count as usize)?) {
        sort_by(lua, count as usize, |lua, left, right| {
            get(lua, LIST, left.into())?;
            get(lua, LIST, right.into())?;
            let is_less = lua.compare(-2, -1, Comparison::Less)?;
            lua.pop(2);
            Ok(is_less)
        })?;
    }
    Ok(0)
}

/// Sorts the list by `is_less`, which compares the elements at two indices.
fn sort_by(
    lua: &mut Lua,
    count: usize,
    is_less: impl Fn(&mut Lua, u32, u32) -> Result<bool> + Copy,
) -> Result<()> {
    let slots = count + count / 2;
    lua.reserve_scratch(slots * size_of::<u32>())?;
    lua.charge(slots as u64)?;
    let mut space = Vec::with_capacity(slots);
    while space.len() < slots {
        lua.charge(1)?;
        let start = space.len() as u32 + 1;
        space.extend(start..start + MAX_PIECE_BYTES.min(slots - space.len()) as u32);
    }
    let (order, spare) = space.split_at_mut(count);

    let sizes = is_dialect(lua, LUAU).then(|| lua.table_sizes(LIST));
    merge_sort(lua, order, spare, is_less)?;
    // Scripts expect an error from a comparator that is not an order, such as one that is always
    // true. A merge sort would not notice, so check the two ends.
    if count > 3 && is_less(lua, order[count - 1], order[0])? {
        return Err(lua.raise("invalid order function for sorting"));
    }
    if sizes.is_some_and(|sizes| sizes != lua.table_sizes(LIST)) {
        return Err(lua.raise("table modified during sorting"));
    }
    permute(lua, order)
}

/// `spare` has room for half of `order`. The depth is the logarithm of the length.
fn merge_sort(
    lua: &mut Lua,
    order: &mut [u32],
    spare: &mut [u32],
    is_less: impl Fn(&mut Lua, u32, u32) -> Result<bool> + Copy,
) -> Result<()> {
    let middle = order.len() / 2;
    if middle == 0 {
        return Ok(());
    }
    merge_sort(lua, &mut order[..middle], spare, is_less)?;
    merge_sort(lua, &mut order[middle..], spare, is_less)?;
    // One comparison spares a merge where the list is in order already.
    if middle >= 8 && !is_less(lua, order[middle], order[middle - 1])? {
        return Ok(());
    }

    let spare = &mut spare[..middle];
    spare.copy_from_slice(&order[..middle]);
    let (mut left, mut right) = (0, middle);
    while left < middle && right < order.len() {
        lua.charge(6)?;
        let takes_right = is_less(lua, order[right], spare[left])?;
        order[left + right - middle] = if takes_right { order[right] } else { spare[left] };
        right += usize::from(takes_right);
        left += usize::from(!takes_right);
    }
    order[left + right - middle..right].copy_from_slice(&spare[left..]);
    Ok(())
}

/// Puts the element at index `order[i]` at index `i + 1`, one cycle of the permutation at a time.
fn permute(lua: &mut Lua, order: &mut [u32]) -> Result<()> {
    for start in 1..=order.len() as u32 {
        lua.charge(4)?;
        if order[start as usize - 1] == start {
            continue;
        }
        get(lua, LIST, start.into())?;
        let mut hole = start;
        loop {
            let from = std::mem::replace(&mut order[hole as usize - 1], hole);
            if from == start {
                break;
            }
            get(lua, LIST, from.into())?;
            set(lua, LIST, hole.into())?;
            hole = from;
        }
        set(lua, LIST, hole.into())?;
    }
    Ok(())
}
