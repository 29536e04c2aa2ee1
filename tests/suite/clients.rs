//! Clients that are generated from the OpenAPI document.

use paystate_tests::mock::{Mock, reply};
use paystate_tests::process::installed;
use paystate_tests::service::Backend::Sqlite;
use paystate_tests::service::{Paystate, Ran, SIGNING_SECRET, TOKEN};
use paystate_tests::webhooks::nexus;
use paystate_tests::{assert_says, in_repository, list, text};
use serde_json::{Value, json};

fn npm(service: &Paystate, arguments: &[&str]) -> Ran {
    Ran::of(service.program(installed("npm")).args(arguments))
}

/// Puts the TypeScript example in the service's folder, with types from this description.
fn generate(service: &Paystate, description: &Value) {
    for file in ["package.json", "tsconfig.json", "worker.ts"] {
        std::fs::copy(in_repository("examples/typescript").join(file), service.path(file)).unwrap();
    }
    service.write("openapi.json", description.to_string());
    npm(service, &["install", "--prefer-offline", "--no-audit", "--ignore-scripts"]).ok();
    npm(service, &["run", "generate", "--", "openapi.json"]).ok();
}

#[test]
#[ignore = "needs Node.js and npm"]
fn the_typescript_worker_compiles_and_ships_and_a_misspelt_name_does_not_compile() {
    let service = Paystate::running(Sqlite);
    generate(&service, &service.get("/openapi.json"));
    let built = npm(&service, &["run", "build"]);
    assert_eq!(built.code, 0, "{}", built.out);

    service.run(&["send", "stripe", "checkout.session.completed", "--order", "A"]).ok();
    let mut node = service.program(installed("node"));
    node.args(["dist/worker.js", &service.url()]).env("SHOP_TOKEN", format!("{TOKEN}service"));
    assert_says(&Ran::of(&mut node).ok(), "ship A for 25.00 USD, from session cs_");
    assert_eq!(service.effects("A"), ["fulfil done"]);

    service.write("worker.ts", service.read("worker.ts").replace("cancel_order(", "cancel_ordre("));
    assert_says(&npm(&service, &["run", "build"]).out, "'cancel_ordre' does not exist");
}

/// The description, as if no list of names could grow.
fn with_known_names_only(mut description: Value) -> Value {
    for schema in description["components"]["schemas"].as_object_mut().unwrap().values_mut() {
        if schema["anyOf"][0]["$ref"].as_str().is_some_and(|known| known.contains("/Known")) {
            *schema = schema["anyOf"][0].take();
        }
    }
    description
}

/// TypeScript refuses a literal that lacks a field, has one too many, or has one of the wrong type.
#[test]
#[ignore = "needs Node.js and npm"]
fn real_answers_pushes_and_notices_are_exactly_as_described() {
    let (shop, listener) = (Mock::start(|_, _| reply(200, "")), Mock::start(|_, _| reply(200, "")));
    let events =
        format!("url = '{}'\nsecret = '{SIGNING_SECRET}'\nevents = ['review.opened', 'effect.*']", listener.url());
    let service = crate::audit::eventful(Sqlite).pushing_to(&shop.url(), "effects = ['archive']");
    let service = service.set("notifications.team", &events);
    service.reload();
    service.run(&["send", "stripe", "checkout.session.completed", "--order", "card", "--yes"]).ok();
    service.run(&["send", "stripe", "refund.created", "--order", "card", "--amount", "5 USD", "--yes"]).ok();
    service.register("late", json!({ "expires_at": "2020-01-01T00:00:00Z", "capture": "after_fulfil" }));
    service.deliver(&nexus("settled", "pushed"));

    let mut literals = Vec::new();
    let mut expect = |place: String, value: &Value| literals.push(format!("({value}) satisfies {place};"));
    let json = r#"["content"]["application/json"]"#;
    let description = service.get("/openapi.json");
    let review = service.all("/v1/reviews?status=open").remove(0);
    let calls = [
        ("/v1/effects/claim", "/v1/effects/claim".to_owned(), json!({})),
        ("/v1/effects/retry", "/v1/effects/retry".to_owned(), json!({})),
        ("/v1/effects/replay", "/v1/effects/replay".to_owned(), json!({ "since": "2020-01-01", "dry_run": true })),
        ("/v1/erasures", "/v1/erasures".to_owned(), json!({ "order": "B" })),
        ("/v1/erasures", "/v1/erasures".to_owned(), json!({ "containing": "nobody@example.com" })),
        (
            "/v1/reviews/{id}/resolve",
            format!("/v1/reviews/{}/resolve", text(&review["id"])),
            json!({ "decision": "dismiss" }),
        ),
        ("/v1/sources/{name}/recover", "/v1/sources/nexus/recover".to_owned(), json!({})),
    ];
    for (path, target, body) in calls {
        expect(format!(r#"paths["{path}"]["post"]["responses"][200]{json}"#), &service.post(&target, body));
    }
    let job = service.all("/v1/jobs")[0]["id"].to_string();
    for (path, methods) in description["paths"].as_object().unwrap() {
        if methods["get"]["responses"]["200"]["content"]["application/json"].is_null() {
            continue;
        }
        let target = match path.as_str() {
            "/v1/search" => "/v1/search?q=A".to_owned(),
            "/v1/proofs/inclusion" => format!("{path}?seq=1"),
            "/v1/proofs/consistency" => format!("{path}?from=1"),
            "/v1/jobs/{id}" => format!("/v1/jobs/{job}"),
            "/v1/entities/{source}/{kind}/{id}" => "/v1/entities/nexus/payment/PAY-A".to_owned(),
            _ => path.replace("{ref}", "B").replace("{source}/{code}", "nuvei/S1"),
        };
        expect(format!(r#"paths["{path}"]["get"]["responses"][200]{json}"#), &service.get(&target));
    }
    expect(r#"components["schemas"]["Problem"]"#.to_owned(), &service.fetch("/v1/orders?limit=0").json());
    expect(r#"components["schemas"]["WebhookAnswer"]"#.to_owned(), &service.send(&nexus("escrowed", "F")).ok());
    for (name, requests) in [("push", shop.await_requests(1)), ("notification", listener.await_requests(3))] {
        for request in requests {
            expect(format!(r#"webhooks["{name}"]["post"]["requestBody"]{json}"#), &request.json());
            for header in list(&description["webhooks"][name]["post"]["parameters"]) {
                assert!(request.header(text(&header["name"])).is_some(), "{header}");
            }
        }
    }

    generate(&service, &with_known_names_only(description));
    let import = r#"import type { components, paths, webhooks } from "./paystate.js";"#;
    service.write("worker.ts", format!("{import}\n{}\n", literals.join("\n")));
    let checked = npm(&service, &["run", "build"]);
    assert_eq!(checked.code, 0, "{}", checked.out);

    let spoilt = service.read("worker.ts").replace(r#""paused_by":null"#, "").replace(r#""fulfil""#, r#""ship""#);
    service.write("worker.ts", spoilt);
    let refused = npm(&service, &["run", "build"]).out;
    assert_says(&refused, "Property 'paused_by' is missing");
    assert_says(&refused, r#"Type '"ship"' is not assignable"#);
}
