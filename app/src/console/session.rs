//! Who is signed in. The cookie is signed with the token's own secret, so every instance accepts it with no
//! shared session store, and changing the token ends its sessions.

use actix_web::dev::Payload;
use actix_web::error::InternalError;

use actix_web::web::{self, Data};
use actix_web::{FromRequest, HttpRequest, HttpResponse};
use futures_util::future::LocalBoxFuture;
use paystate_adapters::providers::hmac_sha256;
use paystate_adapters::time;
use paystate_domain::Millis;
use secrecy::ExposeSecret;
use subtle::ConstantTimeEq;

use super::flash::{self, Flash};
use super::page::redirect;
use super::{links, sign_in};
use crate::config::{Role, Token};
use crate::error::{Error, Result};
use crate::http::read_body;
use crate::params::Params;
use crate::service::Service;
use crate::views::DeliveryView;

pub(super) const COOKIE: &str = "paystate_session";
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
    /// For the banner on every page. `None` if the database cannot say.
    pub delivery: Option<DeliveryView>,
    pub flash: Flash,
    pub has_flash: bool,
}

fn sign(token: &Token, purpose: &str, text: &str) -> String {
    hex::encode(hmac_sha256(token.secret.expose_secret().as_bytes(), &[purpose.as_bytes(), b":", text.as_bytes()]))
}

/// The value of a new session's cookie.
pub(super) fn ticket(token: &Token) -> String {
    let signed = format!("{}:{}", token.name, time::now() + LIFETIME);
    format!("{signed}:{}", sign(token, "session", &signed))
}

fn same(left: &str, right: &str) -> bool {
    left.as_bytes().ct_eq(right.as_bytes()).into()
}

impl Session {
    /// The cookie is `name:expiry:signature`.
    fn of(request: &HttpRequest) -> Option<Self> {
        let service = request.app_data::<Data<Service>>()?;
        let cookie = request.cookie(COOKIE)?;
        let (signed, signature) = cookie.value().rsplit_once(':')?;
        let (name, expiry) = signed.split_once(':')?;
        let config = service.config();
        let token = config.tokens.iter().find(|token| token.name == name)?;
        (same(signature, &sign(token, "session", signed)) && expiry.parse::<Millis>().ok()? > time::now()).then(|| {
            let csrf = sign(token, "form", signed);
            let flash = request.cookie(flash::COOKIE);
            Self {
                has_flash: flash.is_some(),
                flash: flash.and_then(|cookie| Flash::read(&csrf, cookie.value())).unwrap_or_default(),
                service: service.clone(),
                name: token.name.clone(),
                role: token.role,
                csrf,
                params: Params::parse(request.query_string().as_bytes()),
                here: request.uri().path_and_query().map(ToString::to_string).unwrap_or_default(),
                delivery: None,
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

pub(super) async fn read_form(service: &Service, request: &HttpRequest, payload: web::Payload) -> Result<Params> {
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

/// A download is no page to come back to, so it leads back to the one that offered it.
fn to_sign_in(request: &HttpRequest) -> HttpResponse {
    if request.path().ends_with(".csv") || request.path() == "/console/evidence" {
        let referrer = request.headers().get("referer").and_then(|value| value.to_str().ok()).unwrap_or_default();
        return sign_in::then_return(referrer.find("/console/").map(|start| &referrer[start..]));
    }
    let next = request.uri().path_and_query().map(ToString::to_string).unwrap_or_default();
    redirect(&links::to("sign-in", &[("next", &next)]))
}

impl FromRequest for Session {
    type Error = actix_web::Error;
    type Future = LocalBoxFuture<'static, actix_web::Result<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let sign_in = || InternalError::from_response("not signed in", to_sign_in(request)).into();
        let session: actix_web::Result<Self> = Self::of(request).ok_or_else(sign_in);
        Box::pin(async move {
            let session = session?;
            let delivery = session.service.read().delivery().await.ok();
            Ok(Self { delivery, ..session })
        })
    }
}
