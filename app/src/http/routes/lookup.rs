//! Search and reports.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};

use crate::error::{Error, Result};
use crate::filters::MoneyFilter;
use crate::http::auth::AsReader;
use crate::http::schemas::{AFigure, ANumberCursor};
use crate::params::Params;
use crate::service::Service;
use crate::views::{self, List, MatchView, MoneyReport, MoveView};

/// Search
///
/// Finds orders and entities by any part of a reference or an id, in any letter case, newest first. Webhooks that were not taken are found too.
#[utoipa::path(
    get, path = "/v1/search", tag = "orders", security(("token" = ["reader"])),
    params(
        ("q" = String, Query, example = "100008"),
        ("after" = inline(Option<ANumberCursor>), Query, description = "The last page's `next`."),
        super::PageSize,
    ),
    responses((status = 200, description = "A page of matches.", body = List<MatchView>)),
)]
pub(super) async fn search(_: AsReader, service: Data<Service>, request: HttpRequest) -> Result<Json<List<MatchView>>> {
    let params = Params::of(&request, &["q", "after", "limit"])?;
    let query = params.query()?;
    let before = params.after_number()?;
    let limit = params.limit()?;
    Ok(Json(service.read().search(query, before, limit).await?))
}

/// Add up the money
///
/// Paid, refunded and paid out, by day, source and currency. Each payment counts once.
#[utoipa::path(
    get, path = "/v1/reports/money", tag = "reports", security(("token" = ["reader"])),
    params(
        super::Span,
        ("zone" = Option<String>, Query, description = "Where days begin. UTC unless set.", example = "Europe/Paris"),
        ("source" = Option<String>, Query),
        ("format" = Option<String>, Query, description = "`json` or `csv`.", example = "json"),
    ),
    responses((status = 200, description = "The report.", content((MoneyReport = "application/json"), (String = "text/csv")))),
)]
pub(super) async fn money(_: AsReader, service: Data<Service>, request: HttpRequest) -> Result<HttpResponse> {
    // A report is one page, so a client that pages every list is told that there is no more.
    let params = Params::of(&request, &["since", "until", "zone", "source", "format", "limit", "after"])?;
    let as_csv = params
        .read("format", "must be json or csv", |format| ["json", "csv"].contains(&format).then_some(format == "csv"))?;
    let filter = MoneyFilter::read(&params)?;
    let report = service.read().money_report(&filter).await?;
    if as_csv == Some(true) { money_csv(&report) } else { Ok(HttpResponse::Ok().json(report)) }
}

pub(crate) fn money_csv(report: &MoneyReport) -> Result<HttpResponse> {
    let csv = report.csv().map_err(|error| Error::Unavailable(error.to_string()))?;
    Ok(HttpResponse::Ok()
        .content_type("text/csv; charset=utf-8")
        .insert_header(("content-disposition", "attachment; filename=\"money.csv\""))
        .body(csv))
}

/// List the moves behind a figure, oldest first
#[utoipa::path(
    get, path = "/v1/reports/money/moves", tag = "reports", security(("token" = ["reader"])),
    params(
        super::Span,
        ("zone" = Option<String>, Query, example = "Europe/Paris"),
        ("source" = Option<String>, Query),
        ("currency" = Option<String>, Query, description = "As the report gives it, or `unknown`."),
        ("figure" = inline(Option<AFigure>), Query),
        ("after" = Option<String>, Query, description = "The last page's `next`."),
        super::PageSize,
    ),
    responses((status = 200, description = "A page of moves.", body = List<MoveView>)),
)]
pub(super) async fn moves(_: AsReader, service: Data<Service>, request: HttpRequest) -> Result<Json<List<MoveView>>> {
    let params = Params::of(&request, &["since", "until", "zone", "source", "currency", "figure", "after", "limit"])?;
    let filter = MoneyFilter::read(&params)?;
    let after = params.read("after", "must be the last page's next", views::move_cursor)?;
    let limit = params.limit()?;
    Ok(Json(service.read().money_moves(&filter, after, limit).await?))
}
