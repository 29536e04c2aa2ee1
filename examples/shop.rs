//! The shop that both examples share. It acts once for each effect id.

use std::io;
use std::path::Path;

use serde_json::Value;

/// Here the work is a file in `folder`, named by the effect's id, so doing it and remembering it are one step.
/// In a real shop, insert the id under a unique key in the transaction that does the work.
pub fn act_once(folder: &Path, effect: &Value) -> io::Result<()> {
    let id = effect["id"].as_str().filter(|id| id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'));
    let done = folder.join(id.ok_or_else(|| io::Error::other("the effect has no id"))?);
    let draft = done.with_extension(format!("{}.draft", std::process::id()));
    std::fs::create_dir_all(folder)?;
    std::fs::write(&draft, effect.to_string())?;
    let linked = std::fs::hard_link(&draft, &done);
    std::fs::remove_file(&draft)?;
    match linked {
        Ok(()) => println!("did {} for {}", effect["name"], effect["order"]),
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => println!("had done {} already", effect["id"]),
        Err(error) => return Err(error),
    }
    Ok(())
}
