//! Word of the action that was just taken. It travels in a cookie that the next page uses up, so that no address
//! shows it again.

use actix_web::HttpResponse;
use actix_web::cookie::time::Duration;
use actix_web::cookie::{Cookie, SameSite};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use paystate_adapters::providers::hmac_sha256;
use serde::{Deserialize, Serialize};

use super::links;
use super::page::redirect;
use super::session::Session;
use crate::params::Params;

pub(super) const COOKIE: &str = "paystate_flash";

/// Signing in leaves this, since it has no session yet to sign with.
pub(super) const UNDONE: &str = "undone";

/// A browser keeps 4,096 bytes of a cookie, and base64 adds a third.
const MAX_BYTES: usize = 2900;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Notice {
    pub tone: String,
    pub text: String,
}

impl Notice {
    /// All that was asked for has happened.
    pub fn done(text: impl Into<String>) -> Self {
        Self { tone: "good".to_owned(), text: text.into() }
    }

    /// There was nothing left to do, as after a double click.
    pub fn already(text: &str) -> Self {
        Self { tone: "plain".to_owned(), text: text.to_owned() }
    }

    pub fn not_done(text: impl Into<String>) -> Self {
        Self { tone: "warn".to_owned(), text: text.into() }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Flash {
    pub notice: Option<Notice>,
    /// The fields of a form that was not carried out. Its field `form` says which form that is.
    typed: Vec<(String, String)>,
    /// The field to mend, and what is wrong with it.
    fault: Option<(String, String)>,
}

pub(super) fn cookie(value: String) -> Cookie<'static> {
    let cookie = Cookie::build(COOKIE, value).path("/console").http_only(true).same_site(SameSite::Lax);
    cookie.max_age(Duration::minutes(1)).finish()
}

fn signature(key: &str, text: &str) -> String {
    BASE64.encode(hmac_sha256(key.as_bytes(), &[text.as_bytes()]))
}

impl Flash {
    pub fn telling(notice: Notice) -> Self {
        Self { notice: Some(notice), ..Self::default() }
    }

    pub fn with_typed(mut self, form: &Params) -> Self {
        let own = |(name, _): &(&str, &str)| !["csrf", "back", "key", "confirmed"].contains(name);
        self.typed = form.pairs().filter(own).map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        self
    }

    pub fn with_fault(self, field: String, problem: String) -> Self {
        Self { fault: Some((field, problem)), ..self }
    }

    pub fn read(key: &str, value: &str) -> Option<Self> {
        if value == UNDONE {
            return Some(Self::telling(Notice::not_done("Your session had ended, so that was not done. Do it again.")));
        }
        let (text, _) = value.split_once('.').filter(|(text, given)| *given == signature(key, text))?;
        serde_json::from_slice(&BASE64.decode(text).ok()?).ok()
    }

    /// What does not fit is left out, the longest field first.
    fn write(mut self, key: &str) -> String {
        self.typed.sort_by_key(|(_, value)| value.len());
        let json = |flash: &Self| serde_json::to_vec(flash).unwrap_or_default();
        while json(&self).len() > MAX_BYTES && self.typed.pop().is_some() {}
        let text = BASE64.encode(json(&self));
        format!("{text}.{}", signature(key, &text))
    }

    fn fields(&self, form: &str) -> &[(String, String)] {
        let is_its = self.typed.iter().any(|(name, value)| name == "form" && value == form);
        if is_its { &self.typed } else { &[] }
    }

    pub fn refills(&self, form: &str) -> bool {
        !self.fields(form).is_empty()
    }

    /// What a field of this form held, or else `usual`.
    pub fn value<'a>(&'a self, form: &str, name: &str, usual: &'a str) -> &'a str {
        self.fields(form).iter().find(|(own, _)| own == name).map_or(usual, |(_, value)| value)
    }

    pub fn has_ticked(&self, form: &str, id: &str) -> bool {
        self.fields(form).iter().any(|(name, value)| name == "id" && value == id)
    }

    pub fn fault_of(&self, form: &str, name: &str) -> &str {
        self.fault.as_ref().filter(|(field, _)| field == name && self.refills(form)).map_or("", |(_, problem)| problem)
    }
}

impl Session {
    /// Goes back to the page, and the place in it, that the form came from.
    pub fn go_back(&self, form: &Params, flash: Flash) -> HttpResponse {
        let mut response = redirect(links::within_console(form.text("back")));
        // It holds only base64, which a header always takes.
        let _ = response.add_cookie(&cookie(flash.write(&self.csrf)));
        response
    }
}
