//! Claims effects, acts once for each id, and acknowledges. With `STRIPE_KEY` set, it captures, releases and refunds.
//!
//!     SHOP_TOKEN=… cargo run -p paystate-examples --example shop_worker -- http://127.0.0.1:8080 shipments

mod shop;
mod stripe;

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};

struct Paystate {
    url: String,
    token: String,
}

impl Paystate {
    fn post(&self, path: &str, body: Value) -> Result<Value, Box<dyn Error>> {
        let request = ureq::post(format!("{}/v1/effects/{path}", self.url))
            .header("authorization", format!("Bearer {}", self.token));
        let request = request.config().timeout_global(Some(Duration::from_secs(40))).build();
        Ok(serde_json::from_reader(request.send(body.to_string())?.into_body().into_reader())?)
    }

    fn work(&self, folder: &Path) -> Result<(), Box<dyn Error>> {
        let claimed = self.post("claim", json!({ "limit": 10, "lease_seconds": 60, "wait_seconds": 25 }))?;
        for effect in claimed["items"].as_array().into_iter().flatten() {
            // Acknowledge only after the work. A crash in between brings the same id back.
            match act(folder, effect) {
                Ok(()) => self.post("ack", json!({ "ids": [effect["id"]] }))?,
                Err(error) => {
                    let id = effect["id"].as_str().unwrap_or_default();
                    self.post(&format!("{id}/fail"), json!({ "lease": effect["lease"], "error": error.to_string() }))?
                }
            };
        }
        Ok(())
    }
}

/// Stripe does a thing once for each idempotency key, which covers a crash between its answer and our record.
/// But it forgets a key after a day, and an effect can be replayed later than that. So our own record comes first.
fn act(folder: &Path, effect: &Value) -> Result<(), Box<dyn Error>> {
    if !folder.join(effect["id"].as_str().ok_or("the effect has no id")?).exists() {
        stripe::move_money(effect)?;
    }
    Ok(shop::act_once(folder, effect)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let usage = "usage: SHOP_TOKEN=… shop_worker PAYSTATE_URL FOLDER";
    let [_, url, folder] = std::env::args().collect::<Vec<_>>().try_into().map_err(|_| usage)?;
    let paystate = Paystate { url, token: std::env::var("SHOP_TOKEN").map_err(|_| usage)? };
    #[allow(deprecated, reason = "it needs no C++ compiler")]
    let tls = rustls::crypto::ring::default_provider();
    tls.install_default().map_err(|_| "TLS is set up already")?;
    loop {
        if let Err(error) = paystate.work(Path::new(&folder)) {
            eprintln!("trying again in a second: {error}");
            std::thread::sleep(Duration::from_secs(1));
        }
    }
}
