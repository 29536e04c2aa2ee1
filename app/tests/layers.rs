//! The routes, the console and the commands call the service, and never the store or the writer.

use std::path::Path;

fn offences(path: &Path, words: &[&str]) -> Vec<String> {
    if path.is_dir() {
        return path.read_dir().unwrap().flat_map(|entry| offences(&entry.unwrap().path(), words)).collect();
    }
    let text = std::fs::read_to_string(path).unwrap();
    words.iter().filter(|word| text.contains(**word)).map(|word| format!("{}: {word}", path.display())).collect()
}

#[test]
fn only_the_service_and_its_workers_reach_the_store() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let words = [".reader()", ".snapshot()", "dyn Sql", "dyn Store", ".writer", "writer::"];
    assert!(!offences(&source.join("service"), &words).is_empty(), "the check sees nothing");
    for layer in ["http", "console", "cli"] {
        assert_eq!(offences(&source.join(layer), &words), [""; 0]);
    }
    assert_eq!(offences(&source.join("filters.rs"), &["http"]), [""; 0]);
}
