//! The key that signs checkpoints. It is kept outside the database, so that whoever can change the
//! log cannot also vouch for it.

use std::io::ErrorKind;

use paystate_adapters::proof::SigningKey;

use super::{Config, Invalid, text, write_private};

const FILE: &str = "paystate.key";

impl Config {
    /// The configured key, or else the one in the file beside the configuration, if there is one.
    pub fn existing_checkpoint_key(&self) -> Result<Option<SigningKey>, Invalid> {
        self.require("checkpoint_key")?;
        let path = self.folder.join(FILE);
        if self.checkpoint_key.is_some() || !path.exists() {
            return Ok(self.checkpoint_key.clone());
        }
        let key = text::read(&path)
            .and_then(|text| SigningKey::parse(&text).ok_or("does not hold a checkpoint key".to_owned()));
        key.map(Some).map_err(|cause| Invalid(format!("{} {cause}", path.display())))
    }

    /// Only `serve` makes the key, so that it belongs to the service's own user.
    pub fn checkpoint_key(&self) -> Result<SigningKey, Invalid> {
        let path = self.folder.join(FILE);
        let absent = || {
            Invalid(format!("there is no {}: `paystate serve` makes it, unless checkpoint_key is set", path.display()))
        };
        self.existing_checkpoint_key()?.ok_or_else(absent)
    }

    /// Why [`Config::made_checkpoint_key`] could not write the key, if it had to.
    pub fn obstacle_to_key(&self) -> Option<Invalid> {
        tempfile::tempfile_in(&self.folder).err().map(|error| self.unwritable(&error))
    }

    fn unwritable(&self, error: &std::io::Error) -> Invalid {
        let path = self.folder.join(FILE);
        Invalid(format!(
            "cannot write {}: {}; set checkpoint_key, or make the folder writable",
            path.display(),
            error.kind()
        ))
    }

    /// Makes the key if there is none.
    pub fn made_checkpoint_key(&self) -> Result<SigningKey, Invalid> {
        let path = self.folder.join(FILE);
        loop {
            if let Some(key) = self.existing_checkpoint_key()? {
                return Ok(key);
            }
            match write_private(&path, &(SigningKey::generate().expose() + "\n")) {
                Err(error) if error.kind() != ErrorKind::AlreadyExists || !path.exists() => {
                    return Err(self.unwritable(&error));
                }
                _ => {}
            }
        }
    }
}
