//! Headless Chromium, driven over WebDriver.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::client::request;
use crate::process::{Process, free_port, installed, is_root};
use crate::{list, text, until};

pub const ENTER: &str = "\u{e007}";
pub const TAB: &str = "\u{e004}";

pub struct Browser {
    port: u16,
    session: String,
    _driver: Process,
    _profile: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let (profile, port) = (tempfile::tempdir().unwrap(), free_port());
        let mut command = Command::new(installed("chromedriver"));
        let driver = Process::spawn(command.arg(format!("--port={port}")), &profile.path().join("log")).listening(port);
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server";
        let mut flags: Vec<String> = flags.split_whitespace().map(str::to_owned).collect();
        flags.push(format!("--user-data-dir={}/profile", profile.path().display()));
        flags.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".to_owned());
        flags.extend(is_root().then(|| "--no-sandbox".to_owned()));
        let options = json!({ "goog:chromeOptions": { "binary": installed("chromium"), "args": flags }, "goog:loggingPrefs": { "browser": "ALL" } });
        let mut browser = Self { port, session: String::new(), _driver: driver, _profile: profile };
        browser.session =
            format!("/{}", text(&browser.post("", json!({ "capabilities": { "alwaysMatch": options } }))["sessionId"]));
        browser
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let request = request("POST", &format!("/session{}{path}", self.session)).carrying(body.to_string());
        request.exchange(self.port).unwrap().ok()["value"].take()
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    #[track_caller]
    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    pub fn text(&self) -> String {
        text(&self.evaluate("document.body?.innerText ?? ''")).to_owned()
    }

    #[track_caller]
    pub fn await_text(&self, wanted: &str) {
        until(&format!("the page says {wanted:?}"), || self.text().contains(wanted));
    }

    pub fn count(&self, selector: &str) -> usize {
        list(&self.post("/elements", json!({ "using": "css selector", "value": selector }))).len()
    }

    #[track_caller]
    fn act(&self, selector: &str, action: &str, body: Value) {
        let found = self.post("/element", json!({ "using": "css selector", "value": selector }));
        self.post(&format!("/element/{}/{action}", text(found.as_object().unwrap().values().next().unwrap())), body);
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.act(selector, "click", json!({}));
    }

    #[track_caller]
    pub fn type_into(&self, selector: &str, keys: &str) {
        self.act(selector, "value", json!({ "text": keys }));
    }

    fn devtools(&self, command: &str, params: Value) -> Value {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": params }))
    }

    /// Ends every session.
    pub fn clear_cookies(&self) {
        self.devtools("Network.clearBrowserCookies", json!({}));
    }

    pub fn emulate(&self, width: u32, scheme: &str) {
        let screen = json!({ "width": width, "height": 700, "deviceScaleFactor": 1, "mobile": false });
        self.devtools("Emulation.setDeviceMetricsOverride", screen);
        self.devtools(
            "Emulation.setEmulatedMedia",
            json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
        );
    }

    /// The whole page, as a PNG in base64.
    pub fn screenshot(&self) -> String {
        let clip = self
            .evaluate("({ x: 0, y: 0, scale: 1, width: innerWidth, height: document.documentElement.offsetHeight })");
        text(&self.devtools("Page.captureScreenshot", json!({ "captureBeyondViewport": true, "clip": clip }))["data"])
            .to_owned()
    }

    /// What the browser has complained of since the last call, such as a breach of the content security policy.
    pub fn complaints(&self) -> Vec<String> {
        let log = self.post("/se/log", json!({ "type": "browser" }));
        list(&log)
            .iter()
            .filter(|line| line["level"] == "SEVERE")
            .map(|line| text(&line["message"]).to_owned())
            .collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = request("DELETE", &format!("/session{}", self.session)).exchange(self.port);
    }
}
