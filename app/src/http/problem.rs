//! Errors as RFC 9457 problems. This is the one place that gives an error its status and code.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpResponse, ResponseError};
use paystate_adapters::providers::RefusalCode;
use paystate_adapters::store::StoreError;
use paystate_domain::{Named, Refusal};
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Error;

pub(super) const CONTENT_TYPE: &str = "application/problem+json";
const RETRY_AFTER_SECONDS: u32 = 5;

#[derive(Serialize, ToSchema)]
pub(super) struct Problem<'a> {
    #[schema(example = "about:blank")]
    r#type: &'static str,
    #[schema(example = "Bad Request")]
    title: &'static str,
    #[schema(example = 400)]
    status: u16,
    /// Stable, for programs.
    #[schema(example = "invalid_request")]
    code: &'static str,
    /// For people.
    #[schema(example = "limit must be a whole number from 1 to 1000")]
    detail: String,
    /// The part of the request to fix.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = "limit", nullable = false)]
    field: Option<&'a str>,
}

impl Error {
    /// What a caller is told. The database's own words may name hosts and users, so they go to the log only.
    pub(crate) fn detail(&self) -> String {
        if matches!(self, Self::Store(_)) {
            "the database cannot do this now; try again".to_owned()
        } else {
            self.to_string()
        }
    }

    pub(crate) fn classify(&self) -> (StatusCode, &'static str) {
        use StatusCode as Status;
        match self {
            Self::Invalid { .. } => (Status::BAD_REQUEST, "invalid_request"),
            Self::TooLarge => (Status::PAYLOAD_TOO_LARGE, "body_too_large"),
            Self::TooSlow => (Status::REQUEST_TIMEOUT, "body_too_slow"),
            Self::UnknownEncoding => (Status::UNSUPPORTED_MEDIA_TYPE, "unsupported_encoding"),
            Self::NotFound(_) | Self::UnknownEffects(..) | Self::Refused(Refusal::UnknownEffect) => {
                (Status::NOT_FOUND, "not_found")
            }
            Self::WrongMethod(_) => (Status::METHOD_NOT_ALLOWED, "method_not_allowed"),
            Self::Erased => (Status::GONE, "erased"),
            Self::Unverified(refused) => {
                let status = match refused.code {
                    RefusalCode::BatchTooLarge => Status::PAYLOAD_TOO_LARGE,
                    RefusalCode::Unavailable => Status::SERVICE_UNAVAILABLE,
                    _ => Status::UNAUTHORIZED,
                };
                (status, refused.code.name())
            }
            Self::Unauthorized => (Status::UNAUTHORIZED, "unauthorized"),
            Self::Forbidden(_) | Self::ForeignForm => (Status::FORBIDDEN, "forbidden"),
            Self::Refused(Refusal::AliasTaken { .. }) => (Status::CONFLICT, "alias_taken"),
            Self::Refused(Refusal::StaleLease) => (Status::CONFLICT, "stale_lease"),
            Self::CursorAhead(_) => (Status::CONFLICT, "cursor_ahead"),
            Self::Refused(Refusal::NotDead | Refusal::Leased | Refusal::StillPending) => {
                (Status::CONFLICT, "effect_not_dead")
            }
            Self::Refused(Refusal::OrderPaid) => (Status::CONFLICT, "order_paid"),
            Self::Refused(Refusal::NoRefund) => (Status::CONFLICT, "refund_not_offered"),
            Self::Refused(Refusal::NotOpen) => (Status::CONFLICT, "review_not_open"),
            Self::JobFailed(..) => (Status::CONFLICT, "job_failed"),
            Self::Refused(Refusal::Grown | Refusal::Changed) | Self::DecidedMeanwhile(..) => {
                (Status::CONFLICT, "review_changed")
            }
            Self::Refused(Refusal::TooManyAliases) => (Status::CONFLICT, "too_many_aliases"),
            Self::WrongMode => (Status::CONFLICT, "wrong_mode"),
            Self::StillUnrecognized(_) => (Status::CONFLICT, "still_unrecognized"),
            Self::Store(StoreError::Damaged(_)) => (Status::SERVICE_UNAVAILABLE, "database_damaged"),
            Self::Store(_) | Self::Unavailable(_) => (Status::SERVICE_UNAVAILABLE, "unavailable"),
        }
    }
}

impl ResponseError for Error {
    fn status_code(&self) -> StatusCode {
        self.classify().0
    }

    fn error_response(&self) -> HttpResponse {
        let (status, code) = self.classify();
        let mut response = HttpResponse::build(status);
        let detail = self.detail();
        let mut field = None;
        match self {
            Self::Invalid { field: name, .. } => field = Some(name.as_str()),
            Self::Unauthorized => _ = response.insert_header((header::WWW_AUTHENTICATE, "Bearer")),
            Self::WrongMethod(allowed) => _ = response.insert_header((header::ALLOW, allowed.as_str())),

            _ => {}
        }
        if status == StatusCode::SERVICE_UNAVAILABLE {
            response.insert_header((header::RETRY_AFTER, RETRY_AFTER_SECONDS));
        }
        let title = status.canonical_reason().unwrap_or_default();
        response.content_type(CONTENT_TYPE).json(Problem {
            r#type: "about:blank",
            title,
            status: status.as_u16(),
            code,
            detail,
            field,
        })
    }
}
