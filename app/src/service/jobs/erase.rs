//! Erasing every record that holds a text, such as a person's e-mail address.

use paystate_adapters::record::Record;
use paystate_adapters::store::{Result, Sql};
use paystate_domain::Id;

use super::page::{Item, Page, Phase, Place};
use super::recover::BODIES_PER_PAGE;
use super::{Fate, Job, Plan};
use crate::error::Error;
use crate::writer::commands::Erase;

/// A shorter text would be found in nearly every body.
const FEWEST_CHARS: usize = 5;
const MOST_BYTES: usize = 1024;

/// JSON may be quoted inside a string of other JSON, and is then escaped twice.
const MOST_ESCAPINGS: usize = 3;

impl Plan {
    pub(crate) fn erase(text: &str) -> crate::error::Result<Self> {
        if text.len() > MOST_BYTES {
            return Err(Error::invalid("containing", format!("is longer than {MOST_BYTES} bytes")));
        }
        let text = Id::folded(text);
        if text.chars().count() < FEWEST_CHARS {
            let problem = format!("must have at least {FEWEST_CHARS} characters, or it would match nearly everything");
            return Err(Error::invalid("containing", problem));
        }
        Ok(Self::Erase { text })
    }
}

/// Undoes JSON's escapes once, in text that need not be JSON.
fn unescaped(mut text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    while let Some(at) = text.find('\\') {
        plain.push_str(&text[..at]);
        text = &text[at..];
        // An escape is two characters long, or six, or a pair of those.
        let read =
            |length: usize| Some((length, serde_json::from_str::<char>(&format!("\"{}\"", text.get(..length)?)).ok()?));
        let (length, meant) = [2, 6, 12].into_iter().find_map(read).unwrap_or((1, '\\'));
        plain.push(meant);
        text = &text[length..];
    }
    plain + text
}

/// `wanted` is folded.
fn holds(record: &Record, wanted: &str) -> bool {
    let mut text = String::from_utf8_lossy(record.content().unwrap_or_default()).into_owned();
    for _ in 0..=MOST_ESCAPINGS {
        let from_url = percent_encoding::percent_decode_str(&text).decode_utf8_lossy();
        if Id::folded(&text).contains(wanted) || (from_url != text && Id::folded(&from_url).contains(wanted)) {
            return true;
        }
        if !text.contains('\\') {
            break;
        }
        text = unescaped(&text);
    }
    false
}

pub(super) async fn page(sql: &mut dyn Sql, job: &Job, text: &str) -> Result<Page> {
    let mut erase = Erase { case: None, entries: Vec::new(), kept: Vec::new(), actor: job.actor.clone() };
    let mut page = Page::default();
    if job.place.phase == Phase::Log {
        let mut entries = sql.log_page(job.place.after).await?;
        entries.retain(|logged| logged.seq <= job.up_to);
        page.next = entries.last().map_or(Place::at(Phase::Kept, 0), |last| Place::at(Phase::Log, last.seq));
        entries.retain(|logged| {
            logged.records.body.iter().chain(&logged.records.details).any(|record| holds(record, text))
        });
        erase.entries = entries.iter().map(|logged| logged.seq).collect();
    } else {
        let kept = sql.kept_after(None, job.place.after, BODIES_PER_PAGE).await?;
        page.next = kept.last().and_then(|(last, _)| Place::at(Phase::Kept, *last));
        erase.kept = kept.iter().filter(|(_, kept)| holds(&kept.record, text)).map(|(id, _)| *id).collect();
    }
    if !erase.entries.is_empty() || !erase.kept.is_empty() {
        page.items.push((Item::Erase(erase), Fate::Done));
    }
    Ok(page)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_is_found_in_any_letter_case_and_however_it_is_escaped() {
        let wanted = Id::folded("Zoë/😀@Example.com");
        let found = |body: &str| holds(&Record::assemble([0; 16], None, body.as_bytes()), &wanted);
        assert!(found(r#"{"to":"ZOË/😀@example.com"}"#));
        assert!(found(r#"{"to":"zo\u00EB\/\ud83d\ude00\u0040example.com"}"#));
        assert!(found(r#"{"data":"{\"to\":\"zoe\\u0308/😀@example.com\"}"}"#));
        assert!(found("https://shop.example/?to=zo%C3%AB%2F%F0%9F%98%80%40example.com"));
        assert!(!found(r#"{"to":"zoe/😀@example.com","odd":"\ud83d \"#));
    }
}
