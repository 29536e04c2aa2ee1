//! Reading jobs, and what the routes that start one share.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json, Path};
use utoipa::IntoParams;

use crate::error::{Error, Result};
use crate::http::auth::{AsOperator, AsReader};
use crate::http::input;
use crate::http::schemas::ANumberCursor;
use crate::params::Params;
use crate::service::Service;
use crate::service::jobs::{Job, JobRequest, Plan};
use crate::views::{JobView, List};

/// For the API's description.
#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
#[expect(dead_code, reason = "handlers read it through `Asked`")]
pub(super) struct Idempotency {
    /// Asked again under the same key and token, it gives the first answer and does nothing more.
    #[param(rename = "Idempotency-Key", max_length = 255)]
    key: Option<String>,
}

/// What every request for a job may say.
pub(super) struct Asked {
    pub dry_run: Option<bool>,
    pub up_to: Option<f64>,
    pub note: Option<String>,
}

impl Asked {
    pub async fn run(self, plan: Plan, caller: &AsOperator, request: &HttpRequest, service: &Service) -> Result<Job> {
        let key = request.headers().get("idempotency-key").map(|key| String::from_utf8_lossy(key.as_bytes()));
        let request = JobRequest {
            plan,
            actor: &caller.name,
            note: self.note.as_deref(),
            key: key.as_deref().filter(|key| !key.is_empty()),
            up_to: self.up_to.map(|seq| input::whole("up_to", seq, 0..=input::MAX_EXACT)).transpose()?,
            dry_run: self.dry_run == Some(true),
        };
        service.run_job(request).await
    }
}

/// List jobs, newest first
#[utoipa::path(
    get, path = "/v1/jobs", tag = "jobs", security(("token" = ["reader"])),
    params(("after" = inline(Option<ANumberCursor>), Query, description = "The last page's `next`."), super::PageSize),
    responses((status = 200, description = "A page of jobs.", body = List<JobView>)),
)]
pub(super) async fn list_jobs(
    _: AsReader,
    service: Data<Service>,
    request: HttpRequest,
) -> Result<Json<List<JobView>>> {
    let params = Params::of(&request, &["after", "limit"])?;
    Ok(Json(service.read().jobs(params.after_number()?, params.limit()?).await?))
}

/// Read a job's progress or result
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "jobs", security(("token" = ["reader"])),
    params(("id" = u64, Path, example = 42)),
    responses((status = 200, description = "The job.", body = JobView)),
)]
pub(super) async fn get_job(_: AsReader, service: Data<Service>, id: Path<String>) -> Result<Json<JobView>> {
    let id = id.parse().map_err(|_| Error::NotFound("job"))?;
    Ok(Json(JobView::from(&service.read().job(id).await?)))
}
