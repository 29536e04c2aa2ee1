//! Every route of the API. Each is mounted from its own OpenAPI annotation, so the two cannot drift apart.

mod audit;
mod effects;
mod entities;
mod erasures;
mod events;
mod lookup;
mod orders;
mod remedies;
mod reviews;
mod system;
mod webhooks;

pub(crate) use lookup::money_csv;

use actix_web::web::{self, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse, Route};
use paystate_adapters::record::Records;
use utoipa::openapi::HttpMethod;
use utoipa::{OpenApi, Path};

use crate::error::{Error, Result};
use crate::service::Service;

macro_rules! routes {
    ($($module:ident::{$($handler:ident as $path:ident),* $(,)?}),* $(,)?) => {
        #[derive(OpenApi)]
        #[openapi(paths($($($module::$handler),*),*))]
        pub(super) struct Routes;

        fn handlers() -> Vec<(String, Vec<HttpMethod>, Route)> {
            vec![$($(($module::$path::path(), $module::$path::methods(), web::route().to($module::$handler))),*),*]
        }
    };
}

routes! {
    // Paths are tried in this order, so the busiest comes first.
    webhooks::{receive as __path_receive, probe as __path_probe, probe_head as __path_probe_head},
    orders::{get_order as __path_get_order, register_order as __path_register_order, cancel_order as __path_cancel_order, list_orders as __path_list_orders},
    effects::{
        claim as __path_claim,
        acknowledge as __path_acknowledge,
        list_effects as __path_list_effects,
        fail as __path_fail,
        },
    remedies::{
        retry as __path_retry,
        dismiss as __path_dismiss,
        replay as __path_replay,
        delivery as __path_delivery,
        pause as __path_pause,
        resume as __path_resume,
        recover as __path_recover,
    },
    entities::{
        list_entities as __path_list_entities,
        get_entity as __path_get_entity,
        observe as __path_observe,
        get_seller as __path_get_seller,
    },
    events::{list_events as __path_list_events, get_body as __path_get_body},
    reviews::{
        list_reviews as __path_list_reviews,
        count_reviews as __path_count_reviews,
        resolve as __path_resolve,
        resolve_all as __path_resolve_all,
    },
    lookup::{search as __path_search, money as __path_money, moves as __path_moves},
    audit::{
        checkpoint as __path_checkpoint,
        checkpoint_key as __path_checkpoint_key,
        inclusion as __path_inclusion,
        consistency as __path_consistency,
        evidence as __path_evidence,
    },
    erasures::{erase as __path_erase},
    system::{
        machines as __path_machines,
        sources as __path_sources,
        destinations as __path_destinations,
        health as __path_health,
        readiness as __path_readiness,
        metrics as __path_metrics,
    },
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
    let mut paths: Vec<(String, Vec<(&str, Route)>)> = Vec::new();
    for (path, methods, route) in handlers() {
        let method = match methods.first() {
            Some(HttpMethod::Post) => "POST",
            Some(HttpMethod::Put) => "PUT",
            Some(HttpMethod::Head) => "HEAD",
            _ => "GET",
        };
        match paths.iter_mut().find(|(known, _)| *known == path) {
            Some((_, routes)) => routes.push((method, route)),
            None => paths.push((path, vec![(method, route)])),
        }
    }
    paths.into_iter().for_each(|(path, routes)| mount_path(service, &path, routes));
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
