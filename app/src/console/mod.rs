//! The web console. Pages are rendered here, with every value escaped, and run no script.

mod actions;
mod chart;
mod diagram;
mod links;
mod lists;
mod overview;
mod page;
mod search;
mod session;
mod subjects;
mod tone;

use actix_web::http::header;
use actix_web::middleware::DefaultHeaders;
use actix_web::{HttpResponse, web};

use crate::error::Error;

const POLICY: &str =
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

fn asset(content_type: &'static str, text: &'static str) -> actix_web::Route {
    web::get().to(move || async move {
        HttpResponse::Ok().content_type(content_type).insert_header((header::CACHE_CONTROL, "max-age=300")).body(text)
    })
}

pub(crate) fn mount(config: &mut web::ServiceConfig) {
    let headers = DefaultHeaders::new()
        .add((header::CONTENT_SECURITY_POLICY, POLICY))
        .add((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .add((header::REFERRER_POLICY, "same-origin"))
        .add((header::CACHE_CONTROL, "no-store"));
    let console = web::scope("/console")
        .wrap(headers)
        .route("", web::get().to(overview::overview))
        .route("/", web::get().to(overview::overview))
        .route("/style.css", asset("text/css; charset=utf-8", include_str!("../../templates/style.css")))
        .route("/icon.svg", asset("image/svg+xml", include_str!("../../templates/icon.svg")))
        .route("/sign-in", web::get().to(session::sign_in_page))
        .route("/sign-in", web::post().to(session::sign_in))
        .route("/sign-out", web::post().to(session::sign_out))
        .route("/search", web::get().to(search::search))
        .route("/order", web::get().to(subjects::order))
        .route("/entity", web::get().to(subjects::entity))
        .route("/seller", web::get().to(subjects::seller))
        .route("/entry", web::get().to(subjects::entry))
        .route("/orders", web::get().to(lists::orders))
        .route("/log", web::get().to(lists::log))
        .route("/reviews", web::get().to(lists::reviews))
        .route("/reviews", web::post().to(actions::resolve))
        .route("/effects", web::get().to(lists::effects))
        .route("/effects", web::post().to(actions::revisit))
        .route("/evidence", web::get().to(actions::evidence))
        .default_service(web::to(|session: session::Session| async move {
            session.show(Err::<HttpResponse, _>(Error::NotFound("page")))
        }));
    config.service(web::redirect("/", "/console")).service(console);
}
