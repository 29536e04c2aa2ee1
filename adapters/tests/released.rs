//! A program that was written against the released items.
#![allow(deprecated)]

use paystate_adapters::pollers::poller;
use paystate_adapters::providers::{Sample, Source};
use paystate_domain::{Content, Provider};

#[test]
fn a_source_that_is_built_whole_still_signs_verifies_and_reads_with_its_settings() {
    let test_mode = Source {
        livemode: false,
        order_prefix: "eu-".to_owned(),
        ..Source::new("s", Provider::Stripe, vec!["whsec_1".into()])
    };
    let event = test_mode.event_called("succeeded").unwrap();
    let signed =
        test_mode.sample(&Sample { event, id: "pi_1".to_owned(), order: "A".to_owned(), amount: None, now: 0 });
    let report = |source: &Source| source.verify(&signed.headers, &signed.body, 0).unwrap().read(0).report;
    let Content::Fact(fact) = report(&test_mode).content else { panic!("it is unread") };
    assert_eq!((fact.order.as_deref(), report(&test_mode).wrong_mode), (Some("eu-A"), false));
    assert!(report(&Source { livemode: true, ..test_mode }).wrong_mode);
    assert!(Source::new("s", Provider::Custom, vec!["s".into()]).check(None).is_err());
    assert!(poller(Provider::Stripe).is_some());
}
