//! Every route of the API. Each is mounted from its own OpenAPI annotation, so the two cannot drift apart.

mod audit;
mod bulk;
mod catch_up;
mod effects;
mod entities;
mod erasures;
mod events;
mod jobs;
mod lookup;
mod orders;
mod remedies;
mod reviews;
mod system;
mod test_clock;
mod webhooks;

pub(crate) use lookup::{money_csv, moves_csv};

use actix_web::web::{self, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse, Route};
use paystate_adapters::record::Records;
use utoipa::OpenApi;
use utoipa::openapi::Paths;

use crate::error::{Error, Result};
use crate::service::Service;

macro_rules! routes {
    ($($module:ident::{$($handler:ident),* $(,)?}),* $(,)?) => {
        #[derive(OpenApi)]
        #[openapi(paths($($($module::$handler),*),*))]
        pub(super) struct Routes;

        /// Each handler with its name, which is its operation's id.
        fn handlers() -> Vec<(&'static str, Route)> {
            vec![$($((stringify!($handler), web::route().to($module::$handler))),*),*]
        }
    };
}

routes! {
    // Paths are tried in this order, so the busiest comes first.
    webhooks::{deliver_webhook, probe, probe_head},
    orders::{get_order, register_order, cancel_order, list_orders},
    effects::{claim, acknowledge, list_effects, fail},
    remedies::{retry, dismiss, get_delivery, pause, resume},
    bulk::{replay, retry_all, dismiss_all},
    catch_up::{recover, release},
    jobs::{list_jobs, get_job},
    entities::{list_entities, get_entity, observe, get_seller},
    events::{list_events, get_body},
    reviews::{list_reviews, count_reviews, resolve, resolve_all},
    lookup::{search, money, moves},
    audit::{checkpoint, checkpoint_key, inclusion, consistency, evidence},
    erasures::{erase},
    test_clock::{advance_clock},
    system::{machines, sources, destinations, health, readiness, metrics},
}

/// The path and the method that the description gives an operation.
fn described<'a>(paths: &'a Paths, id: &str) -> (&'a str, &'static str) {
    for (path, item) in &paths.paths {
        for (method, operation) in [("GET", &item.get), ("POST", &item.post), ("PUT", &item.put), ("HEAD", &item.head)]
        {
            if operation.as_ref().is_some_and(|operation| operation.operation_id.as_deref() == Some(id)) {
                return (path, method);
            }
        }
    }
    unreachable!("the handler {id} is not in the API's description")
}

fn mount_path(service: &mut ServiceConfig, path: &str, routes: Vec<(&'static str, Route)>) {
    let allowed = routes.iter().map(|(method, _)| *method).collect::<Vec<_>>().join(", ");
    let wrong_method = move || std::future::ready(Err::<HttpResponse, Error>(Error::WrongMethod(allowed.clone())));
    // A URL that is registered with a provider may end in a slash, and providers follow no redirect.
    let slashed = path.starts_with("/webhooks/").then(|| format!("{path}/"));
    let patterns: Vec<String> = [path.to_owned()].into_iter().chain(slashed).collect();
    let resource = web::resource(patterns).default_service(web::to(wrong_method));
    let add = |resource: actix_web::Resource, (method, route): (&str, Route)| {
        resource.route(route.method(method.parse().unwrap_or_default()))
    };
    service.service(routes.into_iter().fold(resource, add));
}

pub(super) fn mount(service: &mut ServiceConfig) {
    let description = Routes::openapi();
    let mut paths: Vec<(&str, Vec<(&str, Route)>)> = Vec::new();
    for (id, route) in handlers() {
        let (path, method) = described(&description.paths, id);
        match paths.iter_mut().find(|(known, _)| *known == path) {
            Some((_, routes)) => routes.push((method, route)),
            None => paths.push((path, vec![(method, route)])),
        }
    }
    for (path, routes) in paths {
        mount_path(service, path, routes);
    }
}

/// The body of a request that takes only a note for the log.
#[derive(serde::Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
struct Remark {
    #[schema(example = "The warehouse is back.")]
    note: Option<String>,
}

impl Remark {
    async fn read(request: &HttpRequest, payload: web::Payload, service: &Service) -> Result<Records> {
        crate::service::note(super::input::json::<Self>(request, payload, service).await?.note.as_deref())
    }
}

/// The parameter that every list takes, for the API's description.
#[derive(utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "handlers read it through `Params`")]
struct PageSize {
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
}

/// The parameters that narrow by time, for the API's description.
#[derive(utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "handlers read them through `Params`")]
struct Span {
    /// From this time, or from the start of this day.
    #[param(example = "2027-01-15")]
    since: Option<String>,
    /// Up to this time, or to the end of this day.
    #[param(example = "2027-01-15")]
    until: Option<String>,
}
