//! Checkpoints, proofs and evidence.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path};
use paystate_adapters::proof::{Span, consistency_path, inclusion_path};
use serde::Serialize;
use utoipa::ToSchema;

use crate::audit::Evidence;
use crate::error::{Error, Result};
use crate::http::auth::{AsOperator, AsReader};
use crate::params::Params;
use crate::service::Service;

/// Read the signed tree head
#[utoipa::path(
    get, path = "/v1/checkpoint", tag = "audit", security(("token" = ["reader"])),
    responses((status = 200, description = "A C2SP checkpoint.", body = String)),
)]
pub(super) async fn checkpoint(_: AsReader, service: Data<Service>) -> Result<String> {
    let tree = service.read().tree().await?;
    Ok(service.checkpoint_key()?.sign(tree.size(), tree.root()))
}

/// Read the public key that checkpoints verify under
#[utoipa::path(
    get, path = "/v1/checkpoint/key", tag = "audit", security(("token" = ["reader"])),
    responses((status = 200, description = "A signed-note verifier key.", body = String)),
)]
pub(super) async fn checkpoint_key(_: AsReader, service: Data<Service>) -> Result<String> {
    Ok(format!("{}\n", service.checkpoint_key()?.public()))
}

#[derive(Serialize, ToSchema)]
pub(super) struct Proof {
    /// The size of the tree that it leads to.
    size: u64,
    /// Node hashes in base64, lowest first.
    proof: Vec<String>,
    /// The entry's bytes in base64, for an inclusion proof.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    leaf: Option<String>,
}

/// The proof along `path(the number in `name`, size)`, and that number.
async fn prove(
    service: &Service,
    request: &HttpRequest,
    name: &str,
    path: fn(u64, u64) -> Vec<Span>,
) -> Result<(Proof, u64)> {
    let params = Params::of(request, &[name, "size"])?;
    let present = service.read().tree().await?.size();
    let size = params.number("size", 1..=u64::MAX)?.unwrap_or(present);
    let number = params.number(name, 1..=u64::MAX)?.ok_or_else(|| Error::invalid(name, "is missing"))?;
    if number > size || size > present {
        return Err(Error::NotFound(if size > present { "tree yet" } else { "entry in that tree" }));
    }
    let proof = service.read().proof(path(number, size)).await?.into_iter().map(|hash| hash.to_string()).collect();
    Ok((Proof { size, proof, leaf: None }, number))
}

/// Prove that an entry is in the log
#[utoipa::path(
    get, path = "/v1/proofs/inclusion", tag = "audit", security(("token" = ["reader"])),
    params(("seq" = u64, Query, minimum = 1, example = 1), ("size" = Option<u64>, Query, minimum = 1, description = "A checkpoint's size. The log's, unless set.")),
    responses(
        (status = 200, description = "An RFC 9162 inclusion proof for leaf `seq - 1`.", body = Proof),
        (status = 404, description = "The log or that tree is not so long."),
    ),
)]
pub(super) async fn inclusion(_: AsReader, service: Data<Service>, request: HttpRequest) -> Result<Json<Proof>> {
    let (proof, seq) = prove(&service, &request, "seq", |seq, size| inclusion_path(seq - 1, size)).await?;
    let leaf = service.read().leaf(seq).await?;
    Ok(Json(Proof { leaf: Some(crate::audit::base64(&leaf)), ..proof }))
}

/// Prove that the log has only grown
#[utoipa::path(
    get, path = "/v1/proofs/consistency", tag = "audit", security(("token" = ["reader"])),
    params(
        ("from" = u64, Query, minimum = 1, description = "The earlier checkpoint's size.", example = 1),
        ("size" = Option<u64>, Query, minimum = 1, description = "The later checkpoint's size. The log's, unless set."),
    ),
    responses(
        (status = 200, description = "An RFC 9162 consistency proof.", body = Proof),
        (status = 404, description = "The log or that tree is not so long."),
    ),
)]
pub(super) async fn consistency(_: AsReader, service: Data<Service>, request: HttpRequest) -> Result<Json<Proof>> {
    Ok(Json(prove(&service, &request, "from", consistency_path).await?.0))
}

/// Get an order's evidence
///
/// One file that `paystate verify --evidence` checks offline. It holds nothing of any other order.
#[utoipa::path(
    get, path = "/v1/orders/{ref}/evidence", tag = "audit", security(("token" = ["operator"])),
    params(("ref" = String, Path, example = "ORD-1")),
    responses((status = 200, description = "Its entries, bodies and proofs, and a checkpoint.", body = Evidence)),
)]
pub(super) async fn evidence(_: AsOperator, service: Data<Service>, reference: Path<String>) -> Result<Json<Evidence>> {
    service.read().evidence(service.checkpoint_key()?, &reference).await.map(Json)
}
