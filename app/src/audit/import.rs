//! Reads an export into an empty database, in one transaction, so a bad file leaves it empty.

use std::io::{BufRead, Read};

use paystate_adapters::proof::{Frontier, leaf_hash};
use paystate_adapters::record::Records;
use paystate_adapters::store::{Batch, Logged, Store, StoreError, decode_entry};

use super::checker::{Checker, restore};
use super::export::{Closing, FORMAT, Line, Opening, VERSION};
use super::record_json::RecordJson;
use super::{AuditError, Progress, Result, json_flaw};

const MAX_LINE_BYTES: u64 = 16 << 20;
const PAGE_ENTRIES: usize = 2000;
const PAGE_BYTES: usize = 8 << 20;

struct Lines<'a> {
    input: &'a mut dyn BufRead,
    text: Vec<u8>,
    number: u64,
    /// For each blank line so far, how many others came before it.
    blanks: Vec<u64>,
}

impl Lines<'_> {
    fn bad(&self, cause: impl ToString) -> AuditError {
        AuditError::Line { line: self.number, cause: cause.to_string() }
    }

    /// Moves to the next line that is not blank, and says whether there is one.
    fn advance(&mut self) -> Result<bool> {
        loop {
            self.text.clear();
            self.number += 1;
            match (&mut *self.input).take(MAX_LINE_BYTES).read_until(b'\n', &mut self.text)? {
                read if read as u64 == MAX_LINE_BYTES => return Err(self.bad("it is longer than 16 MiB")),
                read if read == 0 || !self.content().is_empty() => return Ok(read > 0),
                _ => self.blanks.push(self.number - 1 - self.blanks.len() as u64),
            }
        }
    }

    fn content(&self) -> &[u8] {
        self.text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.text).trim_ascii()
    }

    /// Entry `n` comes after `n` other lines, and any blank ones.
    fn placed(&self, error: AuditError) -> AuditError {
        let AuditError::Entry { seq, .. } = error else { return error };
        let line = seq + 1 + self.blanks.partition_point(|before| *before <= seq) as u64;
        AuditError::Line { line, cause: error.to_string() }
    }

    fn opening(&mut self) -> Result<()> {
        self.advance()?;
        let text = self.content();
        match serde_json::from_slice::<Opening>(text).ok().filter(|opening| opening.format == FORMAT) {
            Some(Opening { version, .. }) if version > VERSION => {
                Err(self.bad(format!("this export is of version {version}: upgrade Paystate")))
            }
            Some(_) => Ok(()),
            None if text.contains(&0) => Err(self.bad(
                "the file is not UTF-8; write it with `paystate export FILE`, not through a shell that re-encodes",
            )),
            None => Err(self.bad("this is not a JSON Lines export of a Paystate log")),
        }
    }

    fn logged(&self) -> Result<Logged> {
        let cut = if self.text.ends_with(b"\n") { "" } else { ", and the file ends within it" };
        let line: Line = serde_json::from_slice(&self.text)
            .map_err(|error| self.bad(format!("it is not an entry{cut}: {}", json_flaw(&error))))?;
        let leaf = line.entry.get().as_bytes().to_vec();
        if leaf_hash(&leaf) != line.hash {
            return Err(self.bad(format!("entry {} has been changed: its bytes do not match their hash", line.seq)));
        }
        let case = match decode_entry(line.seq, &leaf) {
            Err(StoreError::Damaged(cause)) => return Err(self.bad(cause)),
            entry => entry?.case,
        };
        let record = |json: Option<RecordJson>, is_body: bool| {
            json.map(|json| json.to_record(is_body).ok_or_else(|| self.bad("it holds a malformed record"))).transpose()
        };
        let records = Records { body: record(line.body, true)?, details: record(line.details, false)? };
        Ok(Logged { seq: line.seq, case, hash: Logged::short_hash(&line.hash), leaf, records })
    }
}

pub async fn import(store: &dyn Store, input: &mut dyn BufRead, progress: Progress<'_>) -> Result<Frontier> {
    let mut lines = Lines { input, text: Vec::new(), number: 0, blanks: Vec::new() };
    lines.opening()?;
    let occupied = || {
        AuditError::Flawed(
            "the database already holds a log; import into a new one, before `paystate serve` runs on it".to_owned(),
        )
    };
    if store.reader().await?.head().await?.tree.size() > 0 {
        return Err(occupied());
    }
    let mut link = store.link().await?;
    let (mut batch, head) = Batch::begin_afresh(&mut *link).await?;
    if head.is_none_or(|head| head.tree.size() > 0) {
        return Err(occupied());
    }

    let mut checker = Checker::default();
    let mut page = Vec::new();
    let mut bytes = 0;
    let closing = loop {
        if !lines.advance()? {
            return Err(lines.bad("the file ends before its closing line: it has been cut short"));
        }
        if let Ok(closing) = serde_json::from_slice::<Closing>(&lines.text) {
            break closing;
        }
        let logged = lines.logged()?;
        page.push(checker.check(&logged, u64::MAX).map_err(|error| lines.placed(error))?);
        batch.copy(logged);
        bytes += lines.text.len();
        if page.len() >= PAGE_ENTRIES || bytes >= PAGE_BYTES {
            restore(&mut batch, std::mem::take(&mut page)).await?;
            bytes = 0;
            progress(checker.tree.size(), None);
        }
    };
    restore(&mut batch, page).await?;
    if (closing.size, closing.root) != (checker.tree.size(), checker.tree.root()) {
        return Err(lines.bad(format!(
            "the tree head here, of {} entries, is not that of the {} above it",
            closing.size,
            checker.tree.size()
        )));
    }
    checker.finish().map_err(|error| lines.placed(error))?;
    if lines.advance()? {
        return Err(lines.bad("there is text after the closing line"));
    }
    batch.commit().await?;
    link.tidy(true).await?;
    link.close().await;
    Ok(checker.tree)
}
