//! A document that a program hands over as values, so that its arrays never pass through text.
//!
//! It is read by the same types as a file, with the same errors. Their place is a path of keys.

use std::borrow::Borrow;
use std::fmt;

use cabra_model::{Error, Result};
use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Unexpected, Visitor};

use super::explain::reworded;
use crate::encoding::with_plain_spaces;

/// The contents of a spec, a parameter file or a problem file, or a part of them.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Value {
    Null,
    Bool(bool),
    Integer(i64),
    Number(f64),
    Text(String),
    /// A vector, or one row of a matrix.
    Numbers(Vec<f64>),
    List(Vec<Value>),
    Map(Vec<(String, Value)>),
}

impl Value {
    pub(super) fn typed<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(self).map_err(Fault::explained)
    }
}

/// Why a value was refused, and the path to it, such as `.resolvents[2].uses`.
#[derive(Debug)]
pub struct Fault {
    cause: String,
    path: String,
}

impl Fault {
    fn inside(mut self, step: &str) -> Self {
        self.path.insert_str(0, step);
        self
    }

    fn explained(self) -> Error {
        let error = reworded(&self.cause, "");
        match self.path.strip_prefix('.') {
            Some(path) => error.at(path),
            None => error,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self {
            cause: cause.to_string(),
            path: String::new(),
        }
    }
}

impl<'de> de::Deserializer<'de> for &Value {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self {
            Value::Null => visitor.visit_unit(),
            Value::Bool(x) => visitor.visit_bool(*x),
            Value::Integer(x) => visitor.visit_i64(*x),
            Value::Number(x) => visitor.visit_f64(*x),
            Value::Text(text) => visitor.visit_string(with_plain_spaces(text.clone())),
            Value::Numbers(numbers) => {
                let items = numbers.iter().map(|&x| Value::Number(x));
                visitor.visit_seq(Items(items.enumerate()))
            }
            Value::List(items) => visitor.visit_seq(Items(items.iter().enumerate())),
            Value::Map(entries) => visitor.visit_map(Entries(entries)),
        }
    }

    /// A name may be a number, as in YAML.
    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self {
            Value::Bool(x) => visitor.visit_string(x.to_string()),
            Value::Integer(x) => visitor.visit_string(x.to_string()),
            Value::Number(x) => visitor.visit_string(format!("{x:?}")),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self {
            Value::Null => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    /// serde would take a list's items for the fields in their order.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        if matches!(self, Value::List(_) | Value::Numbers(_)) {
            return Err(de::Error::invalid_type(Unexpected::Seq, &visitor));
        }
        self.deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let name: String = de::Deserialize::deserialize(self)?;
        visitor.visit_enum(name.into_deserializer())
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str bytes byte_buf unit
        unit_struct newtype_struct seq tuple tuple_struct map identifier
    }
}

/// A list's items that are still to be read, with their indices.
struct Items<I>(I);

impl<'de, V: Borrow<Value>, I: Iterator<Item = (usize, V)>> de::SeqAccess<'de> for Items<I> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Some((at, item)) = self.0.next() else {
            return Ok(None);
        };
        let read = seed.deserialize(item.borrow());
        read.map(Some)
            .map_err(|fault| fault.inside(&format!("[{}]", at + 1)))
    }
}

/// A map's entries whose values are still to be read.
struct Entries<'a>(&'a [(String, Value)]);

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let key = self
            .0
            .first()
            .map(|(key, _)| with_plain_spaces(key.clone()));
        key.map(|key| seed.deserialize(key.into_deserializer()))
            .transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let Some((key, value)) = self.0.split_off_first() else {
            return Err(de::Error::custom("a value has no key"));
        };
        seed.deserialize(value)
            .map_err(|fault| fault.inside(&format!(".{key}")))
    }
}
