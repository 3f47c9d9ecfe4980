//! JSON shapes that serde's defaults get wrong for this API.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Deserialize, Deserializer, Error, MapAccess, Unexpected, Visitor};
use serde::{Serialize, Serializer};
use serde_json::Number;

/// An object or `null`. A derived struct would also take an array, and fill its fields by position.
pub(crate) fn object<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    struct Object<T>(PhantomData<T>);

    impl<'de, T: Deserialize<'de>> Visitor<'de> for Object<T> {
        type Value = Option<T>;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("an object")
        }

        fn visit_unit<E: Error>(self) -> Result<Option<T>, E> {
            Ok(None)
        }

        fn visit_map<A: MapAccess<'de>>(self, access: A) -> Result<Option<T>, A::Error> {
            T::deserialize(MapAccessDeserializer::new(access)).map(Some)
        }
    }

    deserializer.deserialize_any(Object(PhantomData))
}

/// A whole number that is not negative, or `null`. It may be written as people write large ones: `1e9`.
pub(crate) fn amount<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    struct Amount;

    impl Visitor<'_> for Amount {
        type Value = Option<u64>;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("a whole number from 0 to 2^53")
        }

        fn visit_unit<E: Error>(self) -> Result<Option<u64>, E> {
            Ok(None)
        }

        fn visit_u64<E: Error>(self, number: u64) -> Result<Option<u64>, E> {
            Ok(Some(number))
        }

        fn visit_f64<E: Error>(self, number: f64) -> Result<Option<u64>, E> {
            whole(number)
                .map(Some)
                .ok_or_else(|| E::invalid_value(Unexpected::Float(number), &self))
        }
    }

    deserializer.deserialize_any(Amount)
}

/// A whole number, or `null`. As in JSON Schema, `7.0` is one.
pub(crate) fn integer<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<i64>, D::Error> {
    Option::<Number>::deserialize(deserializer)?.map(|number| narrow(&number)).transpose()
}

/// The number of a version, which may be written `3.0`.
pub(crate) fn version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    narrow(&Number::deserialize(deserializer)?)
}

fn narrow<T: TryFrom<i64>, E: Error>(number: &Number) -> Result<T, E> {
    let narrowed = match number.as_i64() {
        Some(integer) => T::try_from(integer).ok(),
        None => number.as_f64().and_then(whole),
    };
    narrowed.ok_or_else(|| E::custom(format_args!("{number} is not a whole number in range")))
}

/// The whole number that a float stands for, if it does and `T` holds it.
pub(crate) fn whole<T: TryFrom<i64>>(number: f64) -> Option<T> {
    /// Past this, a float no longer says which whole number was meant.
    const MAX_EXACT: f64 = (1_u64 << 53) as f64;

    let is_whole = number.fract() == 0.0 && number.abs() <= MAX_EXACT;
    is_whole.then(|| T::try_from(number as i64).ok()).flatten()
}

/// Tells a field that is `null` from one that is missing.
pub(crate) fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// Gives a rate back as it was set: `50`, not `50.0`.
pub(crate) fn rate<S: Serializer>(rate: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    match rate {
        Some(rate) if rate.fract() == 0.0 => serializer.serialize_u64(*rate as u64),
        other => other.serialize(serializer),
    }
}
