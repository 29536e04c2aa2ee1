//! The machines as the providers describe them, written out apart from the code under test.

use std::fmt;
use std::sync::LazyLock;

use paystate_domain::{Kind, Named, Provider, State};

/// Its edges are `from>to,to`, and it starts where the first one does. Its classes are `class=state,state`.
pub struct Machine {
    pub provider: &'static str,
    pub label: &'static str,
    pub role: Role,
    edges: Vec<(Text, Text)>,
    classes: Vec<(Text, Text)>,
    /// A timed machine's states, the winner of a tie last. Empty for a forward machine.
    pub timed: &'static [&'static str],
    /// Those of them that win whatever their time.
    decisive: &'static [&'static str],
    /// No edges, but when both states are reported the second came later.
    gives_way: Text,
}

/// The tests pick machines by their role, so a row added here is played everywhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Payment,
    Approval,
    /// It names an order, and means nothing to it.
    Companion,
    /// It names no order.
    Standalone,
    /// A refund, a dispute or a risk, which names a payment.
    Reversal,
}

type Text = &'static str;

fn machine(provider: Text, label: Text, role: Role, edges: Text, classes: Text, timed: &'static [Text]) -> Machine {
    Machine {
        provider,
        label,
        role,
        edges: pairs(edges, '>').collect(),
        classes: pairs(classes, '=').collect(),
        timed,
        decisive: &[],
        gives_way: "inquiry_closed>open cleared>confirmed",
    }
}

fn forward(provider: Text, label: Text, role: Role, edges: Text) -> Machine {
    machine(provider, label, role, edges, "", &[])
}

fn payment(provider: Text, label: Text, edges: Text, classes: Text) -> Machine {
    machine(provider, label, Role::Payment, edges, classes, &[])
}

fn timed(provider: Text, label: Text, edges: Text, states: &'static [Text]) -> Machine {
    machine(provider, label, Role::Standalone, edges, "", states)
}

fn subscription(provider: Text) -> Machine {
    Machine {
        decisive: &["canceled", "incomplete_expired"],
        ..timed(
            provider,
            "subscription",
            "incomplete>trialing,active,past_due,unpaid,paused,canceled,incomplete_expired \
             trialing>incomplete,active,past_due,unpaid,paused,canceled,incomplete_expired \
             active>incomplete,trialing,past_due,unpaid,paused,canceled,incomplete_expired \
             past_due>incomplete,trialing,active,unpaid,paused,canceled,incomplete_expired \
             unpaid>incomplete,trialing,active,past_due,paused,canceled,incomplete_expired \
             paused>incomplete,trialing,active,past_due,unpaid,canceled,incomplete_expired",
            &["incomplete", "trialing", "active", "past_due", "unpaid", "paused"],
        )
    }
}

