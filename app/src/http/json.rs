//! Reads a request's JSON into a type. An error says in the caller's terms what is wrong, and where.

use std::fmt;

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserialize, DeserializeOwned, Deserializer, IntoDeserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::config::suggest;
use crate::error::Error;

/// No request has a value this far down.
const MAX_DEPTH: usize = 8;

/// An empty or null body counts as `{}`.
pub(super) fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Error> {
    let text = match body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii() {
        [] | b"null" => b"{}",
        text @ [b'{', ..] => text,
        _ => return Err(Error::invalid("body", "must be a JSON object, in UTF-8")),
    };
    let raw: &RawValue =
        serde_json::from_slice(text).map_err(|error| Error::invalid("body", format!("is not valid JSON: {error}")))?;
    serde_path_to_error::deserialize(Json { text: raw.get(), depth: 0 }).map_err(|error| {
        let path = error.path().iter().next().map(|_| error.path().to_string());
        match (error.into_inner(), path) {
            (Flaw::Missing(name), Some(path)) => Error::invalid(&format!("{path}.{name}"), "is missing"),
            (Flaw::Missing(name), None) => Error::invalid(name, "is missing"),
            (flaw, path) => Error::invalid(path.as_deref().unwrap_or("body"), flaw),
        }
    })
}

#[derive(Debug, thiserror::Error)]
enum Flaw {
    #[error("lacks {0}")]
    Missing(&'static str),
    #[error("{0}")]
    Other(String),
}

impl de::Error for Flaw {
    fn custom<T: fmt::Display>(problem: T) -> Self {
        Self::Other(format!("is not valid: {problem}"))
    }

    fn missing_field(name: &'static str) -> Self {
        Self::Missing(name)
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        if known.is_empty() {
            return Self::Other("is not a field of this request, which takes none".to_owned());
        }
        let fix = suggest(name, known)
            .map_or_else(|| format!("the fields are {}", known.join(", ")), |near| format!("did you mean {near}?"));
        Self::Other(format!("is not a field of this request; {fix}"))
    }

    fn unknown_variant(_: &str, known: &'static [&'static str]) -> Self {
        Self::Other(format!("must be one of {}", known.join(", ")))
    }
}

/// One value of a document that is known to be well formed.
#[derive(Clone, Copy)]
struct Json<'a> {
    text: &'a str,
    depth: usize,
}

impl<'a> Json<'a> {
    fn read<T: Deserialize<'a>>(self, wanted: &str) -> Result<T, Flaw> {
        serde_json::from_str(self.text).map_err(|_| Flaw::Other(format!("must be {wanted}")))
    }

    fn is_number(self) -> bool {
        self.text.starts_with(|first: char| first == '-' || first.is_ascii_digit())
    }

    fn inner(self, raw: &'a RawValue) -> Self {
        Self { text: raw.get(), depth: self.depth + 1 }
    }
}

impl<'a> IntoDeserializer<'a, Flaw> for Json<'a> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'a> Deserializer<'a> for Json<'a> {
    type Error = Flaw;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Flaw> {
        match self.text.as_bytes() {
            _ if self.depth > MAX_DEPTH => Err(Flaw::Other("nests too deeply".to_owned())),
            [b'{', ..] => self.deserialize_map(visitor),
            [b'[', ..] => self.deserialize_seq(visitor),
            [b'"', ..] => self.deserialize_string(visitor),
            [b't' | b'f', ..] => self.deserialize_bool(visitor),
            b"null" => visitor.visit_unit(),
            _ => self.deserialize_f64(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Flaw> {
        visitor.visit_bool(self.read("true or false")?)
    }

    fn deserialize_f64<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Flaw> {
        let quoted = serde_json::from_str::<&str>(self.text).map_or(self.text, str::trim);
        visitor.visit_f64(Self { text: quoted, ..self }.read("a number")?)
    }

    /// An id may be a whole number. With a point or an exponent, there is no telling which text was meant.
    fn deserialize_string<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Flaw> {
        if self.is_number() && !self.text.contains(['.', 'e', 'E']) {
            return visitor.visit_str(self.text);
        }
        visitor.visit_string(self.read("text in quotes")?)
    }

    /// A type that wraps text takes any number as that text, with every digit.
    fn deserialize_newtype_struct<V: Visitor<'a>>(self, _: &str, visitor: V) -> Result<V::Value, Flaw> {
        if self.is_number() {
            visitor.visit_newtype_struct(self.text.into_deserializer())
        } else {
            visitor.visit_newtype_struct(self)
        }
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Flaw> {
        if self.text == "null" { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Flaw> {
        let items: Vec<&RawValue> = self.read("a list")?;
        visitor.visit_seq(SeqDeserializer::new(items.into_iter().map(|item| self.inner(item))))
    }

    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Flaw> {
        let Fields(fields) = self.read("an object")?;
        visitor.visit_map(MapDeserializer::new(fields.into_iter().map(|(name, value)| (name, self.inner(value)))))
    }

    fn deserialize_struct<V: Visitor<'a>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Flaw> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'a>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Flaw> {
        visitor.visit_enum(self.read::<String>("text in quotes")?.into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'a>>
        i8 i16 i32 i64 u8 u16 u32 u64 f32 char str bytes byte_buf unit unit_struct tuple tuple_struct
        identifier ignored_any
    }
}

/// An object's fields in their order. A name that comes twice is kept twice, so that it is refused.
struct Fields<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Fields<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Fields(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Fields<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(field) = map.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}
