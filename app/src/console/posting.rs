//! What happens around every form that an operator posts.

use actix_web::http::StatusCode;
use actix_web::web::{self, Data};
use actix_web::{HttpRequest, HttpResponse};

use super::flash::{Flash, Notice};
use super::session::{Session, read_form};
use super::sign_in;
use crate::error::{Error, Result};
use crate::params::Params;
use crate::service::Service;

pub(super) fn action(
    act: impl AsyncFn(&Session, &Params) -> Result<HttpResponse> + Copy + 'static,
) -> actix_web::Route {
    web::post().to(move |service: Data<Service>, session: Option<Session>, request: HttpRequest, payload: web::Payload| async move {
        let Some(session) = session else {
            let form = read_form(&service, &request, payload).await.unwrap_or_default();
            return sign_in::then_return(form.text("back"));
        };
        let work = async {
            let form = session.form(&request, payload).await?;
            session.require_operator()?;
            if form.text("confirmed") == Some("no") {
                return Ok(session.go_back(&form, Flash::default().with_typed(&form)));
            }
            act(&session, &form).await.or_else(|error| refused(&session, &form, error))
        };
        session.show(work.await)
    })
}

/// What the person can mend, or must read again, brings them back to their form as they left it.
fn refused(session: &Session, form: &Params, error: Error) -> Result<HttpResponse> {
    let flash =
        Flash::telling(Notice::not_done(format!("That did not go through: {}.", error.detail()))).with_typed(form);
    match error {
        Error::Invalid { field, problem } => Ok(session.go_back(form, flash.with_fault(field, problem))),
        _ if error.classify().0 == StatusCode::CONFLICT => Ok(session.go_back(form, flash)),
        _ => Err(error),
    }
}
