//! The API's description, made from the handlers' own annotations, and its viewer.

mod answers;
mod outgoing;

use std::sync::Arc;

use actix_web::http::header;
use actix_web::{HttpResponse, web};
use utoipa::OpenApi;
use utoipa::openapi::path::{Operation, ParameterIn};
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::openapi::{ContentBuilder, Ref, RefOr, ResponseBuilder, Schema};

use super::problem::{CONTENT_TYPE, Problem};
use super::routes::Routes;
use crate::error::{Error, Result};
use crate::views::Notice;

const VIEWER_POLICY: &str =
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Paystate",
        description = "Where each order stands, the effects owed, and the log that proves it.\n\n\
        To try a route, press Authorize and paste a token: the `secret` of a `[tokens.NAME]` section in `paystate.toml`. \
        Each route names the least role that it needs: reader, then service, then operator."
    ),
    components(schemas(Problem, Notice))
)]
struct Frame;

/// Adds the errors that follow from an operation's shape, and gives every error the problem's schema.
fn add_problems(operation: &mut Operation) {
    let parameters = operation.parameters.as_deref().unwrap_or_default();
    let in_path = parameters
        .iter()
        .any(|parameter| matches!(parameter, RefOr::T(parameter) if parameter.parameter_in == ParameterIn::Path));
    let guarded = operation.security.is_some();
    let has_body = operation.request_body.is_some();
    let implied = [
        ("400", has_body || !parameters.is_empty(), "The request is malformed. `field` names the part to fix."),
        ("401", guarded, "The token is missing or wrong."),
        ("403", guarded, "The token's role is too low."),
        ("404", in_path, "There is no such thing."),
        ("413", has_body, "The body is larger than 1 MiB."),
        ("503", guarded || has_body, "Try again after `Retry-After` seconds."),
    ];
    let responses = &mut operation.responses.responses;
    for (status, _, description) in implied.into_iter().filter(|(_, applies, _)| *applies) {
        responses.entry(status.to_owned()).or_insert_with(|| ResponseBuilder::new().description(description).into());
    }
    for (_, response) in responses.iter_mut().filter(|(status, _)| !status.starts_with('2')) {
        if let RefOr::T(response) = response {
            let content = ContentBuilder::new().schema(Some(Ref::from_schema_name("Problem"))).build();
            response.content.insert(CONTENT_TYPE.to_owned(), content.into());
        }
    }
}

/// The viewer does not show a token's scopes, so the description says which role is needed.
fn name_role(operation: &mut Operation) {
    let security = serde_json::to_value(&operation.security).unwrap_or_default();
    let needs = match security[0]["token"][0].as_str() {
        Some(role) => format!("Needs a token with the **{role}** role."),
        None => "Needs no token.".to_owned(),
    };
    operation.description =
        Some(format!("{}\n\n{needs}", operation.description.take().unwrap_or_default()).trim().to_owned());
}

/// A body that may be left out is not required. If it were also nullable, generated clients would send their own "unset".
fn drop_null_body(operation: &mut Operation) {
    let Some(RefOr::T(body)) = &mut operation.request_body else { return };
    for content in body.content.values_mut() {
        if let RefOr::T(content) = content
            && let Some(RefOr::T(Schema::OneOf(either))) = &content.schema
        {
            content.schema = either.items.iter().find(|item| matches!(item, RefOr::Ref(_))).cloned();
        }
    }
}

fn description() -> serde_json::Value {
    let mut api = Frame::openapi().merge_from(Routes::openapi());
    let bearer =
        HttpBuilder::new().scheme(HttpAuthScheme::Bearer).description(Some("Roles: reader < service < operator."));
    api.components.get_or_insert_default().add_security_scheme("token", SecurityScheme::Http(bearer.build()));
    for item in api.paths.paths.values_mut() {
        for operation in [&mut item.get, &mut item.put, &mut item.post].into_iter().flatten() {
            name_role(operation);
            add_problems(operation);
            drop_null_body(operation);
        }
    }
    let mut api = serde_json::to_value(api).expect("the description holds nothing that JSON refuses");
    api["webhooks"] = outgoing::requests();
    answers::make_exact(&mut api);
    api
}

async fn viewer(file: web::Path<String>) -> Result<HttpResponse> {
    let config = Arc::new(utoipa_swagger_ui::Config::from("/openapi.json").validator_url("none").use_base_layout());
    let file = utoipa_swagger_ui::serve(&file, config).ok().flatten().ok_or(Error::NotFound("file"))?;
    let mut response = HttpResponse::Ok();
    response.insert_header((header::CONTENT_SECURITY_POLICY, VIEWER_POLICY));
    Ok(response.content_type(file.content_type).body(file.bytes.into_owned()))
}

pub(super) fn mount(config: &mut web::ServiceConfig) {
    config
        .route("/openapi.json", web::get().to(|| async { web::Json(description()) }))
        .service(web::redirect("/docs", "/docs/"))
        .route("/docs/{file:.*}", web::get().to(viewer));
}
