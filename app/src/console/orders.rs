//! What an operator can do to an order: register it, cancel it, or record its money.

use actix_web::HttpResponse;
use paystate_domain::{Amount, Goods, Id, OrderRequest, Outcome, Update};

use super::confirm::Question;
use super::flash::Notice;
use super::session::Session;
use crate::error::{Error, Result};
use crate::params::Params;
use crate::service::{Sighting, conditions, note};

fn order(form: &Params) -> Result<Id> {
    Id::new(form.text("ref").unwrap_or_default()).map_err(|problem| Error::invalid("ref", problem))
}

fn amount(form: &Params) -> Result<Option<Amount>> {
    form.read("amount", "must be a decimal and its currency, such as 25.00 USD", |text| {
        let (value, currency) = text.trim().split_once(' ')?;
        Amount::read(value, currency).ok()
    })
}

/// The form shows every condition, so one that is left empty is cleared.
pub(super) async fn register(session: &Session, form: &Params) -> Result<HttpResponse> {
    let given = |name: &str| form.text(name).map_or(Update::Clear, |text| Update::Set(text.to_owned()));
    let conditions = conditions(given("capture"), given("expires_at"), given("seller"))?;
    let request = OrderRequest {
        order: order(form)?,
        amount: Some(amount(form)?),
        requires_approval: Some(form.text("approval").is_some()),
        aliases: Vec::new(),
    };
    let question = Question {
        title: format!("Register order {} with these conditions?", request.order),
        result: "They replace what the shop registered. That may ship the order, or ask for a capture or a release."
            .to_owned(),
        verb: "Register",
    };
    let work = async {
        session
            .service
            .register(request, conditions, &session.name)
            .await
            .map(|()| Notice::done("The order is registered."))
    };
    session.act(form, Some(question), work).await
}

pub(super) async fn cancel(session: &Session, form: &Params) -> Result<HttpResponse> {
    let order = order(form)?;
    let goods = match session.service.read().standing(&order).await?.map(|standing| standing.goods) {
        None | Some(Goods::NotSent) => "It will not ship.",
        Some(Goods::Unacknowledged) => "Its fulfil is withdrawn, but it has been sent, so the shop may still ship.",
        Some(_) => "It has shipped, and this does not call it back.",
    };
    let result = format!("{goods} No money is refunded: if it holds any, a review asks about that.");
    let question = Question { title: format!("Cancel order {order}?"), result, verb: "Cancel the order" };
    let note = note(form.text("note"))?;
    let if_unpaid = form.text("if").is_some();
    let work = async {
        session
            .service
            .cancel(order, if_unpaid, note, &session.name)
            .await
            .map(|()| Notice::done("The order is cancelled."))
    };
    session.act(form, Some(question), work).await
}

fn recorded(outcome: Outcome) -> Notice {
    match outcome {
        Outcome::Applied => Notice::done("It is recorded."),
        Outcome::Repeat => Notice::already("It is recorded. That was its state already."),
        Outcome::Late => Notice::not_done("It is in the log, and changed nothing: it has already passed that state."),
        _ => Notice::not_done("It is in the log, and was not taken. The timeline says why."),
    }
}

/// The form gives the kind and the state apart, or together as `what`, such as `refund.succeeded`.
pub(super) async fn observe(session: &Session, form: &Params) -> Result<HttpResponse> {
    let [source, kind, id, state] = ["source", "kind", "id", "state"].map(|name| form.text(name).unwrap_or_default());
    let (kind, state) = form.text("what").and_then(|what| what.split_once('.')).unwrap_or((kind, state));
    let amount = amount(form)?;
    let for_amount = amount.as_ref().map(|amount| format!(", for {amount}")).unwrap_or_default();
    let question = Question {
        title: format!("Record {source} {kind} {id} as {state}{for_amount}?"),
        result:
            "It counts as the provider's own word, and its effects are owed. That may ship the order or call it off."
                .to_owned(),
        verb: "Record it",
    };
    // The page knows our reference, and a sighting takes the provider's.
    let config = session.service.config();
    let prefix = config.source(source).map_or("", |configured| &configured.source.order_prefix);
    let mut order = None;
    if form.text("what") == Some("payment.paid")
        && let Some(ours) = form.text("ref")
    {
        let unprefixed = || Error::invalid("source", "has an order_prefix that this order lacks");
        order = Some(ours.strip_prefix(prefix).ok_or_else(unprefixed)?);
    }
    let payment = form.text("payment");
    let seen = Sighting { source, kind, id, state, order, amount, seller: None, payment, observed_at: None };
    let work = async {
        session
            .service
            .observe(seen, note(form.text("note"))?, &session.name)
            .await
            .map(|receipt| recorded(receipt.outcome))
    };
    session.act(form, Some(question), work).await
}
