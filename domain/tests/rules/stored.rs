//! Every name and number that reaches a database. A snapshot may gain lines, and must never change one.

use paystate_domain::*;

fn codes<T: Named>() -> String {
    let name = std::any::type_name::<T>().rsplit("::").next().unwrap();
    T::ALL.iter().map(|value| format!("{name} {} {}\n", value.code(), value.name())).collect()
}

#[test]
fn stored_codes_keep_their_meaning() {
    let statuses = Kind::ALL.iter().flat_map(|kind| Status::of(*kind));
    let all = [
        codes::<Chore>(),
        codes::<Clearance>(),
        codes::<Detail>(),
        codes::<EffectName>(),
        codes::<EffectStatus>(),
        codes::<EntryType>(),
        codes::<Mark>(),
        codes::<Naming>(),
        codes::<Outcome>(),
        codes::<PaymentClass>(),
        codes::<Provider>(),
        codes::<Reason>(),
        codes::<ReviewStatus>(),
        statuses.map(|status| format!("Status {} {status}\n", status.code())).collect(),
    ];
    insta::assert_snapshot!(all.concat());
}
