//! Signing in, forged forms and error pages, over plain HTTP.

use paystate_tests::assert_says;
use paystate_tests::client::{Message, request};
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::{Paystate, TOKEN};

use crate::audit::eventful;

fn form(target: &str, cookie: &str, fields: &str) -> Message {
    request("POST", target).with("cookie", cookie).carrying(fields)
}

#[test]
fn the_cookie_is_guarded_works_on_another_instance_and_is_not_enough_to_act() {
    let service = eventful(Sqlite);
    let other = service.twin().started();
    assert_eq!(service.send(&form("/console/sign-in", "", "token=wrong")).status(), 401);
    let answer = service.send(
        &form("/console/sign-in", "", &format!("token={TOKEN}operator&next=//elsewhere.example"))
            .with("x-forwarded-proto", "https"),
    );
    let (cookie, flags) = answer.header("set-cookie").unwrap().split_once("; ").unwrap();
    assert_eq!((flags, answer.header("location")), ("HttpOnly; SameSite=Lax; Secure; Path=/console", Some("/console")));
    assert!(!cookie.contains(TOKEN));

    let visit =
        |cookie: &str, page: &str| other.send(&request("GET", &format!("/console/{page}")).with("cookie", cookie));
    let page = visit(cookie, "effects");
    assert_says(page.header("content-security-policy").unwrap(), "default-src 'none'");
    assert_eq!(visit(&cookie.replace("=operator", "=service"), "effects").status(), 303);
    assert_eq!(visit(cookie, "evidence?ref=A").ok()["order"], "A");

    let csrf = page.text().split(r#"name="csrf" value=""#).nth(1).unwrap()[..64].to_owned();
    let retry = |csrf: &str| form("/console/effects", cookie, &format!("action=retry-all&confirmed=yes&csrf={csrf}"));
    assert_eq!(
        [retry("guess"), retry(&csrf).with("sec-fetch-site", "cross-site")].map(|forged| other.send(&forged).status()),
        [403; 2]
    );
    assert_eq!(service.effects("C"), ["fulfil dead"]);
    assert_eq!(other.send(&retry(&csrf)).status(), 303);
    assert_eq!(service.effects("C"), ["fulfil pending"]);
}

fn sign_in(service: &Paystate, token: &str) -> Message {
    service.send(&form("/console/sign-in", "", &format!("token={token}")))
}

#[test]
fn after_ten_wrong_tokens_even_a_right_one_must_wait() {
    let (service, right) = (Paystate::running(Sqlite), format!("{TOKEN}reader"));
    assert!((0..12).all(|_| sign_in(&service, &right).status() == 303));
    assert!((0..10).all(|_| sign_in(&service, "wrong").status() == 401));
    let refused = sign_in(&service, &right);
    assert_eq!(
        (refused.status(), refused.header("retry-after"), refused.header("set-cookie")),
        (429, Some("60"), None)
    );
    service.get("/v1/orders");
}

#[test]
fn an_error_page_leaves_out_the_databases_own_words() {
    let service = Paystate::running(Sqlite);
    let signed_in = sign_in(&service, &format!("{TOKEN}reader"));
    service.sql(&[("DROP TABLE sums", vec![])]).unwrap();
    let page = service.send(&request("GET", "/console/money").with("cookie", signed_in.header("set-cookie").unwrap()));
    assert_eq!((page.status(), page.text().contains("no such table")), (503, false));
    assert_says(&service.read("log"), "no such table");
}
