//! The declaration of a source whose provider is `custom`.

use paystate_adapters::providers::Path;
use paystate_adapters::providers::custom::{
    Additions, Algorithm, Declaration, Encoding, EventId, Ignoring, Money, Rule, RuleAdditions, Scheme, Template,
    header_name,
};
use paystate_domain::machine::{Owner, Shape};
use paystate_domain::{Amount, Kind, Provider, State};

use super::fields::{Fields, Result};
use super::suggest;

pub(super) const SIGNATURE_KEYS: &[&str] =
    &["header", "layout", "signed", "algorithm", "encoding", "key", "timestamp_header"];
pub(super) const RULE_KEYS: &[&str] = &[
    "kind",
    "when",
    "unless",
    "ignore",
    "seller",
    "refunded",
    "status",
    "states",
    "id",
    "order",
    "payment",
    "amount",
    "minor_units",
    "currency",
    "default_currency",
];

pub(super) const LIVE_KEYS: &[&str] = &["path", "is"];

const MAX_RULES: usize = 64;

/// `None` if the key is not there.
pub(super) fn path(fields: &mut Fields, key: &str) -> Result<Option<Path>> {
    fields
        .text_or_texts(key)?
        .map(|choices| Path::parse(&choices).map_err(|problem| fields.invalid(key, problem)))
        .transpose()
}

fn parsed<T>(
    fields: &mut Fields,
    key: &str,
    default: Option<&str>,
    parse: fn(&str) -> std::result::Result<T, String>,
) -> Result<Option<T>> {
    let text = fields.text(key)?;
    text.as_deref().or(default).map(|text| parse(text).map_err(|problem| fields.invalid(key, problem))).transpose()
}

