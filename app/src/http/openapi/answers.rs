//! Makes the answers' schemas exact, where their Rust types alone would describe them too loosely.

use std::collections::BTreeSet;

use serde_json::{Value, json};

const PREFIX: &str = "#/components/schemas/";

/// The fields that may be null, and may also be left out. Any other that may be null is always there.
const NULL_OR_ABSENT: [(&str, &str); 3] =
    [("EffectData", "object"), ("EffectData", "order_total"), ("EffectData", "requested")];

pub(super) fn reference(name: &str) -> Value {
    json!({ "$ref": format!("{PREFIX}{name}") })
}

/// Adds the name of each schema that this part of the description uses, however indirectly.
fn add_used(part: &Value, schemas: &Value, used: &mut BTreeSet<String>) {
    if let Some(name) = part["$ref"].as_str().and_then(|target| target.strip_prefix(PREFIX))
        && used.insert(name.to_owned())
    {
        add_used(&schemas[name], schemas, used);
    }
    let fields = part.as_object().into_iter().flat_map(|fields| fields.values());
    for inner in fields.chain(part.as_array().into_iter().flatten()) {
        add_used(inner, schemas, used);
    }
}

fn may_be_null(schema: &Value) -> bool {
    let types = schema["type"].as_array().into_iter().flatten();
    let choices = schema["oneOf"].as_array().into_iter().flatten().map(|choice| &choice["type"]);
    types.chain(choices).any(|r#type| r#type == "null")
}

fn require_nullable_fields(name: &str, schema: &mut Value) {
    for part in schema.get_mut("allOf").and_then(Value::as_array_mut).into_iter().flatten() {
        require_nullable_fields(name, part);
    }
    let Some(fields) = schema["properties"].as_object() else { return };
    let mut required = schema["required"].as_array().cloned().unwrap_or_default();
    for (field, described) in fields {
        if may_be_null(described) && !NULL_OR_ABSENT.contains(&(name, field)) && !required.contains(&json!(field)) {
            required.push(json!(field));
        }
    }
    schema["required"] = required.into();
}

pub(super) fn make_exact(api: &mut Value) {
    // A list would otherwise hold a copy of its item's schema, and a client would get two types for one thing.
    for (name, list) in api["components"]["schemas"].as_object_mut().into_iter().flatten() {
        if let Some(item) = name.strip_prefix("List_") {
            list["properties"]["items"]["items"] = reference(item);
        }
    }
    let schemas = &api["components"]["schemas"];
    let mut answers = BTreeSet::new();
    add_used(&api["webhooks"], schemas, &mut answers);
    for path in api["paths"].as_object().into_iter().flat_map(|paths| paths.values()) {
        for operation in path.as_object().into_iter().flat_map(|methods| methods.values()) {
            add_used(&operation["responses"], schemas, &mut answers);
        }
    }
    for name in answers {
        require_nullable_fields(&name, &mut api["components"]["schemas"][&name]);
    }
    // Only an erasure by text is a job, so the answer may lack a job's fields.
    let schemas = &mut api["components"]["schemas"];
    schemas["Erased"]["allOf"][0] = json!({ "type": "object", "properties": schemas["JobResult"]["properties"] });
}
