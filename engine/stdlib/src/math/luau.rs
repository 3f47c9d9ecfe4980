//! The `math` functions that Luau adds.

use moonyard_engine::{Lua, Result};

pub(super) fn test(lua: &mut Lua, predicate: fn(f64) -> bool) -> Result<usize> {
    let x = lua.check_number(1)?;
    lua.push_boolean(predicate(x));
    Ok(1)
}

/// Zero for a zero of either sign, and for NaN.
pub(crate) fn sign(x: f64) -> f64 {
    f64::from(i8::from(x > 0.0) - i8::from(x < 0.0))
}

/// Linear interpolation that gives exactly `to` when `amount` is 1, which the formula alone may
/// not.
pub(crate) fn lerp<T>(from: T, to: T, amount: T) -> T
where
    T: Copy + PartialEq + From<u8>,
    T: std::ops::Add<Output = T> + std::ops::Sub<Output = T> + std::ops::Mul<Output = T>,
{
    if amount == T::from(1) { to } else { from + (to - from) * amount }
}

fn check_numbers<const COUNT: usize>(lua: &mut Lua) -> Result<[f64; COUNT]> {
    let mut numbers = [0.0; COUNT];
    for (number, argument) in numbers.iter_mut().zip(1..) {
        *number = lua.check_number(argument)?;
    }
    Ok(numbers)
}

pub(super) fn lerp_arguments(lua: &mut Lua) -> Result<usize> {
    let [from, to, amount] = check_numbers(lua)?;
    lua.push_number(lerp(from, to, amount));
    Ok(1)
}

pub(super) fn clamp(lua: &mut Lua) -> Result<usize> {
    let [x, low, high] = check_numbers(lua)?;
    lua.arg_check(low <= high, 3, "max must be greater than or equal to min")?;
    lua.push_number(x.clamp(low, high));
    Ok(1)
}

pub(super) fn map(lua: &mut Lua) -> Result<usize> {
    let [x, from_low, from_high, to_low, to_high] = check_numbers(lua)?;
    lua.push_number(to_low + (x - from_low) * (to_high - to_low) / (from_high - from_low));
    Ok(1)
}

/// Ken Perlin's improved noise, in single precision as Luau computes it.
pub(super) fn noise(lua: &mut Lua) -> Result<usize> {
    let point = [lua.check_number(1)?, lua.opt_number(2, 0.0)?, lua.opt_number(3, 0.0)?];
    lua.charge(
        40 + point.iter().map(|x| x.abs().log2().clamp(0.0, 1024.0) as u64 / 4).sum::<u64>(),
    )?;
    // The noise repeats every 256 units, and a small number keeps more of its fraction.
    let point = point.map(|x| (x % 256.0) as f32);
    let cell = point.map(|x| x.floor() as i32 as u8);
    let offset = point.map(|x| x - x.floor());
    let [u, v, w] = offset.map(|t| t * t * t * (t * (t * 6.0 - 15.0) + 10.0));

    let corner = |steps: [u8; 3]| {
        let hash = (0..3).fold(0_u8, |hash, axis| {
            PERMUTATION[usize::from(hash.wrapping_add(cell[axis]).wrapping_add(steps[axis]))]
        });
        let gradient = GRADIENTS[usize::from(hash % 16)];
        let term =
            |axis: usize| f32::from(gradient[axis]) * (offset[axis] - f32::from(steps[axis]));
        term(0) + term(1) + term(2)
    };
    let mix = |amount: f32, from: f32, to: f32| from + amount * (to - from);
    let edge = |y, z| mix(u, corner([0, y, z]), corner([1, y, z]));
    let face = |z| mix(v, edge(0, z), edge(1, z));
    lua.push_number(mix(w, face(0), face(1)).into());
    Ok(1)
}

#[rustfmt::skip]
const GRADIENTS: [[i8; 3]; 16] = [
    [1, 1, 0], [-1, 1, 0], [1, -1, 0], [-1, -1, 0], [1, 0, 1], [-1, 0, 1], [1, 0, -1], [-1, 0, -1],
    [0, 1, 1], [0, -1, 1], [0, 1, -1], [0, -1, -1], [1, 1, 0], [0, -1, 1], [-1, 1, 0], [0, -1, -1],
];

/// Perlin's published permutation, on which the values that scripts expect depend.
const PERMUTATION: [u8; 256] = [
    151, 160, 137, 91, 90, 15, 131, 13, 201, 95, 96, 53, 194, 233, 7, 225, 140, 36, 103, 30, 69,
    142, 8, 99, 37, 240, 21, 10, 23, 190, 6, 148, 247, 120, 234, 75, 0, 26, 197, 62, 94, 252, 219,
    203, 117, 35, 11, 32, 57, 177, 33, 88, 237, 149, 56, 87, 174, 20, 125, 136, 171, 168, 68, 175,
    74, 165, 71, 134, 139, 48, 27, 166, 77, 146, 158, 231, 83, 111, 229, 122, 60, 211, 133, 230,
    220, 105, 92, 41, 55, 46, 245, 40, 244, 102, 143, 54, 65, 25, 63, 161, 1, 216, 80, 73, 209, 76,
    132, 187, 208, 89, 18, 169, 200, 196, 135, 130, 116, 188, 159, 86, 164, 100, 109, 198, 173,
    186, 3, 64, 52, 217, 226, 250, 124, 123, 5, 202, 38, 147, 118, 126, 255, 82, 85, 212, 207, 206,
    59, 227, 47, 16, 58, 17, 182, 189, 28, 42, 223, 183, 170, 213, 119, 248, 152, 2, 44, 154, 163,
    70, 221, 153, 101, 155, 167, 43, 172, 9, 129, 22, 39, 253, 19, 98, 108, 110, 79, 113, 224, 232,
    178, 185, 112, 104, 218, 246, 97, 228, 251, 34, 242, 193, 238, 210, 144, 12, 191, 179, 162,
    241, 81, 51, 145, 235, 249, 14, 239, 107, 49, 192, 214, 31, 181, 199, 106, 157, 184, 84, 204,
    176, 115, 121, 50, 45, 127, 4, 150, 254, 138, 236, 205, 93, 222, 114, 67, 29, 24, 72, 243, 141,
    128, 195, 78, 66, 215, 61, 156, 180,
];
