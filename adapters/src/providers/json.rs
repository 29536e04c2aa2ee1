//! A forgiving view of a provider's JSON.
//!
//! Only the fields that are asked for are decoded, so an odd value elsewhere stops nothing. Numbers
//! stay text, and half a surrogate pair becomes U+FFFD.

use std::borrow::Cow;
use std::fmt;

use paystate_domain::Amount;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

const MAX_DEPTH: usize = 128;

/// Text for [`Object::parse`]: without a byte-order mark, and with U+FFFD for bytes that are not UTF-8.
pub(crate) fn decode(body: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body))
}

/// A JSON object. Anything missing, or of another type, reads as absent.
#[derive(Debug, Default)]
pub(crate) struct Object<'a> {
    fields: Vec<(Cow<'a, str>, &'a RawValue)>,
}

impl<'a> Object<'a> {
    pub fn parse(text: &'a str) -> Result<Self, &'static str> {
        if too_deep(text) {
            return Err("the body nests more than 128 levels deep");
        }
        Self::parse_any_depth(text).ok_or("the body is not a JSON object")
    }

    /// Nested values are skipped without recursion, so depth does no harm here.
    pub fn parse_any_depth(text: &'a str) -> Option<Self> {
        serde_json::from_str(text).ok()
    }

    /// The field's JSON text, unless it is null. Of two fields with one name, the last counts.
    pub fn raw(&self, name: &str) -> Option<&'a str> {
        self.fields.iter().rfind(|(key, _)| key == name).map(|(_, value)| value.get()).filter(|raw| *raw != "null")
    }

    pub fn object(&self, name: &str) -> Self {
        self.raw(name).and_then(Self::parse_any_depth).unwrap_or_default()
    }

    /// The JSON text of each element of an array.
    pub fn array(&self, name: &str) -> Option<Vec<&'a str>> {
        Some(serde_json::from_str::<Vec<&RawValue>>(self.raw(name)?).ok()?.into_iter().map(RawValue::get).collect())
    }

    /// A string that is not empty, or a number as it was written.
    pub fn text(&self, name: &str) -> Option<Cow<'a, str>> {
        let raw = self.raw(name)?;
        let text = match raw.as_bytes().first()? {
            b'"' => serde_json::from_str::<Text>(raw).ok()?.0,
            b'-' | b'0'..=b'9' => Cow::Borrowed(raw),
            _ => return None,
        };
        (!text.is_empty()).then_some(text)
    }

    /// The amount in this field, in the object's `currency`.
    pub fn amount(&self, name: &str) -> Option<Amount> {
        Amount::new(self.text(name)?.trim(), self.text("currency")?.trim()).ok()
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        self.raw(name)?.trim_matches('"').parse().ok()
    }
}

/// One spelling of a JSON value, whatever its key order and spacing. Falls back on the text itself.
pub(crate) fn canonical(text: &str) -> String {
    fn write(raw: &str, out: &mut String) {
        if let Some(mut object) = Object::parse_any_depth(raw) {
            object.fields.sort_by(|left, right| left.0.cmp(&right.0));
            out.push('{');
            for (key, value) in &object.fields {
                out.push_str(&format!("{key:?}:"));
                write(value.get(), out);
                out.push(',');
            }
            out.push('}');
        } else if let Ok(elements) = serde_json::from_str::<Vec<&RawValue>>(raw) {
            out.push('[');
            for element in elements {
                write(element.get(), out);
                out.push(',');
            }
            out.push(']');
        } else {
            out.push_str(raw);
        }
    }
    if too_deep(text) {
        return text.to_owned();
    }
    let mut out = String::new();
    write(text, &mut out);
    out
}

fn too_deep(text: &str) -> bool {
    if text.bytes().filter(|byte| matches!(byte, b'{' | b'[')).count() <= MAX_DEPTH {
        return false;
    }
    let (mut depth, mut quoted, mut escaped) = (0_usize, false, false);
    text.bytes().any(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if quoted => escaped = true,
            b'"' => quoted = !quoted,
            b'{' | b'[' if !quoted => depth += 1,
            b'}' | b']' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > MAX_DEPTH
    })
}

/// A string read as bytes, which is how serde_json lets a lone surrogate through.
struct Text<'a>(Cow<'a, str>);

impl<'de> Deserialize<'de> for Text<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Bytes;
        impl<'de> Visitor<'de> for Bytes {
            type Value = Text<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a string")
            }

            fn visit_borrowed_bytes<E>(self, bytes: &'de [u8]) -> Result<Text<'de>, E> {
                Ok(Text(String::from_utf8_lossy(bytes)))
            }

            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Text<'de>, E> {
                Ok(Text(Cow::Owned(String::from_utf8_lossy(bytes).into_owned())))
            }
        }
        deserializer.deserialize_bytes(Bytes)
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields;
        impl<'de> Visitor<'de> for Fields {
            type Value = Object<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Object<'de>, A::Error> {
                let mut fields = Vec::with_capacity(12);
                while let Some((Text(key), value)) = map.next_entry()? {
                    fields.push((key, value));
                }
                Ok(Object { fields })
            }
        }
        deserializer.deserialize_map(Fields)
    }
}
