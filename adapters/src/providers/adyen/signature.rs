//! Each item signs eight of its fields. Nothing else is signed: no time, and not `additionalData`.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::{ITEM, ITEMS};
use crate::providers::json::{self, Object};
use crate::providers::source::Source;
use crate::providers::{Proof, RefusalCode, Refused, batch, hmac_sha256};

pub(super) fn signed_text(item: &Object) -> String {
    let amount = item.object("amount");
    let field = |object: &Object, name: &str| {
        let flag = object.raw(name).filter(|raw| ["true", "false"].contains(raw));
        object.text(name).as_deref().or(flag).unwrap_or_default().to_owned()
    };
    let references = ["pspReference", "originalReference", "merchantAccountCode", "merchantReference"];
    let mut parts = references.map(|name| field(item, name)).to_vec();
    parts.extend(["value", "currency"].map(|name| field(&amount, name)));
    parts.extend(["eventCode", "success"].map(|name| field(item, name)));
    parts.join(":")
}

fn signature(secret: &[u8], item: &Object) -> Vec<u8> {
    let key = hex::decode(secret).unwrap_or_else(|_| secret.to_vec());
    hmac_sha256(&key, &[signed_text(item).as_bytes()])
}

/// If one item's signature fails, the whole request does. One with no item has no signature at all.
pub(super) fn verify<'a>(source: &Source, body: &[u8]) -> Result<Proof<'a>, Refused> {
    let missing = || {
        Refused {
        code: RefusalCode::HeaderMissing,
        cause: "the body has no item, or one with no additionalData.hmacSignature; give the webhook an HMAC key, and the method JSON".to_owned(),
    }
    };
    let text = json::decode(body);
    let items = Object::parse_any_depth(&text).and_then(|body| body.array(ITEMS));
    let items = items.filter(|items| !items.is_empty()).ok_or_else(missing)?;
    batch::check_size(items.len())?;
    let mut genuine = Ok(());
    for item in items {
        let item = Object::parse_any_depth(item).unwrap_or_default().object(ITEM);
        let given = item.object("additionalData").text("hmacSignature").ok_or_else(missing)?;
        let given = BASE64_STANDARD.decode(&*given).unwrap_or_default();
        genuine = genuine.and(source.signed(&[given], |secret| signature(secret, &item)));
    }
    Ok(Proof { genuine, headers: vec![("signature", "in the item")], time: None, key: None })
}

/// `None` if the body is no list of items.
pub(super) fn sign(secret: &[u8], body: &[u8]) -> Option<Vec<u8>> {
    let mut body: Value = serde_json::from_slice(body).ok()?;
    for item in body.get_mut(ITEMS)?.as_array_mut()? {
        let item = item.get_mut(ITEM)?;
        let made = BASE64_STANDARD.encode(signature(secret, &Object::parse_any_depth(&item.to_string())?));
        let more = item.as_object_mut()?.entry("additionalData").or_insert_with(|| serde_json::json!({}));
        more.as_object_mut()?.insert("hmacSignature".to_owned(), made.into());
    }
    Some(body.to_string().into_bytes())
}
