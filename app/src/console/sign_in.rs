//! Signing in and out, and the limit on guesses.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use actix_web::cookie::{Cookie, SameSite};
use actix_web::http::{StatusCode, header};
use actix_web::web::{Data, Payload};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;

use super::flash::{self, UNDONE};
use super::links;
use super::page::{html, redirect};
use super::session::{COOKIE, Session, read_form, ticket};
use crate::params::Params;
use crate::service::Service;

const WINDOW: Duration = Duration::from_secs(60);
const GUESSES_PER_ADDRESS: u32 = 10;

/// It also bounds the memory that guesses take.
const GUESSES_IN_ALL: u32 = 1000;

#[derive(Default)]
struct Window {
    began: Option<Instant>,
    /// Each address's wrong guesses.
    guesses: HashMap<Option<IpAddr>, u32>,
}

#[derive(Default)]
pub(crate) struct Attempts(Mutex<Window>);

impl Attempts {
    /// Counts a wrong guess. Past the limit even a right one is refused, or it would still tell the guesser.
    fn allows(&self, address: Option<IpAddr>, is_right: bool) -> bool {
        let Window { began, guesses } = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if began.is_none_or(|began| began.elapsed() >= WINDOW) || guesses.is_empty() {
            *began = Some(Instant::now());
            *guesses = HashMap::new();
        }
        let is_allowed = guesses.get(&address).is_none_or(|count| *count < GUESSES_PER_ADDRESS)
            && guesses.values().sum::<u32>() < GUESSES_IN_ALL;
        if is_allowed && !is_right {
            *guesses.entry(address).or_default() += 1;
        }
        is_allowed
    }
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn<'a> {
    next: &'a str,
    /// The session ended before something could be done.
    is_undone: bool,
    problem: Option<&'a str>,
}

pub(super) async fn page(request: HttpRequest) -> HttpResponse {
    let params = Params::parse(request.query_string().as_bytes());
    html(
        StatusCode::OK,
        &SignIn {
            next: links::within_console(params.text("next")),
            is_undone: params.text(UNDONE).is_some(),
            problem: None,
        },
    )
}

/// For something that could not be done without a session.
pub(super) fn then_return(to: Option<&str>) -> HttpResponse {
    redirect(&links::to("sign-in", &[("next", links::within_console(to)), (UNDONE, "yes")]))
}

fn cookie(request: &HttpRequest, value: String) -> Cookie<'static> {
    let secure = request.connection_info().scheme() == "https";
    Cookie::build(COOKIE, value).path("/console").http_only(true).same_site(SameSite::Lax).secure(secure).finish()
}

pub(super) async fn sign_in(
    service: Data<Service>,
    attempts: Data<Attempts>,
    request: HttpRequest,
    payload: Payload,
) -> actix_web::Result<HttpResponse> {
    let form = read_form(&service, &request, payload).await?;
    let config = service.config();
    let next = links::within_console(form.text("next"));
    let is_undone = form.text(UNDONE).is_some();
    let token = form.text("token").and_then(|secret| config.token(secret));
    if !attempts.allows(request.peer_addr().map(|peer| peer.ip()), token.is_some()) {
        let mut response = html(
            StatusCode::TOO_MANY_REQUESTS,
            &SignIn { next, is_undone, problem: Some("There have been too many wrong tries. Wait a minute.") },
        );
        response.headers_mut().insert(header::RETRY_AFTER, WINDOW.as_secs().into());
        return Ok(response);
    }
    let Some(token) = token else {
        return Ok(html(
            StatusCode::UNAUTHORIZED,
            &SignIn { next, is_undone, problem: Some("That is not one of the configured tokens.") },
        ));
    };
    let mut response = redirect(next);
    response.add_cookie(&cookie(&request, ticket(token)))?;
    if is_undone {
        response.add_cookie(&flash::cookie(UNDONE.to_owned()))?;
    }
    Ok(response)
}

pub(super) async fn sign_out(
    session: Option<Session>,
    request: HttpRequest,
    payload: Payload,
) -> actix_web::Result<HttpResponse> {
    if let Some(session) = session
        && let Err(error) = session.form(&request, payload).await
    {
        return Ok(session.show(Err(error)));
    }
    let mut response = redirect("/console/sign-in");
    response.add_removal_cookie(&cookie(&request, String::new()))?;
    Ok(response)
}
