//! Reading a logged webhook again, with today's code and settings.

use paystate_adapters::providers::Reading;
use paystate_adapters::providers::source::Source;
use paystate_adapters::record::{Record, Records};
use paystate_domain::{Content, Entry, Seq};

use crate::clock;
use crate::writer::commands::Reread;

/// An error says why it cannot be read.
pub(super) fn read_again(sources: &[Source], entry: &Entry, body: Option<&Record>) -> Result<Reading, String> {
    let source = sources.iter().find(|source| entry.source.as_ref() == Some(&source.name));
    let source = source.ok_or("its source is no longer configured")?;
    let verified = body.and_then(|body| source.recall(body)).ok_or("its body has been erased")?;
    if verified.is_batch() && entry.fact.is_none() && !verified.readings(clock::now())[0].report.is_needless() {
        return Err(
            "it is a batch that was logged whole; save its body, and post it with `paystate send --file`".to_owned()
        );
    }
    let mut readings = verified.readings(clock::now());
    let own = readings.iter().position(|reading| Some(reading.report.key) == entry.key);
    Ok(readings.swap_remove(own.unwrap_or(0)))
}

/// Format 1 opened a review for a webhook of the wrong mode under a used key. Its body still tells.
pub(super) fn is_to_be_ignored(sources: &[Source], entry: &Entry, body: Option<&Record>) -> bool {
    read_again(sources, entry, body).is_ok_and(|reading| reading.report.wrong_mode || reading.report.is_needless())
}

/// The command that takes a second reading of a logged webhook, or why there is still no fact in it.
pub(super) fn reread(webhook: Seq, Reading { report, records }: Reading, actor: &str) -> Result<Reread, String> {
    let particulars = report.content.particulars();
    match report.content {
        Content::Fact(_) | Content::Detailed(..) if report.wrong_mode => {
            Err("it belongs to the other of live and test mode".to_owned())
        }
        Content::Fact(fact) | Content::Detailed(fact, _) => {
            let records = Records { body: None, ..records };
            Ok(Reread { webhook, source: report.source, fact, particulars, records, actor: actor.to_owned() })
        }
        Content::Unrecognized(unread) | Content::Needless(unread) => Err(unread.cause),
    }
}
