//! Takes pushed effects: checks the Standard Webhooks signature, then acts once for each id.
//!
//!     SHOP_SIGNING_SECRET=whsec_… cargo run -p paystate-examples --example push_receiver -- 127.0.0.1:9000 shipments

mod shop;

use std::error::Error;
use std::path::PathBuf;

use actix_web::web::{self, Bytes, Data};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer};
use standardwebhooks::Webhook;

async fn receive(shop: Data<(Webhook, PathBuf)>, request: HttpRequest, body: Bytes) -> HttpResponse {
    let (verifier, folder) = shop.get_ref();
    let header = |name: &'static str| {
        Some((
            http::HeaderName::from_static(name),
            http::HeaderValue::from_bytes(request.headers().get(name)?.as_bytes()).ok()?,
        ))
    };
    let headers: http::HeaderMap =
        ["webhook-id", "webhook-timestamp", "webhook-signature"].into_iter().filter_map(header).collect();
    if verifier.verify(&body, &headers).is_err() {
        return HttpResponse::Unauthorized().finish();
    }
    // Any answer but 2xx brings the same id back later.
    match serde_json::from_slice(&body).map_err(Into::into).and_then(|effect| shop::act_once(folder, &effect)) {
        Ok(()) => HttpResponse::NoContent().finish(),
        Err(error) => HttpResponse::InternalServerError().body(error.to_string()),
    }
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let usage = "usage: SHOP_SIGNING_SECRET=whsec_… push_receiver ADDRESS:PORT FOLDER";
    let [_, address, folder] = std::env::args().collect::<Vec<_>>().try_into().map_err(|_| usage)?;
    let verifier = Webhook::new(&std::env::var("SHOP_SIGNING_SECRET").map_err(|_| usage)?)?;
    let shop = Data::new((verifier, PathBuf::from(folder)));
    let app = move || App::new().app_data(shop.clone()).route("/effects", web::post().to(receive));
    Ok(HttpServer::new(app).workers(1).bind(address)?.run().await?)
}
