//! A forgiving view of a provider's JSON.
//!
//! Only the fields that are asked for are decoded, so an odd value elsewhere stops nothing. Numbers
//! stay text, and half a surrogate pair becomes U+FFFD.

use std::borrow::Cow;
use std::fmt;

use bigdecimal::BigDecimal;
use paystate_domain::Amount;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

const MAX_DEPTH: usize = 128;

/// An object that is passed on sits inside our own answer, and some parsers stop at a depth of 100.
const MAX_EMBEDDED_DEPTH: usize = 64;

/// No amount has a larger exponent, and writing one out costs memory in proportion.
const MAX_EXPONENT: u32 = 100;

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
        if deeper_than(MAX_DEPTH, text) {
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

    /// An object, or an array with each element's place as its name.
    pub fn container(&self, name: &str) -> Option<Self> {
        Self::parse_container(self.raw(name)?)
    }

    pub fn parse_container(raw: &'a str) -> Option<Self> {
        let listed = |items: Vec<&'a RawValue>| {
            items.into_iter().enumerate().map(|(place, item)| (place.to_string().into(), item)).collect()
        };
        Self::parse_any_depth(raw).or_else(|| Some(Self { fields: listed(serde_json::from_str(raw).ok()?) }))
    }

    /// The JSON text of each element of an array.
    pub fn array(&self, name: &str) -> Option<Vec<&'a str>> {
        Some(serde_json::from_str::<Vec<&RawValue>>(self.raw(name)?).ok()?.into_iter().map(RawValue::get).collect())
    }

    /// A string that is not empty, or a number. `7.0` is the same as `7`.
    pub fn text(&self, name: &str) -> Option<Cow<'a, str>> {
        let raw = self.raw(name)?;
        let text = match raw.as_bytes().first()? {
            b'"' => serde_json::from_str::<Text>(raw).ok()?.0,
            b'-' | b'0'..=b'9' => Cow::Borrowed(without_zero_fraction(raw)),
            _ => return None,
        };
        (!text.is_empty()).then_some(text)
    }

    /// An event's or a status's name: in lower case, with no space around it.
    pub fn word(&self, name: &str) -> Option<String> {
        Some(self.text(name)?.trim().to_lowercase())
    }

    /// A string, or a number with every digit that was written and no exponent.
    pub fn decimal(&self, name: &str) -> Option<String> {
        let raw = self.raw(name)?;
        match raw.split_once(['e', 'E']) {
            _ if raw.starts_with('"') => Some(self.text(name)?.trim().to_owned()),
            Some((_, exponent)) if exponent.parse::<i32>().ok()?.unsigned_abs() <= MAX_EXPONENT && raw.len() <= 200 => {
                Some(raw.parse::<BigDecimal>().ok()?.to_plain_string())
            }
            _ => Some(raw.to_owned()),
        }
    }

    /// A whole number, written as one, as a float or as text.
    pub fn whole(&self, name: &str) -> Option<String> {
        Some(without_zero_fraction(&self.decimal(name)?).to_owned())
    }

    /// The amount in this field, in the object's `currency`.
    pub fn amount(&self, name: &str) -> Option<Amount> {
        Amount::read(&self.decimal(name)?, &self.text("currency")?).ok()
    }

    /// A Unix time in seconds, as microseconds.
    pub fn seconds(&self, name: &str) -> Option<i64> {
        crate::time::parse_seconds(&self.whole(name)?)?.checked_mul(1000)
    }

    /// `Ok(None)` if it is absent. An error is the cause.
    pub fn flag(&self, name: &str) -> Result<Option<bool>, String> {
        let Some(raw) = self.raw(name) else { return Ok(None) };
        match without_zero_fraction(&self.word(name).unwrap_or_else(|| raw.to_owned())) {
            "true" | "1" | "yes" => Ok(Some(true)),
            "false" | "0" | "no" => Ok(Some(false)),
            _ => Err(format!("{name} is neither true nor false")),
        }
    }
}

fn without_zero_fraction(number: &str) -> &str {
    number
        .split_once('.')
        .filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'))
        .map_or(number, |(whole, _)| whole)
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
    if deeper_than(MAX_DEPTH, text) {
        return text.to_owned();
    }
    let mut out = String::new();
    write(text, &mut out);
    out
}

/// A value's JSON text, fit to be put inside an answer that any parser must read: half a surrogate pair becomes U+FFFD.
pub(crate) fn embeddable(raw: &str) -> Option<Box<RawValue>> {
    if deeper_than(MAX_EMBEDDED_DEPTH, raw) {
        return None;
    }
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let mut mended = String::with_capacity(raw.len());
    let mut rest = raw;
    while let Some(at) = rest.find('\\') {
        let (before, escape) = rest.split_at(at);
        let (length, whole) = match (unit(escape), escape.get(6..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => (12, true),
            (Some(0xd800..0xe000), _) => (6, false),
            _ => (2, true),
        };
        mended.extend([before, if whole { escape.get(..length)? } else { "\\ufffd" }]);
        rest = escape.get(length..)?;
    }
    RawValue::from_string(mended + rest).ok()
}

fn deeper_than(limit: usize, text: &str) -> bool {
    if text.bytes().filter(|byte| matches!(byte, b'{' | b'[')).count() <= limit {
        return false;
    }
    let mut depth = 0_usize;
    let mut quoted = false;
    let mut escaped = false;
    text.bytes().any(|byte| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if quoted => escaped = true,
            b'"' => quoted = !quoted,
            b'{' | b'[' if !quoted => depth += 1,
            b'}' | b']' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > limit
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
