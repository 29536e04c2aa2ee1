//! Search and reports.

use actix_web::http::header::{CONTENT_TYPE, HeaderValue};
use actix_web::web::{Bytes, Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use futures_util::stream;

use crate::error::{Error, Result};
use crate::filters::MoneyFilter;
use crate::http::auth::AsReader;
use crate::http::schemas::{ABasis, AFigure, AFormat, ANumberCursor};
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
/// Paid, refunds, chargebacks, net and paid out, by day, source and currency. Each payment counts once.
#[utoipa::path(
    get, path = "/v1/reports/money", tag = "reports", security(("token" = ["reader"])),
    params(
        super::Span,
        ("zone" = Option<String>, Query, description = "Where days begin. UTC unless set.", example = "Europe/Paris"),
        ("source" = Option<String>, Query),
        ("basis" = inline(Option<ABasis>), Query, description = "`provider` dates by the provider's time, where it gave one."),
        ("format" = inline(Option<AFormat>), Query, description = "JSON unless set.", example = "json"),
    ),
    responses((status = 200, description = "The report.", content((MoneyReport = "application/json"), (String = "text/csv")))),
)]
pub(super) async fn money(_: AsReader, service: Data<Service>, request: HttpRequest) -> Result<HttpResponse> {
    // A report is one page, so a client that pages every list is told that there is no more.
    let params = Params::of(&request, &["since", "until", "zone", "source", "basis", "format", "limit", "after"])?;
    let as_csv = wants_csv(&params)?;
    let filter = MoneyFilter::read(&params)?;
    let report = service.read().money_report(&filter).await?;
    if as_csv { money_csv(&report) } else { Ok(HttpResponse::Ok().json(report)) }
}

fn wants_csv(params: &Params) -> Result<bool> {
    let is_csv = |format: &str| ["json", "csv"].contains(&format).then_some(format == "csv");
    Ok(params.read("format", "must be json or csv", is_csv)?.unwrap_or(false))
}

fn csv_file(name: &str, mut answer: HttpResponse) -> HttpResponse {
    answer.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/csv; charset=utf-8"));
    crate::http::saved_as(name, "csv", answer)
}

fn unwritten(error: std::io::Error) -> Error {
    Error::Unavailable(error.to_string())
}

pub(crate) fn money_csv(report: &MoneyReport) -> Result<HttpResponse> {
    Ok(csv_file("money", HttpResponse::Ok().body(report.csv().map_err(unwritten)?)))
}

/// Every move that the parameters pick, read a page at a time. A fault halfway breaks the download off.
pub(crate) fn moves_csv(service: Data<Service>, params: Params) -> Result<HttpResponse> {
    MoneyFilter::read(&params)?;
    let pages = stream::try_unfold((service, params, None, false), async |(service, params, after, is_over)| {
        if is_over {
            return Ok::<_, Error>(None);
        }
        let page = service.read().money_moves(&MoneyFilter::read(&params)?, after, MoveView::CSV_PAGE).await?;
        let bytes = Bytes::from(MoveView::csv(&page.items, after.is_none()).map_err(unwritten)?);
        let next = page.next.as_deref().and_then(views::move_cursor);
        Ok(Some((bytes, (service, params, next, next.is_none()))))
    });
    Ok(csv_file("moves", HttpResponse::Ok().streaming(pages)))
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
        ("basis" = inline(Option<ABasis>), Query, description = "`provider` dates by the provider's time, where it gave one."),
        ("format" = inline(Option<AFormat>), Query, description = "`json`, or `csv` for every move in one file.", example = "json"),
        ("after" = Option<String>, Query, description = "The last page's `next`."),
        super::PageSize,
    ),
    responses((status = 200, description = "A page of moves.", content((List<MoveView> = "application/json"), (String = "text/csv")))),
)]
pub(super) async fn moves(_: AsReader, service: Data<Service>, request: HttpRequest) -> Result<HttpResponse> {
    let names = ["since", "until", "zone", "source", "currency", "figure", "basis", "format", "after", "limit"];
    let params = Params::of(&request, &names)?;
    let filter = MoneyFilter::read(&params)?;
    let after = params.read("after", "must be the last page's next", views::move_cursor)?;
    let limit = params.limit()?;
    if wants_csv(&params)? {
        return moves_csv(service, params);
    }
    Ok(HttpResponse::Ok().json(service.read().money_moves(&filter, after, limit).await?))
}
