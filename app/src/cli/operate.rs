//! An operator's commands. Each calls the running service with a token of the configuration.

use reqwest::Method;
use serde_json::{Value, json};

use super::client::{Client, escaped, text};
use super::operation::{Bulk, Decision, EffectAction, EffectList, Noted, Operation, ReviewAction};
use super::output::columns;
use super::{Context, Failure, Result, jobs, orders};
use crate::config::Role;

/// A command's result, as JSON and in words.
type Answer = (Value, String);

struct Operator<'a>(Client<'a>);

impl Operator<'_> {
    async fn post(&self, path: &str, body: Value) -> Result<Value> {
        self.0.call(Method::POST, &format!("/v1/{path}"), &body).await
    }

    /// Every page of a list.
    async fn all(&self, list: &str, filters: &[(&str, Option<&str>)]) -> Result<Vec<Value>> {
        let filters: String =
            filters.iter().map(|(name, value)| format!("&{name}={}", escaped(value.unwrap_or_default()))).collect();
        let mut items = Vec::new();
        let mut after = Some(String::new());
        while let Some(cursor) = after {
            let page = self
                .0
                .call(Method::GET, &format!("/v1/{list}?limit=1000&after={cursor}{filters}"), &Value::Null)
                .await?;
            items.extend(page["items"].as_array().into_iter().flatten().cloned());
            after = page["next"].as_str().map(escaped);
        }
        Ok(items)
    }

    async fn effects(&self, EffectList { status, order, name, span }: &EffectList) -> Result<Answer> {
        let others = [("order", order), ("name", name), ("since", &span.since), ("until", &span.until)]
            .map(|(name, value)| (name, value.as_deref()));
        let status = status.as_deref().or(others.iter().all(|(_, value)| value.is_none()).then_some("dead"));
        let effects = self.all("effects", &[&others[..], &[("status", status)]].concat()).await?;
        let row = |effect: &Value| {
            let next = effect["next_attempt_at"].as_str().map(|at| format!("next try {at}")).unwrap_or_default();
            let [id, status, order, error] =
                ["id", "status", "order", "last_error"].map(|field| text(&effect[field]).to_owned());
            [id, status, order, next, error]
        };
        let rows: Vec<_> = effects.iter().map(row).collect();
        let none = format!("There is no {}effect.", status.map(|status| format!("{status} ")).unwrap_or_default());
        Ok((json!({ "items": effects }), if rows.is_empty() { none } else { columns(&rows) }))
    }

    /// Stops at the first that is refused, and names it.
    async fn revisit(&self, verb: &str, ids: &[String], body: Value) -> Result<Answer> {
        let mut done = Vec::new();
        for id in ids {
            let result = self.post(&format!("effects/{}/{verb}", escaped(id)), body.clone()).await;
            done.push(result.map_err(|failure| failure.about(&format!("{id} (after {} others)", done.len())))?);
        }
        let rows: Vec<_> =
            done.iter().map(|effect| ["id", "status"].map(|field| text(&effect[field]).to_owned())).collect();
        Ok((
            json!({ "items": done }),
            if rows.is_empty() { "No effect is dead or waiting.".to_owned() } else { columns(&rows) },
        ))
    }

    async fn in_bulk(&self, action: &str, bulk: Bulk, note: Option<String>, verbs: [&str; 2]) -> Result<Answer> {
        let names = Some(bulk.names).filter(|names| !names.is_empty());
        let body = json!({ "names": names, "order": bulk.order, "note": note });
        jobs::run(&self.0, &format!("effects/{action}"), body, &bulk.job, verbs, &verbs[1].to_lowercase()).await
    }

    async fn act_on_effects(&self, action: EffectAction) -> Result<Answer> {
        match action {
            EffectAction::Retry { all: true, bulk, note, .. } => {
                self.in_bulk("retry", bulk, note.note, ["Would retry", "Retried"]).await
            }
            EffectAction::Dismiss { all: true, bulk, note, .. } => {
                self.in_bulk("dismiss", bulk, note.note, ["Would dismiss", "Dismissed"]).await
            }
            EffectAction::Retry { bulk, .. } | EffectAction::Dismiss { bulk, .. } if bulk.job.is_given() => {
                Err(Failure::Usage("--dry-run, --up-to and --key go with --all".to_owned()))
            }
            EffectAction::Retry { ids, note, .. } => self.revisit("retry", &ids, json!({ "note": note.note })).await,
            EffectAction::Dismiss { ids, pending, note, .. } => {
                self.revisit("dismiss", &ids, json!({ "note": note.note, "pending": pending })).await
            }
            EffectAction::Replay(replay) => {
                jobs::run(
                    &self.0,
                    "effects/replay",
                    json!(replay),
                    &replay.job,
                    ["Would replay", "Replayed"],
                    "replayed",
                )
                .await
            }
        }
    }

    async fn reviews(&self, status: &str, reason: Option<&str>) -> Result<Answer> {
        let reviews = self.all("reviews", &[("status", Some(status)), ("reason", reason)]).await?;
        let describe = |review: &Value| {
            let [id, reason, order, summary, accepted, dismissed] =
                ["id", "reason", "order", "summary", "if_accepted", "if_dismissed"]
                    .map(|field| text(&review[field]).replace('\n', " "));
            let seen = &review["order_seq"];
            let refunded =
                review["if_refunded"].as_str().map(|result| format!("\n  If refunded: {result}")).unwrap_or_default();
            format!(
                "{id}  {reason}  {order}  (order_seq {seen})\n  {summary}\n  If accepted: {accepted}\n  If dismissed: {dismissed}{refunded}"
            )
        };
        let words = reviews.iter().map(describe).collect::<Vec<_>>().join("\n\n");
        Ok((
            json!({ "items": reviews }),
            if words.is_empty() { format!("There is no {status} review.") } else { words },
        ))
    }

    async fn decide(&self, decision: &str, Decision { id, reason, seen, job, note }: Decision) -> Result<Answer> {
        let Some(id) = id else {
            let body = json!({ "reason": reason, "decision": decision, "note": note.note });
            return jobs::run(&self.0, "reviews/resolve", body, &job, ["Would decide", "Decided"], "resolved").await;
        };
        if job.is_given() {
            return Err(Failure::Usage("--dry-run, --up-to and --key go with --reason".to_owned()));
        }
        let review = self
            .post(
                &format!("reviews/{}/resolve", escaped(&id)),
                json!({ "decision": decision, "seen": seen, "note": note.note }),
            )
            .await?;
        let words = format!("Review {id} is {}.", text(&review["status"]));
        Ok((review, words))
    }

    async fn run(&self, operation: Operation) -> Result<Answer> {
        match operation {
            Operation::Effects { action: Some(action), .. } => self.act_on_effects(action).await,
            Operation::Effects { filter, .. } => self.effects(&filter).await,
            Operation::Reviews { action: Some(ReviewAction::Accept(decision)), .. } => {
                self.decide("accept", decision).await
            }
            Operation::Reviews { action: Some(ReviewAction::Dismiss(decision)), .. } => {
                self.decide("dismiss", decision).await
            }
            Operation::Reviews { action: Some(ReviewAction::Refund(decision)), .. } => {
                self.decide("refund", decision).await
            }
            Operation::Reviews { status, reason, .. } => self.reviews(&status, reason.as_deref()).await,
            Operation::Pause(Noted { note, .. }) => Ok((
                self.post("delivery/pause", json!({ "note": note.note })).await?,
                "Delivery is paused on every instance.".to_owned(),
            )),
            Operation::Resume(Noted { note, .. }) => Ok((
                self.post("delivery/resume", json!({ "note": note.note })).await?,
                "Delivery is running.".to_owned(),
            )),
            Operation::Recover { source, job, .. } => {
                let path = format!("sources/{}/recover", escaped(&source));
                jobs::run(&self.0, &path, json!({}), &job, ["Would recover", "Recovered"], "recovered").await
            }
            Operation::Release { source, noted } => {
                let answer = self
                    .post(&format!("sources/{}/release", escaped(&source)), json!({ "note": noted.note.note }))
                    .await?;
                let words = format!("Released {}.", answer["released"]);
                Ok((answer, words))
            }
            Operation::Erase { containing, job, .. } => jobs::erase(&self.0, containing, &job).await,
            Operation::Jobs { id, .. } => jobs::show(&self.0, id).await,
            Operation::Cancel { reference, if_unpaid, noted } => {
                let body = json!({ "if": if_unpaid.then_some("unpaid"), "note": noted.note.note });
                Ok(orders::standing(self.post(&format!("orders/{}/cancel", escaped(&reference)), body).await?))
            }
            Operation::Register(args) => orders::register(&self.0, args).await,
            Operation::Record(args) => orders::record(&self.0, args).await,
            Operation::Wait(args) => orders::wait(&self.0, args).await,
        }
    }
}

pub(super) async fn operate(context: &Context, operation: Operation) -> Result<()> {
    let (role, target) = match &operation {
        Operation::Effects { action: None, target, .. }
        | Operation::Reviews { action: None, target, .. }
        | Operation::Jobs { target, .. } => (Role::Reader, target),
        Operation::Effects { target, .. }
        | Operation::Reviews { target, .. }
        | Operation::Recover { target, .. }
        | Operation::Erase { target, .. } => (Role::Operator, target),
        Operation::Pause(noted) | Operation::Resume(noted) | Operation::Release { noted, .. } => {
            (Role::Operator, &noted.target)
        }
        Operation::Cancel { noted, .. } => (Role::Service, &noted.target),
        Operation::Register(args) => (Role::Service, &args.target),
        Operation::Record(args) => (Role::Operator, &args.noted.target),
        Operation::Wait(args) => (Role::Reader, &args.target),
    };
    let config = context.config_for(&[])?;
    let (value, words) = Operator(Client::acting_as(role, &config, target.url.as_deref())?).run(operation).await?;
    context.out.result(&value, words)
}
