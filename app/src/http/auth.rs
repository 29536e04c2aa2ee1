//! Bearer tokens. A handler states the role that it needs by taking one of these as an argument.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::web::Data;
use actix_web::{FromRequest, HttpRequest};
use paystate_domain::Named;

use crate::config::Role;
use crate::error::{Error, Result};
use crate::service::Service;

/// A caller whose token has at least the role of this code.
pub(super) struct Caller<const ROLE: usize> {
    pub name: String,
    pub role: Role,
}

pub(super) type AsReader = Caller<{ Role::Reader as usize }>;
pub(super) type AsService = Caller<{ Role::Service as usize }>;
pub(super) type AsOperator = Caller<{ Role::Operator as usize }>;

fn authorize(request: &HttpRequest, needed: Role) -> Result<(String, Role)> {
    let header = request.headers().get("authorization").and_then(|value| std::str::from_utf8(value.as_bytes()).ok());
    let bearer =
        header.and_then(|header| header.split_once(' ')).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    let config = request.app_data::<Data<Service>>().ok_or(Error::Unauthorized)?.config();
    let token = bearer.and_then(|(_, secret)| config.token(secret)).ok_or(Error::Unauthorized)?;
    if token.role.includes(needed) { Ok((token.name.clone(), token.role)) } else { Err(Error::Forbidden(needed)) }
}

impl<const ROLE: usize> FromRequest for Caller<ROLE> {
    type Error = Error;
    type Future = Ready<Result<Self>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(authorize(request, Role::ALL[ROLE]).map(|(name, role)| Self { name, role }))
    }
}
