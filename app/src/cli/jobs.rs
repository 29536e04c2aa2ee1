//! The operator's commands that start a job or read one.

use reqwest::Method;
use serde_json::{Value, json};

use super::client::{Client, text};
use super::operation::JobFlags;
use super::{Failure, Result};

impl JobFlags {
    pub fn is_given(&self) -> bool {
        self.dry_run || self.up_to.is_some() || self.key.is_some()
    }
}

/// One line for each thing that became of a job's items, but for those that were simply done.
fn other_counts(job: &Value) -> String {
    let counts = job["counts"].as_array().into_iter().flatten().filter(|count| count["cause"] != "done");
    counts.map(|count| format!("\n  {} {}", count["count"], text(&count["detail"]))).collect()
}

/// Runs a job to its end. `verbs` are for a dry run and for a real one, and `field` is the answer's main count.
pub(super) async fn run(
    client: &Client<'_>,
    path: &str,
    mut body: Value,
    flags: &JobFlags,
    verbs: [&str; 2],
    field: &str,
) -> Result<(Value, String)> {
    body["dry_run"] = flags.dry_run.into();
    body["up_to"] = flags.up_to.into();
    let answer = client.post_once(&format!("/v1/{path}"), &body, flags.key.as_deref().unwrap_or_default()).await?;
    let (verb, ending) = if flags.dry_run {
        (verbs[0], format!("To do just this, run it again with --up-to {} in place of --dry-run.", answer["up_to"]))
    } else {
        (verbs[1], format!("This was job {}.", answer["job"]))
    };
    let words = format!("{verb} {}.{}\n{ending}", answer[field], other_counts(&answer));
    Ok((answer, words))
}

pub(super) async fn erase(client: &Client<'_>, mut containing: String, flags: &JobFlags) -> Result<(Value, String)> {
    if containing == "-" {
        containing = std::io::read_to_string(std::io::stdin())
            .map_err(|_| Failure::Usage("standard input is not text".to_owned()))?;
    }
    let verbs = ["Entries that would lose their records:", "Entries that lost their records:"];
    run(client, "erasures", json!({ "containing": containing }), flags, verbs, "entries").await
}

fn describe(job: &Value) -> String {
    let [kind, status, actor, at] = ["kind", "status", "actor", "started_at"].map(|field| text(&job[field]));
    let problem = job["problem"].as_str().map(|problem| format!("\n  {problem}")).unwrap_or_default();
    format!("{}  {kind}  {status}  by {actor} at {at}\n  {} done{}{problem}", job["id"], job["done"], other_counts(job))
}

pub(super) async fn show(client: &Client<'_>, id: Option<u64>) -> Result<(Value, String)> {
    if let Some(id) = id {
        let job = client.call(Method::GET, &format!("/v1/jobs/{id}"), &Value::Null).await?;
        let words = describe(&job);
        return Ok((job, words));
    }
    let page = client.call(Method::GET, "/v1/jobs?limit=20", &Value::Null).await?;
    let jobs: Vec<String> = page["items"].as_array().into_iter().flatten().map(describe).collect();
    Ok((page, if jobs.is_empty() { "There has been no job.".to_owned() } else { jobs.join("\n") }))
}
