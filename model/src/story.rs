//! Everything that providers, a shop and an operator do in one run. Each story draws its own mix of steps.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::{Union, ValueTree};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::spec::{MACHINES, Machine, Role, with_role};

/// The last nearly matches the first.
pub const REFERENCES: [&str; 5] = ["ORD-1", "ORD-2", "cart-1", "cart-2", "ord-1 "];

/// In cents. The first two add up to the third.
const AMOUNTS: [u32; 4] = [1000, 1500, 2500, 2500];

const MAX_STEPS: usize = 48;

/// No story needs this many remedies, so one that does is going round in circles.
pub const MAX_REMEDIES: usize = 400;

/// One entity at a provider.
#[derive(Clone, Debug)]
pub struct Subject {
    pub machine: &'static Machine,
    pub reference: &'static str,
    pub cents: u32,
    /// How much of `cents` is never captured, and comes back as a refund.
    pub released: u32,
    /// Its provider gives the time of each event.
    pub is_dated: bool,
    /// What really happens to it, which is a legal history.
    pub history: Vec<&'static str>,
    /// Its source has `hold_unregistered`, or is within its `takeover_until`.
    pub hold: bool,
    pub takeover: bool,
    /// Only every other state of its history names its order, as with a session and its intent.
    pub half_named: bool,
    /// The subject that this refund or dispute is about.
    pub payment: Option<usize>,
}

impl Subject {
    /// The amount that it is reported with in this state.
    pub fn cents_in(&self, state: &str) -> u32 {
        if state == "succeeded" { self.cents - self.released } else { self.cents }
    }
}

/// Which of a subject's states is reported.
#[derive(Clone, Copy, Debug)]
pub enum Which {
    Next,
    /// Any of its history, early or late.
    Any(Index),
    /// Any of its machine, legal or not.
    Stray(Index),
}

/// How the news comes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Via {
    Webhook,
    /// Under the dedupe key of some earlier webhook.
    UsedKey,
    TestMode,
    TestModeUnderUsedKey,
    Unreadable,
    Poll,
    Observation,
}

