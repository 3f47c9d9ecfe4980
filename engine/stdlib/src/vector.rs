//! Luau's `vector` library, for vectors of three single-precision components.

use std::array;

use moonyard_engine::{Lua, Result};

use crate::math::{lerp, sign};
use crate::registration::{LUAU, LibraryFunction, entry, new_library};

type Vector = [f32; 3];

const FUNCTIONS: &[LibraryFunction] = &[
    entry("abs", |lua| map(lua, f32::abs), LUAU),
    entry("angle", angle, LUAU),
    entry("ceil", |lua| map(lua, f32::ceil), LUAU),
    entry("clamp", clamp, LUAU),
    entry("create", create, LUAU),
    entry("cross", cross, LUAU),
    entry("dot", dot, LUAU),
    entry("floor", |lua| map(lua, f32::floor), LUAU),
    entry("lerp", interpolate, LUAU),
    entry("magnitude", magnitude, LUAU),
    entry("max", |lua| min_or_max(lua, |best, other| other > best), LUAU),
    entry("min", |lua| min_or_max(lua, |best, other| other < best), LUAU),
    entry("normalize", normalize, LUAU),
    entry("sign", |lua| map(lua, |component| sign(component.into()) as f32), LUAU),
];

/// Pushes the `vector` library, and gives vectors their metatable.
#[doc(alias = "luaopen_vector")]
pub fn open_vector(lua: &mut Lua) -> Result<usize> {
    new_library(lua, FUNCTIONS)?;
    for (name, component) in [("zero", 0.0), ("one", 1.0)] {
        lua.push_vector([component; 3])?;
        lua.raw_set_field(-2, name)?;
    }
    lua.push_vector([0.0; 3])?;
    new_library(lua, &[entry("__index", component, LUAU)])?;
    lua.set_readonly(-1, true)?;
    lua.set_metatable(-2)?;
    lua.pop(1);
    Ok(1)
}

#[inline]
fn check_vector(lua: &mut Lua, argument: i32) -> Result<Vector> {
    lua.to_vector(argument).ok_or_else(|| lua.type_error(argument, "vector"))
}

fn return_vector(lua: &mut Lua, vector: Vector) -> Result<usize> {
    lua.push_vector(vector)?;
    Ok(1)
}

fn dot_product(a: Vector, b: Vector) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross_product(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn component(lua: &mut Lua) -> Result<usize> {
    let vector = check_vector(lua, 1)?;
    let name = lua.check_string(2)?;
    let axis = match *name {
        [letter @ (b'x'..=b'z' | b'X'..=b'Z')] => letter.to_ascii_lowercase() - b'x',
        _ => {
            let shown = &name[..name.len().min(256)];
            return Err(lua.raise([b"attempt to index vector with '", shown, b"'"].concat()));
        }
    };
    lua.push_number(vector[usize::from(axis)].into());
    Ok(1)
}

fn create(lua: &mut Lua) -> Result<usize> {
    let components = [lua.check_number(1)?, lua.check_number(2)?, lua.opt_number(3, 0.0)?];
    return_vector(lua, components.map(|component| component as f32))
}

fn map(lua: &mut Lua, function: impl Fn(f32) -> f32) -> Result<usize> {
    let vector = check_vector(lua, 1)?;
    return_vector(lua, vector.map(function))
}

fn magnitude(lua: &mut Lua) -> Result<usize> {
    let vector = check_vector(lua, 1)?;
    lua.push_number(dot_product(vector, vector).sqrt().into());
    Ok(1)
}

fn normalize(lua: &mut Lua) -> Result<usize> {
    let vector = check_vector(lua, 1)?;
    let scale = 1.0 / dot_product(vector, vector).sqrt();
    return_vector(lua, vector.map(|component| component * scale))
}

fn dot(lua: &mut Lua) -> Result<usize> {
    let product = dot_product(check_vector(lua, 1)?, check_vector(lua, 2)?);
    lua.push_number(product.into());
    Ok(1)
}

fn cross(lua: &mut Lua) -> Result<usize> {
    let product = cross_product(check_vector(lua, 1)?, check_vector(lua, 2)?);
    return_vector(lua, product)
}

/// The angle is negative if it turns clockwise about the optional axis.
fn angle(lua: &mut Lua) -> Result<usize> {
    let (a, b) = (check_vector(lua, 1)?, check_vector(lua, 2)?);
    let axis = if lua.is_none_or_nil(3) { [0.0; 3] } else { check_vector(lua, 3)? };
    lua.charge(30)?;
    let normal = cross_product(a, b);
    let angle = f64::from(dot_product(normal, normal)).sqrt().atan2(dot_product(a, b).into());
    lua.push_number(if dot_product(normal, axis) < 0.0 { -angle } else { angle });
    Ok(1)
}

fn clamp(lua: &mut Lua) -> Result<usize> {
    let vector = check_vector(lua, 1)?;
    let (low, high) = (check_vector(lua, 2)?, check_vector(lua, 3)?);
    for (axis, name) in ['x', 'y', 'z'].into_iter().enumerate() {
        if low[axis].partial_cmp(&high[axis]).is_none_or(|order| order.is_gt()) {
            let message = format!("max.{name} must be greater than or equal to min.{name}");
            return Err(lua.arg_error(3, message));
        }
    }
    return_vector(lua, array::from_fn(|axis| vector[axis].clamp(low[axis], high[axis])))
}

fn interpolate(lua: &mut Lua) -> Result<usize> {
    let (from, to) = (check_vector(lua, 1)?, check_vector(lua, 2)?);
    let amount = lua.check_number(3)? as f32;
    return_vector(lua, array::from_fn(|axis| lerp(from[axis], to[axis], amount)))
}

fn min_or_max(lua: &mut Lua, is_beaten: impl Fn(f32, f32) -> bool) -> Result<usize> {
    let mut best = check_vector(lua, 1)?;
    for argument in 2..=lua.top() {
        lua.charge(2)?;
        for (best, other) in best.iter_mut().zip(check_vector(lua, argument)?) {
            if is_beaten(*best, other) {
                *best = other;
            }
        }
    }
    return_vector(lua, best)
}