pub static MACHINES: LazyLock<Vec<Machine>> = LazyLock::new(|| {
    let mut machines = vec![
        payment(
            "nexus",
            "payment",
            "created>escrowed,expired,job_funded,failed,cancelled escrowed>settled,refunded,cancelled,disputed \
             disputed>dispute_resolved,cancelled dispute_resolved>settled,refunded settled>completed \
             job_funded>job_submitted,expired job_submitted>job_completed,job_rejected job_completed>completed",
            "pending=created paid=escrowed,settled,completed,job_funded,job_submitted,job_completed \
             disputed=disputed,dispute_resolved refunded=refunded,job_rejected cancelled=cancelled failed=failed \
             expired=expired",
        ),
        payment(
            "veto",
            "order",
            "held>accepted,rejected accepted>settled",
            "pending=held,accepted paid=settled failed=rejected",
        ),
        payment(
            "nerve",
            "purchase",
            "created>pending pending>settling,canceled settling>completed,error completed>refunded refunded>reversed",
            "pending=created paid=pending,settling,completed refunded=refunded,reversed cancelled=canceled failed=error",
        ),
        Machine {
            decisive: &["succeeded", "canceled"],
            ..machine(
                "stripe",
                "payment",
                Role::Payment,
                "open>succeeded,failed,processing,authorized,canceled failed>succeeded,open,processing,authorized,canceled \
                 processing>succeeded,failed,authorized,canceled authorized>succeeded,canceled,failed,processing",
                "pending=open,processing,authorized failed=failed paid=succeeded expired=canceled",
                &["open", "failed", "processing", "authorized"],
            )
        },
        payment(
            "custom",
            "payment",
            "pending>failed,paid,authorized,cancelled,expired failed>paid,cancelled,expired paid>refunded,returned \
             authorized>paid,failed,cancelled,expired",
            "pending=pending,authorized failed=failed paid=paid refunded=refunded,returned cancelled=cancelled expired=expired",
        ),
        Machine {
            gives_way: "expired>released released>failed failed>paid voided>reversed",
            ..payment(
                "adyen",
                "payment",
                "authorized>paid,failed,released,expired,reversed paid>voided,reversed",
                "pending=authorized paid=paid failed=failed expired=expired cancelled=released,voided refunded=reversed",
            )
        },
        Machine {
            gives_way: "voided>pending failed>paid",
            ..payment(
                "paypal",
                "payment",
                "authorized>paid,pending,failed,voided pending>paid,failed",
                "pending=authorized,pending paid=paid failed=failed expired=voided",
            )
        },
        forward("adyen", "dispute", Role::Reversal, "inquiry>open open>lost,won lost>won"),
        forward("paypal", "dispute", Role::Reversal, "open>lost,won lost>won"),
        forward("paypal", "reversal", Role::Reversal, "completed>"),
        forward("nuvouch", "approval", Role::Approval, "pending>approved,denied,expired,cancelled"),
        forward("custom", "approval", Role::Approval, "pending>approved,denied,expired,cancelled"),
        forward(
            "nuvei",
            "payout",
            Role::Standalone,
            "waiting>accepted,cancelled,failed accepted>processed,cancelled,failed processed>returned",
        ),
        forward(
            "nuvei",
            "transaction",
            Role::Companion,
            "pending_split>pending_settlement pending_settlement>reconciled,cancelled",
        ),
        forward("nerve", "payout", Role::Standalone, "pending>sent"),
        forward("nerve", "account_connection", Role::Standalone, "created>active active>deleted"),
        timed(
            "nuvei",
            "kyc",
            "active>in_progress,missing_data,failed,rejected in_progress>active,missing_data,failed,rejected \
         missing_data>active,in_progress,failed,rejected failed>active,in_progress,missing_data,rejected",
            &["active", "in_progress", "missing_data", "failed", "rejected"],
        ),
        timed(
            "stripe",
            "kyc",
            "active>in_progress,missing_data,rejected in_progress>active,missing_data,rejected \
             missing_data>active,in_progress,rejected",
            &["active", "in_progress", "missing_data", "rejected"],
        ),
        timed("nuvouch", "connection", "active>revoked revoked>active", &["active", "revoked"]),
    ];
    for provider in ["stripe", "custom", "adyen", "paypal"] {
        machines.push(forward(provider, "refund", Role::Reversal, "pending>succeeded,failed succeeded>failed"));
    }
    for provider in ["stripe", "custom", "adyen"] {
        machines.push(forward(provider, "risk", Role::Reversal, "open>cleared,confirmed"));
    }
    for provider in ["stripe", "custom"] {
        machines.extend([
            subscription(provider),
            forward(provider, "dispute", Role::Reversal, "inquiry>open,inquiry_closed open>lost,won lost>won"),
            forward(
                provider,
                "payout",
                Role::Standalone,
                "pending>in_transit,paid,failed,canceled in_transit>paid,failed,canceled paid>failed",
            ),
        ]);
    }
    machines
});

pub fn forward_machines() -> impl Iterator<Item = &'static Machine> {
    MACHINES.iter().filter(|machine| machine.timed.is_empty())
}

pub fn timed_machines() -> impl Iterator<Item = &'static Machine> {
    MACHINES.iter().filter(|machine| !machine.timed.is_empty())
}

pub fn with_role(role: Role) -> Vec<&'static Machine> {
    MACHINES.iter().filter(|machine| machine.role == role).collect()
}

/// Reads `left<sign>right,right` groups as pairs.
fn pairs(text: &'static str, sign: char) -> impl Iterator<Item = (&'static str, &'static str)> {
    let groups = text.split_whitespace().filter_map(move |group| group.split_once(sign));
    groups.flat_map(|(left, rights)| rights.split(',').map(move |right| (left, right)))
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.provider, self.label)
    }
}

impl Machine {
    pub fn kind(&self) -> Kind {
        Provider::parse(self.provider).and_then(|provider| provider.kind(self.label)).expect("it is declared")
    }

    pub fn state(&self, name: &str) -> State {
        self.kind().state(name).expect("it is declared")
    }
    pub fn edges(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.edges.iter().copied().filter(|(_, to)| !to.is_empty())
    }

