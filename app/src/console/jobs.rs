//! Jobs: asking first with a dry run's counts, and showing progress and results.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::http::header::{HeaderName, HeaderValue};
use askama::Template;
use tokio::time::Instant;

use super::confirm::{Question, is_confirmed};
use super::flash::{Flash, Notice};
use super::links;
use super::page::{self, clock, redirect};
use super::session::Session;
use super::tone::Tone;
use crate::error::{Error, Result};
use crate::params::Params;
use crate::service::jobs::{JobRequest, JobStatus, Plan, Verdict};
use crate::views::{CountView, JobView, List};

/// A job that takes longer is shown on its own page while it runs.
const PATIENCE: Duration = Duration::from_secs(2);
const PAGE: usize = 50;

fn nothing_to_do(left: &[CountView]) -> Notice {
    let reasons: Vec<String> = left.iter().map(|count| format!("{} {}", count.count, count.detail)).collect();
    let reasons = if reasons.is_empty() { "nothing matches".to_owned() } else { reasons.join("; ") };
    Notice::not_done(format!("Nothing was done: {reasons}."))
}

impl Session {
    /// Shows what a job would do, and starts it once that is confirmed. `ask` and `tell` are given how many things.
    /// The confirmation carries a key and the preview's entry number, so a double click does it once, and no more than was shown.
    pub async fn act_in_bulk(
        &self,
        form: &Params,
        plan: Plan,
        tell: impl Fn(usize) -> String,
        ask: impl Fn(usize) -> Question,
    ) -> Result<HttpResponse> {
        let request = JobRequest {
            plan,
            actor: &self.name,
            note: form.text("note"),
            key: form.text("key"),
            up_to: form.number("up_to", 0..=u64::MAX)?,
            dry_run: !is_confirmed(form),
        };
        let job = self.service.start_job(request).await?;
        let Some(id) = job.id else {
            let mut form = form.clone();
            form.set("up_to", job.up_to.to_string());
            form.set("key", hex::encode(rand::random::<[u8; 16]>()));
            let mut left = JobView::from(&job).counts;
            left.retain(|count| count.result != Verdict::Done);
            return match job.total(Verdict::Done) {
                0 => Ok(self.go_back(&form, Flash::telling(nothing_to_do(&left)))),
                count => self.ask(&form, ask(count as usize), left).await,
            };
        };
        let job = self.service.await_job(job, Some(Instant::now() + PATIENCE)).await?;
        let done = job.total(Verdict::Done);
        let is_whole = job.status == JobStatus::Done && done > 0 && done == job.counts.values().sum::<u64>();
        if is_whole {
            return Ok(self.go_back(form, Flash::telling(Notice::done(tell(done as usize)))));
        }
        Ok(redirect(&links::to("jobs", &[("id", &id.to_string())])))
    }
}

#[derive(Template)]
#[template(path = "jobs.html")]
struct Jobs<'a> {
    session: &'a Session,
    jobs: List<JobView>,
}

/// One job by its `id`, or else the newest. The page loads itself again while one is running.
pub(super) async fn jobs(session: Session) -> HttpResponse {
    let work = async {
        let read = session.service.read();
        let jobs = match session.params.number("id", 1..=u64::MAX)? {
            Some(id) => List { items: vec![JobView::from(&read.job(id).await?)], next: None },
            None => read.jobs(session.params.after_number()?, PAGE).await?,
        };
        let is_running = jobs.items.iter().any(|job| job.status == JobStatus::Running);
        let mut response = page::ok(&Jobs { session: &session, jobs })?;
        if is_running {
            response.headers_mut().insert(HeaderName::from_static("refresh"), HeaderValue::from_static("2"));
        }
        Ok::<_, Error>(response)
    };
    session.show(work.await)
}
