//! The `ip` library: addresses, and the CIDR ranges that hold them.
//!
//! An IPv4 address in IPv6 form (`::ffff:10.0.0.1`) is read as IPv4, so that a sender cannot step
//! around a rule by respelling the address.

use std::net::IpAddr;

use moonyard_engine::{Lua, Result};

use super::arguments::{bounded_text, check_data, return_boolean, return_fail};
use crate::capability::{AddressRange, is_public};
use crate::trace::shorten;

const MAX_TEXT_BYTES: usize = 64;
const FUEL_PER_ADDRESS: u64 = 60;

pub(super) fn open(lua: &mut Lua) -> Result<usize> {
    lua.new_library(&[("parse", parse), ("contains", contains), ("is_public", public)])?;
    Ok(1)
}

fn parse(lua: &mut Lua) -> Result<usize> {
    let text = check_data(lua, 1)?;
    let Some(address) = read_address(lua, &text)? else {
        return return_fail(lua, format_args!("'{}' is not an IP address", shorten(&text)));
    };
    lua.charge(FUEL_PER_ADDRESS)?;
    lua.push_string(address.to_string())?;
    lua.push_integer(if address.is_ipv4() { 4 } else { 6 });
    Ok(2)
}

fn contains(lua: &mut Lua) -> Result<usize> {
    let address = check_address(lua, 2)?;
    if !lua.is_table(1) {
        let range = check_data(lua, 1)?;
        let is_inside = check_range(lua, &range)?.contains(address);
        return return_boolean(lua, is_inside);
    }
    // Every range is read, so that a mistyped one shows at once and not only for some addresses.
    let (mut is_inside, mut position) = (false, 0);
    while let Some(next) = lua.raw_iter(1, position)? {
        let range = lua.to_bytes(-1)?.ok_or_else(|| lua.arg_error(1, "ranges must be strings"))?;
        is_inside |= check_range(lua, &range)?.contains(address);
        lua.pop(2);
        position = next;
    }
    return_boolean(lua, is_inside)
}

fn public(lua: &mut Lua) -> Result<usize> {
    let address = check_address(lua, 1)?;
    return_boolean(lua, is_public(address))
}

fn read_address(lua: &mut Lua, text: &[u8]) -> Result<Option<IpAddr>> {
    lua.charge(FUEL_PER_ADDRESS)?;
    let address = bounded_text(text, MAX_TEXT_BYTES).ok().and_then(|text| text.parse().ok());
    Ok(address.as_ref().map(IpAddr::to_canonical))
}

/// Raises for a bad address: returning `false` would let it past a deny list.
fn check_address(lua: &mut Lua, argument: i32) -> Result<IpAddr> {
    let text = check_data(lua, argument)?;
    read_address(lua, &text)?.ok_or_else(|| {
        lua.arg_error(argument, format!("'{}' is not an IP address", shorten(&text)))
    })
}

fn check_range(lua: &mut Lua, text: &[u8]) -> Result<AddressRange> {
    lua.charge(FUEL_PER_ADDRESS)?;
    let range = bounded_text(text, MAX_TEXT_BYTES).ok().and_then(|text| text.parse().ok());
    range.ok_or_else(|| {
        lua.arg_error(1, format!("'{}' is not a range such as 10.0.0.0/8", shorten(text)))
    })
}