    pub fn states(&self) -> Vec<&'static str> {
        let mut states: Vec<_> = self.edges.iter().flat_map(|(from, to)| [*from, *to]).collect();
        states.retain(|state| !state.is_empty());
        states.sort_unstable();
        states.dedup();
        states
    }

    pub fn leads(&self, from: &str, to: &str) -> bool {
        let mut edges = self.edges().chain(pairs(self.gives_way, '>'));
        edges.any(|(start, next)| start == from && (next == to || self.leads(next, to)))
    }

    /// A legal history, with one step for each choice until it reaches an end.
    pub fn walk(&self, choices: &[usize]) -> Vec<&'static str> {
        let mut path: Vec<_> = self.edges.iter().take(1).map(|(start, _)| *start).collect();
        for choice in choices {
            let next: Vec<_> = self.edges().filter(|(from, _)| Some(from) == path.last()).map(|(_, to)| to).collect();
            path.extend(next.get(choice % next.len().max(1)));
        }
        path
    }

    /// As [`Machine::walk`], for a refund or a dispute whose provider gives times. It can then go back.
    pub fn wander(&self, choices: &[usize]) -> Vec<&'static str> {
        let back = [("won", "open"), ("lost", "open"), ("succeeded", "pending")];
        let mut path = self.walk(&[]);
        for choice in choices {
            let edges = self.edges().chain(back).filter(|(from, _)| Some(from) == path.last());
            let next: Vec<_> = edges.map(|(_, to)| to).collect();
            path.extend(next.get(choice % next.len().max(1)));
        }
        path
    }

    /// Whether a payment that reaches this state must have been captured.
    pub fn shows_capture(&self, state: &str) -> bool {
        // Adyen's word for a cancellation or a refund does not say which it was.
        if (self.provider, state) == ("adyen", "reversed") {
            return false;
        }
        ["paid", "disputed", "refunded"].contains(&self.class(state))
            || (self.provider == "nerve" && ["cancelled", "failed"].contains(&self.class(state)))
    }

    /// Whether a payment in this state was never captured, whatever was said before.
    pub fn undoes_capture(&self, state: &str) -> bool {
        matches!((self.provider, state), ("custom" | "adyen" | "paypal", "failed") | ("adyen", "voided"))
    }

    /// The outcome of hearing `state`. `seen` holds the states taken so far, with the current one last.
    pub fn hear(&self, seen: &mut Vec<&'static str>, state: &'static str) -> &'static str {
        if seen.last() == Some(&state) {
            "repeat"
        } else if seen.iter().any(|other| *other != state && !self.leads(other, state) && !self.leads(state, other)) {
            "conflict"
        } else if seen.last().is_none_or(|current| self.leads(current, state)) {
            seen.push(state);
            "applied"
        } else {
            seen.insert(0, state);
            "late"
        }
    }

    /// As [`Machine::hear`], for either shape. `newest` is the time of the current state.
    pub fn hear_at(
        &self,
        seen: &mut Vec<&'static str>,
        newest: &mut i64,
        state: &'static str,
        time: i64,
    ) -> &'static str {
        if ["refund", "dispute"].contains(&self.label)
            && seen.last().is_some_and(|current| *current != state)
            && time != *newest
        {
            if time < *newest {
                return "late";
            }
            (*seen, *newest) = (vec![state], time);
            return "applied";
        }
        let Some(current) = seen.last().copied().filter(|_| !self.timed.is_empty()) else {
            *newest = time.max(*newest);
            return self.hear(seen, state);
        };
        let place = |state: &str| self.timed.iter().position(|other| *other == state);
        let late = match [state, current].map(|state| self.decisive.contains(&state)) {
            [false, false] => (time, place(state)) < (*newest, place(current)),
            [is_decisive, _] => !is_decisive,
        };
        // Any state can come again, but for those that nothing follows.
        let earlier = if late { state } else { current };
        if state != current && self.edges().all(|(from, _)| from != earlier) {
            return "conflict";
        }
        if late {
            return "late";
        }
        (*seen, *newest) = (vec![state], time);
        if state == current { "repeat" } else { "applied" }
    }

    /// Whether no path reaches this state without passing a paid one.
    pub fn follows_payment(&self, state: &str) -> bool {
        let before: Vec<_> = self.edges().filter(|(_, to)| *to == state).map(|(from, _)| from).collect();
        let paid = |from: &&str| self.class(from) == "paid" || self.follows_payment(from);
        self.timed.is_empty() && !before.is_empty() && before.iter().all(paid)
    }

    /// Whether a payment in this state keeps its order from closing. An abandoned basket does not.
    pub fn defers(&self, state: &str) -> bool {
        self.class(state) == "pending" && state != "open"
    }

    /// The class of a payment in this state.
    pub fn class(&self, state: &str) -> &'static str {
        self.classes.iter().find(|(_, member)| *member == state).map_or("none", |(class, _)| class)
    }
}

/// The class of an order whose payments are in these.
pub fn order_class(classes: &[&str]) -> &'static str {
    let ranked = ["paid", "disputed", "pending", "refunded", "cancelled", "failed", "expired"];
    ranked.into_iter().find(|class| classes.contains(class)).unwrap_or("none")
}