pub(super) fn declaration(fields: &mut Fields) -> Result<(Declaration, Additions)> {
    let scheme = scheme(fields)?;
    let event_id = event_id(fields)?;
    let event_type = path(fields, "event_type")?;
    let ignore: Vec<String> =
        fields.text_or_texts("ignore")?.unwrap_or_default().iter().map(|pattern| pattern.to_lowercase()).collect();
    let mut sections = fields.listed_sections("events", RULE_KEYS)?;
    if !(1..=MAX_RULES).contains(&sections.len()) {
        return Err(fields.invalid(
            "events",
            format!("must be from 1 to {MAX_RULES} sections, each written [[sources.NAME.events]]"),
        ));
    }
    let mut additions = Additions::default();
    additions.each = path(fields, "each")?;
    additions.time = path(fields, "time")?;
    additions.live = live(fields)?;
    let mut rules: Vec<Rule> = Vec::new();
    for section in &mut sections {
        if section.flag("ignore")? == Some(true) {
            additions.ignoring.push(ignoring(section, rules.len())?);
            continue;
        }
        let rule = rule(section)?;
        let mut earlier = rules.iter().zip(&additions.rules);
        if earlier.any(|(other, more)| more.unless.is_empty() && always_takes_from(other, &rule)) {
            return Err(
                section.invalid("states", "has a word that an earlier rule always takes; tell them apart with when")
            );
        }
        if rule.kind.shape() == Shape::Timed {
            fields.required("time", additions.time.as_ref(), r#""the path of the event's time""#)?;
        }
        additions.rules.push(rule_additions(section, &rule)?);
        rules.push(rule);
    }
    if !ignore.is_empty() || rules.iter().any(|rule| rule.status.is_none()) {
        fields.required("event_type", event_type.as_ref(), r#""the path of the event's type""#)?;
    }
    if additions.each.is_some() && matches!(event_id, Some(EventId::Header(_))) {
        return Err(fields
            .invalid("event_id", "cannot be a header, which is the same for each item; give a path within the item"));
    }
    Ok((Declaration { scheme, event_id, event_type, ignore, rules }, additions))
}

fn always_takes_from(earlier: &Rule, later: &Rule) -> bool {
    let shares_a_word = earlier.states.iter().any(|(word, _)| later.states.iter().any(|(own, _)| own == word));
    earlier.when.is_empty() && earlier.status == later.status && earlier.id == later.id && shares_a_word
}

/// The path of a flag, or a section with a `path` and the word that it `is` when live.
fn live(source: &mut Fields) -> Result<Option<(Path, Option<String>)>> {
    if !source.is_section("live") {
        return Ok(path(source, "live")?.map(|path| (path, None)));
    }
    let fields = &mut source.section("live", LIVE_KEYS)?;
    let path = path(fields, "path")?;
    let word = fields.text("is")?;
    let word = fields.required("is", word, r#""live""#)?.trim().to_lowercase();
    Ok(Some((fields.required("path", path, r#""mode""#)?, Some(word))))
}

fn conditions(fields: &mut Fields, key: &str) -> Result<Vec<(Path, String)>> {
    let each =
        fields.pairs(key)?.into_iter().map(|(path, pattern)| Ok((Path::parse(&[path])?, pattern.to_lowercase())));
    each.collect::<std::result::Result<_, String>>().map_err(|problem| fields.invalid(key, problem))
}

fn ignoring(fields: &mut Fields, place: usize) -> Result<Ignoring> {
    let mut rule = Ignoring::default();
    rule.place = place;
    rule.when = conditions(fields, "when")?;
    rule.unless = conditions(fields, "unless")?;
    if let Some(key) = RULE_KEYS.iter().find(|key| **key != "kind" && fields.has(key)) {
        return Err(fields.invalid(key, "does not apply to a rule that ignores; say what it matches with when"));
    }
    fields.required("when", rule.when.first().or(rule.unless.first()), r#"{ type = "what to ignore" }"#)?;
    Ok(rule)
}

fn rule_additions(fields: &mut Fields, rule: &Rule) -> Result<RuleAdditions> {
    let mut more = RuleAdditions::default();
    more.unless = conditions(fields, "unless")?;
    more.seller = path(fields, "seller")?;
    more.refunded = path(fields, "refunded")?;
    if more.refunded.is_some() && (rule.money.is_none() || !["payment", "refund"].contains(&rule.kind.label())) {
        return Err(fields.invalid("refunded", "applies to a payment or a refund that has amount or minor_units"));
    }
    Ok(more)
}

fn scheme(source: &mut Fields) -> Result<Scheme> {
    let example = r#""standard-webhooks", or { header = "Acme-Signature", signed = "{body}" }"#;
    source.required("signature", source.has("signature").then_some(()), example)?;
    if !source.is_section("signature") {
        let is_standard = source
            .text("signature")
            .ok()
            .flatten()
            .is_some_and(|name| name.to_lowercase().replace('_', "-") == "standard-webhooks");
        return is_standard
            .then(Scheme::standard_webhooks)
            .ok_or_else(|| source.invalid("signature", format!("must be {example}")));
    }
    let fields = &mut source.section("signature", SIGNATURE_KEYS)?;
    let header = parsed(fields, "header", None, header_name)?;
    let signed = parsed(fields, "signed", None, Template::parse)?;
    let layout = parsed(fields, "layout", Some("{signature}"), Template::parse)?;
    Ok(Scheme {
        header: fields.required("header", header, r#""Acme-Signature""#)?,
        layout: fields.required("layout", layout, r#""{signature}""#)?,
        signed: fields.required("signed", signed, r#""{body}""#)?,
        algorithm: fields.choice("algorithm")?.unwrap_or(Algorithm::Sha256),
        encoding: fields.choice("encoding")?.unwrap_or(Encoding::Hex),
        key: fields.choice("key")?.unwrap_or(Encoding::Text),
        timestamp_header: parsed(fields, "timestamp_header", None, header_name)?,
    })
}

/// `{header.NAME}` is a header. So is `header.NAME` if the name has a dash, as a field's seldom has.
fn event_id(fields: &mut Fields) -> Result<Option<EventId>> {
    let Some(choices) = fields.text_or_texts("event_id")? else { return Ok(None) };
    fn in_header(text: &str) -> Option<&str> {
        let bare = || text.strip_prefix("header.").or(text.strip_prefix("headers.")).filter(|name| name.contains('-'));
        text.strip_prefix("{header.").and_then(|rest| rest.strip_suffix('}')).or_else(bare)
    }
    let id = match choices.iter().find_map(|choice| in_header(choice)) {
        Some(_) if choices.len() > 1 => Err("must be one header, or paths in the body".to_owned()),
        Some(name) => header_name(name).map(EventId::Header),
        None => Path::parse(&choices).map(EventId::Field),
    };
    id.map(Some).map_err(|problem| fields.invalid("event_id", problem))
}

fn rule(fields: &mut Fields) -> Result<Rule> {
    let labels = Provider::Custom.kinds().map(Kind::label).collect::<Vec<_>>().join(", ");
    let kind = fields.text("kind")?.and_then(|label| Provider::Custom.kind(&label.trim().to_lowercase()));
    let kind = kind.ok_or_else(|| fields.invalid("kind", format!("must be one of {labels}")))?;
    for (key, owner) in [("order", Owner::Order), ("payment", Owner::Payment)] {
        if fields.has(key) && kind.owner() != owner {
            let fix = if kind.owner() == Owner::Payment { "give its payment's id as payment" } else { "remove it" };
            return Err(fields.invalid(key, format!("does not apply to a {}; {fix}", kind.label())));
        }
    }
    let id = path(fields, "id")?;
    let payment = path(fields, "payment")?;
    if kind.owner() == Owner::Payment {
        fields.required("payment", payment.as_ref(), r#""the path of its payment's id""#)?;
    }
    Ok(Rule {
        kind,
        when: conditions(fields, "when")?,
        status: path(fields, "status")?,
        states: states(fields, kind)?,
        id: fields.required("id", id, r#""data.id""#)?,
        order: path(fields, "order")?,
        payment,
        money: money(fields)?,
    })
}

fn states(fields: &mut Fields, kind: Kind) -> Result<Vec<(String, State)>> {
    let pairs = fields.pairs("states")?;
    let names = kind.states().iter().map(|state| state.name()).collect::<Vec<_>>();
    fields.required("states", pairs.first(), &format!(r#"{{ "the provider's word" = "{}" }}"#, names[0]))?;
    let state = |(word, name): (String, String)| {
        let near = suggest(&name, &names).map(|near| format!("; did you mean {near}?")).unwrap_or_default();
        let unknown = || fields.invalid("states", format!("must give each word one of {}{near}", names.join(", ")));
        Ok((word.trim().to_lowercase(), kind.state(&name).ok_or_else(unknown)?))
    };
    pairs.into_iter().map(state).collect()
}

fn money(fields: &mut Fields) -> Result<Option<Money>> {
    let currency = path(fields, "currency")?;
    let default_currency = fields.text("default_currency")?;
    let has_currency = currency.is_some() || default_currency.is_some();
    let is_code =
        |path: &Path| path.to_string().len() == 3 && path.to_string().bytes().all(|byte| byte.is_ascii_uppercase());
    if currency.as_ref().is_some_and(is_code) {
        return Err(fields.invalid("currency", "must be a path; give a fixed code as default_currency"));
    }
    if let Some(Err(problem)) = default_currency.as_ref().map(|code| Amount::read("1", code)) {
        return Err(fields.invalid("default_currency", problem.to_string()));
    }
    match (path(fields, "amount")?, path(fields, "minor_units")?) {
        (Some(_), Some(_)) => Err(fields.invalid("amount", "cannot go with minor_units; keep one")),
        (None, None) if has_currency => Err(fields.invalid("currency", "needs amount or minor_units; add one")),
        (None, None) => Ok(None),
        _ if !has_currency => Err(fields.invalid("currency", "is missing; add its path, or a default_currency")),
        (amount, units) => Ok(Some(Money {
            in_minor_units: units.is_some(),
            value: amount.or(units).unwrap_or_default(),
            currency,
            default_currency,
        })),
    }
}
