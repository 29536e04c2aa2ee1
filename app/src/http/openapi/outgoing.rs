//! The requests that Paystate makes of the business: pushes and notifications.

use serde_json::{Value, json};

use super::answers::reference;

fn header(name: &str, is_required: bool, description: &str) -> Value {
    json!({ "name": name, "in": "header", "required": is_required, "description": description, "schema": { "type": "string" } })
}

/// The headers of Standard Webhooks.
fn signed(id: &str, is_always_signed: bool) -> Value {
    let signature =
        "For each secret, `v1,` and the base64 of the HMAC-SHA256 of `ID.TIMESTAMP.BODY`, with spaces between.";
    json!([
        header("webhook-id", true, id),
        header("webhook-timestamp", true, "When this try was sent, in seconds since 1970."),
        header("webhook-signature", is_always_signed, signature),
    ])
}

fn body(schema: &str) -> Value {
    json!({ "required": true, "content": { "application/json": { "schema": reference(schema) } } })
}

fn push() -> Value {
    json!({
        "operationId": "push",
        "tags": ["effects"],
        "summary": "Take a pushed effect",
        "description": "Sent to the `url` of a `[destinations.NAME]`. It may come more than once, so act once for each id.",
        "parameters": signed("The effect's id.", true),
        "requestBody": body("Effect"),
        "responses": {
            "2XX": { "description": "The effect is done." },
            "503": { "description": "The destination is down. So say 429, 502 and 504. `Retry-After` is heeded." },
            "default": { "description": "This effect failed, and uses up a retry." },
        },
    })
}

fn notification() -> Value {
    json!({
        "operationId": "notification",
        "tags": ["reviews"],
        "summary": "Hear of a review or an effect",
        "description": "Sent to the `url` of a `[notifications.NAME]`, in the log's order and at least once. \
            With `format = \"slack\"` the body is `{\"text\": …}` instead.",
        "parameters": signed("The same for each try of one notice.", false),
        "requestBody": body("Notice"),
        "responses": {
            "2XX": { "description": "It has been heard." },
            "400": { "description": "It is refused, as by 413 and 422. After three refusals it is given up." },
            "default": { "description": "It is tried again." },
        },
    })
}

pub(super) fn requests() -> Value {
    json!({ "push": { "post": push() }, "notification": { "post": notification() } })
}