#[derive(Clone, Debug)]
pub enum Step {
    /// `wrong_order` names another order than the subject's own.
    News {
        subject: Index,
        which: Which,
        via: Via,
        wrong_order: Option<&'static str>,
    },
    /// An earlier webhook comes again.
    Resend(Index),
    Register {
        order: &'static str,
        cents: Option<Option<u32>>,
        approval: Option<bool>,
        aliases: Vec<&'static str>,
    },
    Cancel(&'static str),
    Claim,
    /// These two pick among the hand-outs that have had no answer, whether or not their lease has ended.
    Acknowledge(Index),
    Fail(Index),
    Decide {
        review: Index,
        accept: bool,
    },
    /// Accepts a review that was dismissed.
    Reconsider(Index),
    Revisit {
        effect: Index,
        retry: bool,
    },
    DismissPending(Index),
    Replay(Index),
    Pause(bool),
    SetClockBack,
    Deadlines,
    Erase(&'static str),
    /// Long enough for every lease to end.
    Wait,
    Backup,
    Restore,
}

#[derive(Clone, Debug)]
pub struct Story {
    pub subjects: Vec<Subject>,
    pub steps: Vec<Step>,
}

/// A subject, followed by any refunds and disputes of it.
fn family(references: usize) -> impl Strategy<Value = Vec<Subject>> {
    let reversal = (any::<Index>(), select(&AMOUNTS[..]), vec(0..3_usize, 0..5), any::<bool>());
    (subject(references), vec(reversal, 0..4)).prop_map(|(head, reversals)| {
        let mut machines = with_role(Role::Reversal);
        machines.retain(|machine| machine.provider == head.machine.provider && head.machine.role == Role::Payment);
        let reversal = |(machine, cents, steps, is_dated): (Index, u32, Vec<usize>, bool)| {
            let machine = *machine.get(&machines);
            let is_dated = is_dated || machine.provider == "stripe";
            Subject {
                machine,
                cents,
                released: 0,
                is_dated,
                history: if is_dated { machine.wander(&steps) } else { machine.walk(&steps) },
                payment: Some(0),
                half_named: false,
                ..head.clone()
            }
        };
        std::iter::once(head.clone())
            .chain(reversals.into_iter().filter(|_| !machines.is_empty()).map(reversal))
            .collect()
    })
}

fn in_one_list(families: Vec<Vec<Subject>>) -> Vec<Subject> {
    families.into_iter().fold(Vec::new(), |mut all, family| {
        let head = all.len();
        all.extend(family.into_iter().map(|subject| Subject { payment: subject.payment.map(|_| head), ..subject }));
        all
    })
}

fn subject(references: usize) -> impl Strategy<Value = Subject> {
    let machine = prop_oneof![
        6 => select(with_role(Role::Payment)),
        1 => select(with_role(Role::Approval)),
        1 => select(MACHINES.iter().collect::<Vec<_>>()),
    ];
    // The first choice at each fork leads to being paid or approved, where most can go wrong.
    let choices = vec((0..9_usize).prop_map(|choice| choice.saturating_sub(4)), 1..6);
    let flags =
        (proptest::bool::weighted(0.1), proptest::bool::weighted(0.1), any::<bool>(), proptest::bool::weighted(0.3));
    (machine, select(&REFERENCES[..references]), select(&AMOUNTS[..]), choices, flags).prop_map(
        |(machine, reference, cents, choices, (hold, takeover, half_named, in_part))| Subject {
            released: if in_part && machine.provider == "stripe" && machine.role == Role::Payment && cents > AMOUNTS[0]
            {
                AMOUNTS[0]
            } else {
                0
            },
            is_dated: !machine.timed.is_empty(),
            half_named: half_named && machine.role == Role::Payment && !machine.timed.is_empty(),
            payment: None,
            machine,
            reference,
            cents,
            history: machine.walk(&choices),
            hold,
            takeover,
        },
    )
}

/// Each sort of step, with how often it comes in an average story.
fn sorts(references: usize) -> Vec<(u32, BoxedStrategy<Step>)> {
    use Via::*;
    let (index, reference) = (any::<Index>, || select(&REFERENCES[..references]));
    let maybe = |chance: f64| proptest::option::weighted(chance, reference());
    let which = || prop_oneof![5 => Just(Which::Next), 2 => index().prop_map(Which::Any)];
    let news = |which: BoxedStrategy<Which>, via: &'static [Via], wrong: f64| {
        (index(), which, select(via), maybe(wrong))
            .prop_map(|(subject, which, via, wrong_order)| Step::News { subject, which, via, wrong_order })
            .boxed()
    };
    let price = proptest::option::weighted(0.7, proptest::option::weighted(0.9, select(&AMOUNTS[1..])));
    let registration = (select(&REFERENCES[..2]), maybe(0.1), price, proptest::option::weighted(0.3, any::<bool>()));
    let register = (registration, vec(reference(), 0..3)).prop_map(|((usual, odd, cents, approval), aliases)| {
        Step::Register { order: odd.unwrap_or(usual), cents, approval, aliases }
    });
    vec![
        (28, news(which().boxed(), &[Webhook, Webhook, Webhook, Webhook, Poll, Observation], 0.04)),
        (4, news(index().prop_map(Which::Stray).boxed(), &[Webhook, Webhook, Poll], 0.3)),
        (3, news(which().boxed(), &[UsedKey, UsedKey, TestMode, TestModeUnderUsedKey, Unreadable], 0.3)),
        (2, index().prop_map(Step::Resend).boxed()),
        (7, register.boxed()),
        (1, reference().prop_map(Step::Cancel).boxed()),
        (14, Just(Step::Claim).boxed()),
        (9, index().prop_map(Step::Acknowledge).boxed()),
        (4, index().prop_map(Step::Fail).boxed()),
        (6, (index(), any::<bool>()).prop_map(|(review, accept)| Step::Decide { review, accept }).boxed()),
        (1, index().prop_map(Step::Reconsider).boxed()),
        (2, (index(), any::<bool>()).prop_map(|(effect, retry)| Step::Revisit { effect, retry }).boxed()),
        (1, prop_oneof![Just(Step::Deadlines), reference().prop_map(Step::Erase)].boxed()),
        (1, index().prop_map(Step::DismissPending).boxed()),
        (3, index().prop_map(Step::Replay).boxed()),
        (1, prop_oneof![proptest::bool::weighted(0.4).prop_map(Step::Pause), Just(Step::SetClockBack)].boxed()),
        (4, Just(Step::Wait).boxed()),
        (1, prop_oneof![Just(Step::Backup), Just(Step::Restore)].boxed()),
    ]
}

/// Each story has its own crowd of references, and leaves out or triples some sorts of step.
pub fn stories() -> impl Strategy<Value = Story> {
    (1..=REFERENCES.len(), vec(select(&[0, 1, 1, 1, 3][..]), sorts(1).len())).prop_flat_map(|(references, mix)| {
        let mut weighted = sorts(references);
        weighted.iter_mut().zip(mix).skip(1).for_each(|((weight, _), times)| *weight *= times);
        weighted.retain(|(weight, _)| *weight > 0);
        (vec(family(references), 1..6).prop_map(in_one_list), vec(Union::new_weighted(weighted), 1..MAX_STEPS))
            .prop_map(|(subjects, steps)| Story { subjects, steps })
    })
}

pub fn story_of_seed(seed: u64) -> Story {
    let mut runner = TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() });
    stories().new_tree(&mut runner).expect("no story is rejected").current()
}
