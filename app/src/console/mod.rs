//! The web console. Pages are rendered here, with every value escaped, and run no script.

mod actions;
mod chart;
mod confirm;
mod delivery;
mod diagram;
mod filter_form;
mod flash;
mod frame;
mod jobs;
mod links;
mod lists;
mod log;
mod money;
mod orders;
mod overview;
mod page;
mod paging;
mod posting;
mod reviews;
mod search;
mod session;
mod sign_in;
mod subjects;
mod tone;
mod troubles;

pub(crate) use sign_in::Attempts;

use actix_web::http::header;
use actix_web::middleware::DefaultHeaders;
use actix_web::{HttpResponse, web};

use crate::error::Error;
use posting::action;
use session::Session;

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
        .route("/sign-in", web::get().to(sign_in::page))
        .route("/sign-in", web::post().to(sign_in::sign_in))
        .route("/sign-out", web::post().to(sign_in::sign_out))
        .route("/search", web::get().to(search::search))
        .route("/order", web::get().to(subjects::order))
        .route("/entity", web::get().to(subjects::entity))
        .route("/seller", web::get().to(subjects::seller))
        .route("/entry", web::get().to(subjects::entry))
        .route("/orders", web::get().to(lists::orders))
        .route("/log", web::get().to(log::log))
        .route("/money", web::get().to(money::report))
        .route("/money.csv", web::get().to(money::csv))
        .route("/moves.csv", web::get().to(money::moves_as_csv))
        .route("/moves", web::get().to(money::moves))
        .route("/reviews", web::get().to(reviews::list))
        .route("/reviews", action(reviews::resolve))
        .route("/effects", web::get().to(lists::effects))
        .route("/effects", action(actions::revisit))
        .route("/cancel", action(orders::cancel))
        .route("/register", action(orders::register))
        .route("/observe", action(orders::observe))
        .route("/delivery", web::get().to(delivery::page))
        .route("/pause", action(delivery::pause))
        .route("/replay", action(delivery::replay))
        .route("/recover", action(delivery::recover))
        .route("/release", action(delivery::release))
        .route("/jobs", web::get().to(jobs::jobs))
        .route("/evidence", web::get().to(actions::evidence))
        .default_service(web::to(|session: Session| async move {
            session.show(Err::<HttpResponse, _>(Error::NotFound("page")))
        }));
    config.service(web::redirect("/", "/console")).service(console);
}
