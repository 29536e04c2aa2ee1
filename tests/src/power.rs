//! A power cut for SQLite: the service dies, and every write that it had not flushed is gone.

use std::os::unix::fs::FileExt;

use crate::in_repository;
use crate::process::{installed, output_of};
use crate::service::Paystate;

/// What a write replaced. `unflushed.c` gives the layout.
struct Replaced<'a> {
    /// Where its note begins.
    place: u64,
    file_size: u64,
    offset: u64,
    bytes: &'a [u8],
}

/// The writes, and how far into the notes the flushes reached. A note that the kill cut short has no write behind it.
fn read_notes(notes: &[u8]) -> (Vec<Replaced<'_>>, u64) {
    let (mut writes, mut flushed, mut rest) = (Vec::new(), 0, notes);
    while let Some((head, after)) = rest.split_at_checked(24) {
        let [file_size, offset, length] = [0, 1, 2].map(|number| u64::from_ne_bytes(head.as_chunks().0[number]));
        let Some((bytes, after)) = after.split_at_checked(length as usize) else { break };
        match file_size {
            u64::MAX => flushed = offset.max(flushed),
            _ => writes.push(Replaced { place: (notes.len() - rest.len()) as u64, file_size, offset, bytes }),
        }
        rest = after;
    }
    (writes, flushed)
}

impl Paystate {
    /// Starts it so that its power can be cut.
    pub fn power_on(&mut self) {
        let library = self.path("unflushed.so");
        if !library.exists() {
            let mut compiler = self.program(installed("cc"));
            output_of(
                compiler
                    .args(["-shared", "-fPIC", "-Wall", "-Werror", "-o"])
                    .arg(&library)
                    .arg(in_repository("tests/src/unflushed.c")),
            );
        }
        self.start_with(self.command(&["serve"]).env("LD_PRELOAD", library));
    }

    /// Gives how many writes were dropped. The flushes of the file `unflushed` count for nothing.
    pub fn power_off(&mut self, unflushed: Option<&str>) -> usize {
        self.kill();
        std::fs::remove_file(self.path("paystate.db-shm")).unwrap();
        let take_back = |name: &str| {
            let notes = self.path(&format!("{name}.undo"));
            let Ok(bytes) = std::fs::read(&notes) else { return 0 };
            std::fs::remove_file(notes).unwrap();
            let (mut writes, flushed) = read_notes(&bytes);
            writes.retain(|write| write.place >= flushed || unflushed == Some(name));
            let file = std::fs::OpenOptions::new().write(true).open(self.path(name)).unwrap();
            for write in writes.iter().rev() {
                file.write_all_at(write.bytes, write.offset).and_then(|()| file.set_len(write.file_size)).unwrap();
            }
            writes.len()
        };
        take_back("paystate.db") + take_back("paystate.db-wal")
    }
}
