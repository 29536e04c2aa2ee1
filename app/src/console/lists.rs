//! The lists of orders and of effects.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{EffectStatus, Named};

use super::filter_form::Control;
use super::links;
use super::page::clock;
use super::session::Session;
use super::tone::Tone;
use crate::filters::{EffectFilter, OrderFilter};
use crate::views::{EffectView, List, OrderView};

const PAGE: usize = 50;

#[derive(Template)]
#[template(path = "orders.html")]
struct Orders<'a> {
    session: &'a Session,
    orders: &'a List<OrderView>,
    total: Option<u64>,
}

pub(super) async fn orders(session: Session) -> HttpResponse {
    let work = async {
        let filter = OrderFilter::read(&session.params, true)?;
        let after = session.params.after_number()?;
        let orders = session.service.read().order_list(&filter, after, PAGE).await?;
        let total = session.service.read().order_count(&filter).await?;
        session.page_of(&orders, &Orders { session: &session, orders: &orders, total })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "effects.html")]
struct Effects<'a> {
    session: &'a Session,
    status: EffectStatus,
    effects: &'a List<EffectView>,
    total: Option<u64>,
}

pub(super) async fn effects(session: Session) -> HttpResponse {
    let work = async {
        let mut filter = EffectFilter::read(&session.params)?;
        let after = session.params.after_position()?;
        let status = *filter.status.get_or_insert(EffectStatus::Dead);
        let effects = session.service.read().effect_list(&filter, after, PAGE).await?;
        let backlog = session.service.read().backlog().await?;
        let total = match status {
            _ if filter.name.is_some() || filter.order.is_some() || filter.span != (i64::MIN..i64::MAX) => None,
            EffectStatus::Pending => Some(backlog.pending),
            EffectStatus::Dead => Some(backlog.dead),
            _ => None,
        };
        session.page_of(&effects, &Effects { session: &session, status, effects: &effects, total })
    };
    session.show(work.await)
}
