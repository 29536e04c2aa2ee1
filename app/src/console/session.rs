//! Signing in. The cookie is signed with the token's own secret, so every instance accepts it with no
//! shared session store, and changing the token ends its sessions.

use std::future::{Ready, ready};

use actix_web::cookie::{Cookie, SameSite};
use actix_web::dev::Payload;
use actix_web::error::InternalError;
use actix_web::http::StatusCode;
use actix_web::web::{self, Data};
use actix_web::{FromRequest, HttpRequest, HttpResponse};
use askama::Template;
use paystate_adapters::providers::hmac_sha256;
use paystate_adapters::time;
use paystate_domain::Millis;
use secrecy::ExposeSecret;
use subtle::ConstantTimeEq;

use super::links;
use super::page::{html, redirect};
use crate::config::{Role, Token};
use crate::error::{Error, Result};
use crate::http::{Params, read_body};
use crate::service::Service;

const COOKIE: &str = "paystate_session";
const LIFETIME: Millis = 12 * 60 * 60 * 1000;

/// A signed-in person's request.
pub(super) struct Session {
    pub service: Data<Service>,
    pub name: String,
    pub role: Role,
    /// Every form carries it, and another site cannot know it.
    pub csrf: String,
    pub params: Params,
    /// This page's own address.
    pub here: String,
}

fn sign(token: &Token, purpose: &str, text: &str) -> String {
    hex::encode(hmac_sha256(token.secret.expose_secret().as_bytes(), &[purpose.as_bytes(), b":", text.as_bytes()]))
}

fn same(left: &str, right: &str) -> bool {
    left.as_bytes().ct_eq(right.as_bytes()).into()
}

impl Session {
    /// The cookie is `name:expiry:signature`.
    fn of(request: &HttpRequest) -> Option<Self> {
        let (service, cookie) = (request.app_data::<Data<Service>>()?, request.cookie(COOKIE)?);
        let (signed, signature) = cookie.value().rsplit_once(':')?;
        let (name, expiry) = signed.split_once(':')?;
        let config = service.config();
        let token = config.tokens.iter().find(|token| token.name == name)?;
        (same(signature, &sign(token, "session", signed)) && expiry.parse::<Millis>().ok()? > time::now()).then(|| {
            Self {
                service: service.clone(),
                name: token.name.clone(),
                role: token.role,
                csrf: sign(token, "form", signed),
                params: Params::parse(request.query_string().as_bytes()),
                here: request.uri().path_and_query().map(ToString::to_string).unwrap_or_default(),
            }
        })
    }

    pub fn is_operator(&self) -> bool {
        self.role.includes(Role::Operator)
    }

    pub fn require_operator(&self) -> Result<()> {
        if self.is_operator() { Ok(()) } else { Err(Error::Forbidden(Role::Operator)) }
    }

    /// A posted form, if it came from one of our own pages.
    pub async fn form(&self, request: &HttpRequest, payload: web::Payload) -> Result<Params> {
        let form = read_form(&self.service, request, payload).await?;
        if same(form.text("csrf").unwrap_or_default(), &self.csrf) { Ok(form) } else { Err(Error::ForeignForm) }
    }
}

async fn read_form(service: &Service, request: &HttpRequest, payload: web::Payload) -> Result<Params> {
    let header = |name: &str| request.headers().get(name).and_then(|value| value.to_str().ok());
    let foreign = match header("sec-fetch-site") {
        Some(site) => !matches!(site, "same-origin" | "none"),
        None => header("origin").is_some_and(|origin| {
            origin.split_once("://").map(|(_, host)| host) != Some(request.connection_info().host())
        }),
    };
    if foreign {
        return Err(Error::ForeignForm);
    }
    Ok(Params::parse(&read_body(request, payload, &service.body_budget).await?.bytes))
}

impl FromRequest for Session {
    type Error = actix_web::Error;
    type Future = Ready<actix_web::Result<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let sign_in = || {
            let next = request.uri().path_and_query().map(ToString::to_string).unwrap_or_default();
            InternalError::from_response("not signed in", redirect(&links::to("sign-in", &[("next", &next)]))).into()
        };
        ready(Self::of(request).ok_or_else(sign_in))
    }
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn<'a> {
    next: &'a str,
    problem: Option<&'a str>,
}

pub(super) async fn sign_in_page(request: HttpRequest) -> HttpResponse {
    let params = Params::parse(request.query_string().as_bytes());
    html(StatusCode::OK, &SignIn { next: links::within_console(params.text("next")), problem: None })
}

fn cookie(request: &HttpRequest, value: String) -> Cookie<'static> {
    let secure = request.connection_info().scheme() == "https";
    Cookie::build(COOKIE, value).path("/console").http_only(true).same_site(SameSite::Lax).secure(secure).finish()
}

pub(super) async fn sign_in(
    service: Data<Service>,
    request: HttpRequest,
    payload: web::Payload,
) -> actix_web::Result<HttpResponse> {
    let form = read_form(&service, &request, payload).await?;
    let next = links::within_console(form.text("next"));
    let config = service.config();
    let Some(token) = form.text("token").and_then(|secret| config.token(secret)) else {
        return Ok(html(
            StatusCode::UNAUTHORIZED,
            &SignIn { next, problem: Some("That is not one of the configured tokens.") },
        ));
    };
    let (signed, mut response) = (format!("{}:{}", token.name, time::now() + LIFETIME), redirect(next));
    response.add_cookie(&cookie(&request, format!("{signed}:{}", sign(token, "session", &signed))))?;
    Ok(response)
}

pub(super) async fn sign_out(
    session: Session,
    request: HttpRequest,
    payload: web::Payload,
) -> actix_web::Result<HttpResponse> {
    session.form(&request, payload).await?;
    let mut response = redirect("/console/sign-in");
    response.add_removal_cookie(&cookie(&request, String::new()))?;
    Ok(response)
}
