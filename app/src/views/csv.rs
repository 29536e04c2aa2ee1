//! CSV that a spreadsheet opens as it is meant, and never runs.

use std::borrow::Cow;
use std::io::{Result, Write};

/// A leading apostrophe keeps a spreadsheet from running the text as a formula.
fn inert(text: &str) -> Cow<'_, str> {
    let runs = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if runs { format!("'{text}").into() } else { text.into() }
}

pub(crate) struct Sheet<W: Write>(csv::Writer<W>);

impl<W: Write> Sheet<W> {
    /// `columns` has a space between each two names.
    pub fn new(mut out: W, columns: &str) -> Result<Self> {
        // Without a byte-order mark, Excel reads the file in the local code page.
        out.write_all("\u{feff}".as_bytes())?;
        let mut sheet = Self::continued(out);
        sheet.0.write_record(columns.split(' '))?;
        Ok(sheet)
    }

    /// More rows of a sheet that has begun.
    pub fn continued(out: W) -> Self {
        Self(
            csv::WriterBuilder::new()
                .quote_style(csv::QuoteStyle::Always)
                .terminator(csv::Terminator::CRLF)
                .from_writer(out),
        )
    }

    /// Cells of anyone's text, then cells of our own numbers, which may begin with a minus.
    pub fn row(&mut self, texts: &[&str], numbers: &[&str]) -> Result<()> {
        let cells = texts.iter().map(|text| inert(text)).chain(numbers.iter().map(|number| Cow::from(*number)));
        Ok(self.0.write_record(cells.map(Cow::into_owned))?)
    }

    pub fn finish(mut self) -> Result<()> {
        self.0.flush()
    }
}
