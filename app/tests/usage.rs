//! What needs no configuration. Having a test here also makes `cargo test` build the binary for the suite in `tests/`.

use std::process::Command;

fn paystate(arguments: &[&str]) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_paystate")).args(arguments).output().unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn completions_name_the_commands_in_each_shell() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let (code, script) = paystate(&["completions", shell]);
        assert!(code == Some(0) && script.contains("rebuild"), "{shell}");
    }
}

#[test]
fn a_misspelt_command_exits_2_with_a_suggestion() {
    let (code, message) = paystate(&["verfy"]);
    assert!(code == Some(2) && message.contains("'verify'"), "{message}");
}
