//! The lists of orders and of effects.

use actix_web::HttpResponse;
use askama::Template;
use paystate_domain::{EffectName, EffectStatus, Named, PaymentClass, Wait};

use super::links;
use super::page::{self, clock};
use super::session::Session;
use super::tone::Tone;
use crate::filters::{EffectFilter, OrderFilter};
use crate::views::{EffectView, List, OrderView};

const PAGE: usize = 50;

#[derive(Template)]
#[template(path = "orders.html")]
struct Orders<'a> {
    session: &'a Session,
    orders: List<OrderView>,
    waits: Vec<&'static str>,
}

pub(super) async fn orders(session: Session) -> HttpResponse {
    let work = async {
        let filter = OrderFilter::read(&session.params, true)?;
        let after = session.params.after_number()?;
        let orders = session.service.read().order_list(&filter, after, PAGE).await?;
        page::ok(&Orders { session: &session, orders, waits: ["anything"].into_iter().chain(Wait::names()).collect() })
    };
    session.show(work.await)
}

#[derive(Template)]
#[template(path = "effects.html")]
struct Effects<'a> {
    session: &'a Session,
    status: EffectStatus,
    effects: List<EffectView>,
}

pub(super) async fn effects(session: Session) -> HttpResponse {
    let work = async {
        let mut filter = EffectFilter::read(&session.params)?;
        let after = session.params.after_position()?;
        let status = *filter.status.get_or_insert(EffectStatus::Dead);
        let effects = session.service.read().effect_list(&filter, after, PAGE).await?;
        page::ok(&Effects { session: &session, status, effects })
    };
    session.show(work.await)
}
