//! The service itself: its machines, sources, health and metrics.

use actix_web::HttpResponse;
use actix_web::web::{Data, Json};
use paystate_domain::{Kind, Named};
use serde::Serialize;
use utoipa::ToSchema;

use crate::clock;
use crate::error::{Error, Result};
use crate::http::auth::AsReader;
use crate::service::Service;
use crate::views::names;
use crate::views::{DestinationView, List, SourceView};

#[derive(Serialize, ToSchema)]
pub(super) struct Machine {
    #[schema(value_type = names::Provider, example = "veto")]
    provider: &'static str,
    #[schema(value_type = names::EntityKind, example = "order")]
    kind: &'static str,
    /// `forward` if its edges order its events, and `timed` if the provider's clock does.
    #[schema(example = "forward")]
    shape: &'static str,
    #[schema(value_type = Vec<names::EntityState>, example = json!(["held", "accepted", "settled", "rejected"]))]
    states: Vec<&'static str>,
    edges: Vec<Edge>,
}

#[derive(Serialize, ToSchema)]
struct Edge {
    #[schema(value_type = names::EntityState, example = "held")]
    from: &'static str,
    #[schema(value_type = names::EntityState, example = "accepted")]
    to: &'static str,
}

/// List the state machines
#[utoipa::path(
    get, path = "/v1/machines", tag = "service", security(("token" = ["reader"])),
    responses((status = 200, description = "Every machine.", body = List<Machine>)),
)]
pub(super) async fn machines(_: AsReader) -> Json<List<Machine>> {
    let machine = |kind: &Kind| Machine {
        provider: kind.provider().name(),
        kind: kind.label(),
        shape: kind.shape().name(),
        states: kind.states().iter().map(|state| state.name()).collect(),
        edges: kind.edges().map(|(from, to)| Edge { from: from.name(), to: to.name() }).collect(),
    };
    Json(List { items: Kind::ALL.iter().map(machine).collect(), next: None })
}

/// List the sources, with their polling health
#[utoipa::path(
    get, path = "/v1/sources", tag = "service", security(("token" = ["reader"])),
    responses((status = 200, description = "Every configured source.", body = List<SourceView>)),
)]
pub(super) async fn sources(_: AsReader, service: Data<Service>) -> Result<Json<List<SourceView>>> {
    Ok(Json(List { items: service.read().sources().await?, next: None }))
}

/// List the destinations, with their health
#[utoipa::path(
    get, path = "/v1/destinations", tag = "service", security(("token" = ["reader"])),
    responses((status = 200, description = "Every configured destination.", body = List<DestinationView>)),
)]
pub(super) async fn destinations(_: AsReader, service: Data<Service>) -> Result<Json<List<DestinationView>>> {
    Ok(Json(List { items: service.read().destinations().await?, next: None }))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Health {
    #[schema(example = "ok")]
    status: &'static str,
}

/// Check that the process is up
#[utoipa::path(get, path = "/healthz", tag = "service", responses((status = 200, description = "It is.", body = Health)))]
pub(super) async fn health() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Check that a webhook would be stored
#[utoipa::path(
    get, path = "/readyz", tag = "service",
    responses((status = 200, description = "It would.", body = Health), (status = 503, description = "The database is away, or the service is stopping.")),
)]
pub(super) async fn readiness(service: Data<Service>) -> Result<Json<Health>> {
    if service.stop.is_given() {
        return Err(Error::Unavailable("the service is stopping".to_owned()));
    }
    service.probe().await?;
    Ok(health().await)
}

/// Read the metrics
#[utoipa::path(
    get, path = "/metrics", tag = "service", security(("token" = ["reader"])),
    responses((status = 200, description = "For Prometheus.", content((String = "text/plain"), (String = "application/openmetrics-text")))),
)]
pub(super) async fn metrics(_: AsReader, service: Data<Service>) -> HttpResponse {
    let now = clock::now();
    let stored = async {
        let read = service.read();
        for source in read.sources().await? {
            service.metrics.kept(&source.name, source.kept);
            for until in source.tasks.iter().filter_map(|task| task.covered) {
                service.metrics.sweep_age(&source.name, now - until);
            }
        }
        service.metrics.holdings(&read.holdings().await?, now);
        service.metrics.checkpoint_keys(read.signers().await?.len());
        service.metrics.paused(read.delivery().await?.paused);
        Result::Ok((read.tree().await?.size(), read.backlog().await?))
    };
    let stored = stored.await.ok();
    if stored.is_some() && service.metrics.are_writes_failing() {
        // A quiet shop may not write again for hours, and the alarm must end when the trouble does.
        drop(service.probe().await);
    }
    let text = service.metrics.render(stored, now);
    HttpResponse::Ok().content_type("application/openmetrics-text; version=1.0.0; charset=utf-8").body(text)
}
