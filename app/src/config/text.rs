//! Text files as editors save them.

use std::path::Path;

/// No configuration or secret comes near this size.
pub(super) const MAX_BYTES: u64 = 4 << 20;

pub(crate) fn read(path: &Path) -> Result<String, String> {
    read_up_to(path, MAX_BYTES)
}

pub(crate) fn read_up_to(path: &Path, max_bytes: u64) -> Result<String, String> {
    match decode_lossily(&bytes(path, max_bytes)?)? {
        (text, false) => Ok(text),
        (text, true) => Err(not_utf8(&text)),
    }
}

pub(crate) fn bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| std::io::Read::read_to_end(&mut std::io::Read::take(file, max_bytes + 1), &mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    if bytes.len() as u64 > max_bytes { Err(format!("is larger than {} MiB", max_bytes >> 20)) } else { Ok(bytes) }
}

/// The number of the first line that has lost a character before any `#`.
pub(super) fn first_lost_line(text: &str) -> Option<usize> {
    let has_lost = |line: &str| line.split('#').next().unwrap_or(line).contains(char::REPLACEMENT_CHARACTER);
    text.lines().position(has_lost).map(|index| index + 1)
}

pub(super) fn not_utf8(text: &str) -> String {
    let line = first_lost_line(text).or_else(|| first_lost_line(&text.replace('#', ""))).unwrap_or(1);
    format!("is not UTF-8 at line {line}, and its code page cannot be known: save it as UTF-8")
}

/// Takes UTF-8, and UTF-16 or UTF-32 with a byte-order mark. Line ends become `\n`.
/// Any other byte becomes U+FFFD, since a wrong guess would change a secret. Also says whether one did.
pub(super) fn decode_lossily(bytes: &[u8]) -> Result<(String, bool), String> {
    let mut is_lossy = false;
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| match rest.as_chunks() {
        (units, []) => char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<String, _>>().ok(),
        _ => None,
    };
    let utf32 = |rest: &[u8], unit: fn([u8; 4]) -> u32| match rest.as_chunks() {
        (units, []) => units.iter().map(|bytes| char::from_u32(unit(*bytes))).collect::<Option<String>>(),
        _ => None,
    };
    let text = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ if bytes.contains(&0) => {
            return Err("holds NUL bytes, like UTF-16 with no byte-order mark: save it as UTF-8".to_owned());
        }
        _ => {
            is_lossy = std::str::from_utf8(bytes).is_err();
            Some(String::from_utf8_lossy(bytes).into_owned())
        }
    };
    let text = text.ok_or("is not in the encoding that its byte-order mark names: save it as UTF-8")?;
    Ok((text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"), is_lossy))
}
