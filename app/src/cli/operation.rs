//! The operator's commands as they are typed: their names, flags and help.

use clap::{Args, Subcommand};

#[derive(Args)]
pub(super) struct Target {
    /// The service's address [default: where the configuration listens]
    #[arg(long, global = true)]
    pub url: Option<String>,
}

#[derive(Args)]
pub(super) struct Note {
    /// Why, for the log
    #[arg(long)]
    pub note: Option<String>,
}

/// What every command that starts a job takes.
#[derive(Args)]
pub(super) struct JobFlags {
    /// Only count them
    #[arg(long)]
    pub dry_run: bool,
    /// Cover nothing that came about after this entry, as a dry run gives it
    #[arg(long, value_name = "ENTRY")]
    pub up_to: Option<u64>,
    /// Any text of your own. Running it again with the same one does nothing more
    #[arg(long)]
    pub key: Option<String>,
}

#[derive(Subcommand)]
pub(super) enum Operation {
    /// List the running service's effects, or retry, dismiss or replay them
    #[command(args_conflicts_with_subcommands = true)]
    Effects {
        #[command(subcommand)]
        action: Option<EffectAction>,
        #[command(flatten)]
        filter: EffectList,
        #[command(flatten)]
        target: Target,
    },
    /// List the running service's open reviews, or decide one
    #[command(args_conflicts_with_subcommands = true)]
    Reviews {
        #[command(subcommand)]
        action: Option<ReviewAction>,
        /// open, accepted, dismissed, refund_asked or closed
        #[arg(long, default_value = "open")]
        status: String,
        /// Only this reason, such as paid_twice
        #[arg(long)]
        reason: Option<String>,
        #[command(flatten)]
        target: Target,
    },
    /// Hand out no effect, on any instance, until `resume`
    Pause(Noted),
    /// Hand out effects again
    Resume(Noted),
    /// Take in the webhooks that a wrong secret refused, or a wrong livemode ignored
    Recover {
        source: String,
        #[command(flatten)]
        job: JobFlags,
        #[command(flatten)]
        target: Target,
    },
    /// Let go of the orders that a stuck recovery, re-reading or sweep holds
    Release {
        source: String,
        #[command(flatten)]
        noted: Noted,
    },
    /// Erase every body, detail and note that holds a text, such as an e-mail address
    Erase {
        /// The text, or - to read it from standard input and keep it out of the shell's history
        #[arg(long, value_name = "TEXT")]
        containing: String,
        #[command(flatten)]
        job: JobFlags,
        #[command(flatten)]
        target: Target,
    },
    /// List the newest jobs, or show one
    Jobs {
        id: Option<u64>,
        #[command(flatten)]
        target: Target,
    },
    /// Cancel an order, so that it does not ship
    Cancel {
        reference: String,
        /// Refuse if it holds or reserves money
        #[arg(long)]
        if_unpaid: bool,
        #[command(flatten)]
        noted: Noted,
    },
    /// Say what an order costs and waits for
    Register(super::orders::Register),
    /// Record a payment, a refund or a dispute that no webhook tells of
    Record(super::orders::Record),
    /// Wait until an order changes, and say where it stands
    Wait(super::orders::Wait),
}

#[derive(Args)]
pub(super) struct EffectList {
    /// pending, done, dead, dismissed or withdrawn [default: dead, or any with another filter]
    #[arg(long)]
    pub status: Option<String>,
    /// Only this order's
    #[arg(long)]
    pub order: Option<String>,
    /// Only effects of this name
    #[arg(long)]
    pub name: Option<String>,
    #[command(flatten)]
    pub span: super::lookup::Span,
}

#[derive(Args)]
pub(super) struct Noted {
    #[command(flatten)]
    pub note: Note,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Subcommand)]
pub(super) enum EffectAction {
    /// Try effects now that are dead, dismissed or waiting to be retried
    Retry {
        #[arg(required_unless_present = "all", conflicts_with = "all")]
        ids: Vec<String>,
        /// Every effect that is dead or waiting to be retried
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        bulk: Bulk,
        #[command(flatten)]
        note: Note,
    },
    /// Give dead effects up. `retry` undoes it
    Dismiss {
        #[arg(required_unless_present = "all", conflicts_with = "all")]
        ids: Vec<String>,
        /// Every effect that is dead
        #[arg(long, conflicts_with = "pending")]
        all: bool,
        #[command(flatten)]
        bulk: Bulk,
        /// Even if they are still pending
        #[arg(long)]
        pending: bool,
        #[command(flatten)]
        note: Note,
    },
    /// Send done effects again, under their own ids
    Replay(Replay),
}

#[derive(Args, serde::Serialize)]
pub(super) struct Replay {
    #[arg(required_unless_present = "since", conflicts_with_all = ["since", "until", "names", "order"])]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ids: Vec<String>,
    /// Those owed at or after this time
    #[arg(long, value_name = "TIME")]
    pub since: Option<String>,
    /// And before this one. A day is included whole
    #[arg(long, value_name = "TIME")]
    pub until: Option<String>,
    /// Only effects of this name. It can be given more than once
    #[arg(long = "name", value_name = "NAME")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<String>,
    /// Only this order's
    #[arg(long)]
    pub order: Option<String>,
    #[command(flatten)]
    #[serde(skip)]
    pub job: JobFlags,
}

/// What narrows `--all`.
#[derive(Args)]
pub(super) struct Bulk {
    /// With --all, only effects of this name. It can be given more than once
    #[arg(long = "name", value_name = "NAME", conflicts_with = "ids")]
    pub names: Vec<String>,
    /// With --all, only this order's
    #[arg(long, conflicts_with = "ids")]
    pub order: Option<String>,
    #[command(flatten)]
    pub job: JobFlags,
}

#[derive(Subcommand)]
pub(super) enum ReviewAction {
    /// Accept a review. The list says what that does
    Accept(Decision),
    /// Dismiss a review
    Dismiss(Decision),
    /// Ask the shop to give the money back, where the list offers that
    Refund(Decision),
}

#[derive(Args)]
pub(super) struct Decision {
    #[arg(required_unless_present = "reason", conflicts_with = "reason")]
    pub id: Option<String>,
    /// Every open review of this reason
    #[arg(long)]
    pub reason: Option<String>,
    /// The review's order_seq as you read it. The decision is refused if the review has changed since
    #[arg(long, value_name = "ENTRY", conflicts_with = "reason")]
    pub seen: Option<u64>,
    #[command(flatten)]
    pub job: JobFlags,
    #[command(flatten)]
    pub note: Note,
}
