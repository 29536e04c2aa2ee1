//! Which fulfil stands for an order, and what is known of the earlier ones. It is what keeps goods from shipping twice.

use serde::{Deserialize, Serialize};

use super::{Case, Mark};
use crate::{Figure, Position, Seq, named};

named! {
    /// A person's word on a fulfil that might ship goods a second time.
    #[derive(Default)]
    pub enum Clearance {
        #[default]
        Unasked = "unasked",
        Asked = "asked",
        Granted = "granted",
        Refused = "refused",
        /// The previous receiver fulfilled the order.
        Shipped = "shipped",
    }
}

impl Clearance {
    /// When two orders merge, the word of higher rank holds for both.
    fn rank(&self) -> u8 {
        match self {
            Self::Unasked => 0,
            Self::Asked => 1,
            Self::Granted => 2,
            Self::Refused => 3,
            Self::Shipped => 4,
        }
    }
}

/// The fulfil that stands for an order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fulfil {
    pub position: Position,
    pub payment: Seq,
    pub handed_out: bool,
    pub done: bool,
    /// A person asked for it, knowing of every earlier fulfil that the order has.
    pub granted: bool,
}

/// What is known of the fulfils that no longer stand.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Earlier {
    /// One may have been acted on.
    pub went_out: bool,
    /// One of ours has been handed out. The one before may also be the previous receiver's.
    sent: bool,
    pub acknowledged: bool,
    /// Those that stopped standing while the order held its present money. If one is acknowledged after
    /// all, the goods for that money have shipped.
    pub recalled: Vec<Position>,
    /// Those that went out, oldest first.
    pub shipments: Vec<Shipment>,
}

/// Goods that went out, or may have, with the money that they were for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shipment {
    /// `None` if the previous receiver shipped them.
    pub fulfil: Option<Fulfil>,
    /// The payments that had been captured when it stopped standing.
    pub payments: Vec<Seq>,
}

impl Earlier {
    fn add(&mut self, fulfil: Fulfil, payments: Vec<Seq>) {
        if fulfil.handed_out {
            self.shipments.push(Shipment { fulfil: Some(fulfil), payments });
        }
        self.went_out |= fulfil.handed_out;
        self.sent |= fulfil.handed_out;
        self.acknowledged |= fulfil.done;
        self.recalled.extend((!fulfil.done).then_some(fulfil.position));
    }
}

impl Case {
    /// Whether the previous receiver may have fulfilled one of its payments.
    pub(crate) fn is_taken_over(&self) -> bool {
        self.entities().any(|entity| entity.marks.contains(Mark::MaybeShipped))
    }

    /// Whether anyone may have acted on any fulfil of this order.
    pub(crate) fn may_have_shipped(&self) -> bool {
        self.earlier.went_out || self.fulfil.is_some_and(|fulfil| fulfil.handed_out) || self.is_taken_over()
    }

    /// Whether any fulfil of this order has been handed out.
    pub(crate) fn has_sent(&self) -> bool {
        self.earlier.sent || self.fulfil.is_some_and(|fulfil| fulfil.handed_out)
    }

    pub(crate) fn has_shipped(&self) -> bool {
        self.earlier.acknowledged || self.is_fulfilled()
    }

    pub(crate) fn stand(&mut self, position: Position, payment: Seq, handed_out: bool) {
        self.fulfil = Some(Fulfil { position, payment, handed_out, done: false, granted: self.earlier.went_out });
    }

    /// `None` if no fulfil stands.
    pub(crate) fn lapse(&mut self) -> Option<()> {
        let fulfil = self.fulfil.take()?;
        self.earlier.add(fulfil, self.captured());
        Some(())
    }

    fn captured(&self) -> Vec<Seq> {
        let captured = self.entities().filter(|payment| payment.booked[Figure::Paid as usize].is_some());
        captured.map(|payment| payment.number).collect()
    }

    pub(crate) fn set_clearance(&mut self, clearance: Clearance) {
        if self.clearance == Clearance::Shipped {
            self.earlier.shipments.push(Shipment { fulfil: None, payments: self.captured() });
        }
        self.clearance = clearance;
    }

    /// The goods that have already shipped for all the money that the order holds now.
    pub(crate) fn shipment_for_its_money(&self) -> Option<&Shipment> {
        let shipments = self.earlier.shipments.iter().rev();
        let mut certain = shipments.filter(|shipment| shipment.fulfil.is_none_or(|fulfil| fulfil.done));
        certain.find(|shipment| self.holders().all(|payment| shipment.payments.contains(&payment.number)))
    }

    /// A done fulfil stands again. `None` if there is no such fulfil.
    pub(crate) fn restore(&mut self, position: Position) -> Option<()> {
        let mut fulfils = self.earlier.shipments.iter().filter_map(|shipment| shipment.fulfil);
        self.fulfil = Some(fulfils.rfind(|fulfil| fulfil.position == position && fulfil.done)?);
        Some(())
    }

    pub(crate) fn fulfil_done(&mut self, position: Position) {
        self.earlier.recalled.retain(|recalled| *recalled != position);
        for fulfil in self.earlier.shipments.iter_mut().filter_map(|shipment| shipment.fulfil.as_mut()) {
            fulfil.done |= fulfil.position == position;
        }
        match &mut self.fulfil {
            Some(fulfil) if fulfil.position == position => {
                fulfil.handed_out = true;
                fulfil.done = true;
            }
            _ => {
                self.earlier.went_out = true;
                self.earlier.sent = true;
                self.earlier.acknowledged = true;
            }
        }
    }

    /// Takes in what is known of another order's fulfils. Of the two that stood, only `standing` goes on.
    pub(super) fn absorb_fulfils(&mut self, other: &Case, standing: Option<Position>) {
        let sides = [
            (self.fulfil, self.captured(), other.may_have_shipped()),
            (other.fulfil, other.captured(), self.may_have_shipped()),
        ];
        self.fulfil = None;
        for (fulfil, payments, rest_may_have_shipped) in sides {
            match fulfil {
                Some(fulfil) if Some(fulfil.position) == standing => {
                    self.fulfil = Some(Fulfil { granted: fulfil.granted && !rest_may_have_shipped, ..fulfil });
                }
                Some(lost) => self.earlier.add(lost, payments),
                None => {}
            }
        }
        self.earlier.went_out |= other.earlier.went_out;
        self.earlier.sent |= other.earlier.sent;
        self.earlier.acknowledged |= other.earlier.acknowledged;
        self.earlier.recalled.extend(&other.earlier.recalled);
        self.earlier.shipments.extend_from_slice(&other.earlier.shipments);
        self.fulfilled_at = self.fulfilled_at.max(other.fulfilled_at);
        self.clearance = std::cmp::max_by_key(self.clearance, other.clearance, Clearance::rank);
    }
}
