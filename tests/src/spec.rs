//! The machines as the providers describe them, written out apart from the code under test.

/// A forward-only machine. Its edges are `from>to,to`, and it starts where the first one does.
pub struct Machine {
    pub provider: &'static str,
    pub kind: &'static str,
    edges: &'static str,
}

const fn machine(provider: &'static str, kind: &'static str, edges: &'static str) -> Machine {
    Machine { provider, kind, edges }
}

/// The payment machines come first.
pub static FORWARD: [Machine; 8] = [
    machine(
        "nexus",
        "payment",
        "created>escrowed,expired,failed,cancelled escrowed>settled,refunded,cancelled,disputed \
         disputed>dispute_resolved,cancelled dispute_resolved>settled,refunded settled>completed",
    ),
    machine("veto", "order", "held>accepted,rejected accepted>settled"),
    machine(
        "nerve",
        "purchase",
        "created>pending pending>settling,canceled settling>completed,error completed>refunded refunded>reversed",
    ),
    machine("nuvouch", "approval", "pending>approved,denied,expired,cancelled"),
    machine(
        "nuvei",
        "payout",
        "waiting>accepted,cancelled,failed accepted>processed,cancelled,failed processed>returned",
    ),
    machine("nuvei", "transaction", "pending_split>pending_settlement pending_settlement>reconciled,cancelled"),
    machine("nerve", "payout", "pending>sent"),
    machine("nerve", "account_connection", "created>active active>deleted"),
];
pub const PAYMENTS: usize = 3;
pub const APPROVAL: usize = 3;

/// The timed machines, with their states from left to right.
pub const TIMED: [(&str, &str, &[&str]); 2] = [
    ("nuvei", "kyc", &["active", "in_progress", "missing_data", "failed", "rejected"]),
    ("nuvouch", "connection", &["active", "revoked"]),
];

impl Machine {
    pub fn edges(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let groups = self.edges.split_whitespace().filter_map(|group| group.split_once('>'));
        groups.flat_map(|(from, targets)| targets.split(',').map(move |to| (from, to)))
    }

    pub fn states(&self) -> Vec<&'static str> {
        let mut states: Vec<_> = self.edges().flat_map(|(from, to)| [from, to]).collect();
        states.sort_unstable();
        states.dedup();
        states
    }

    pub fn leads(&self, from: &str, to: &str) -> bool {
        self.edges().any(|(start, next)| start == from && (next == to || self.leads(next, to)))
    }

    /// A legal history, with one step for each choice until it reaches an end.
    pub fn walk(&self, choices: &[usize]) -> Vec<&'static str> {
        let mut path: Vec<_> = self.edges().take(1).map(|(start, _)| start).collect();
        for choice in choices {
            let next: Vec<_> = self.edges().filter(|(from, _)| Some(from) == path.last()).map(|(_, to)| to).collect();
            path.extend(next.get(choice % next.len().max(1)));
        }
        path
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

    /// The class of a payment in this state.
    pub fn class(&self, state: &str) -> &'static str {
        match (self.kind, state) {
            ("payment", "escrowed" | "settled" | "completed")
            | ("order", "settled")
            | ("purchase", "pending" | "settling" | "completed") => "paid",
            ("payment", "disputed" | "dispute_resolved") => "disputed",
            ("payment" | "purchase", "created") | ("order", "held" | "accepted") => "pending",
            ("payment" | "purchase", "refunded" | "reversed") => "refunded",
            ("payment", "cancelled") | ("purchase", "canceled") => "cancelled",
            ("payment", "failed") | ("order", "rejected") | ("purchase", "error") => "failed",
            ("payment", "expired") => "expired",
            _ => "none",
        }
    }
}

/// The class of an order whose payments are in these.
pub fn order_class(classes: &[&str]) -> &'static str {
    let ranked = ["paid", "disputed", "pending", "refunded", "cancelled", "failed", "expired"];
    ranked.into_iter().find(|class| classes.contains(class)).unwrap_or("none")
}
