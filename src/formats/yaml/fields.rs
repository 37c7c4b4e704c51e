//! Reading mappings: fixed keys in any letter case, and lists of the user's own names.

use std::borrow::Cow;

use super::{Fault, Node, Value};
use crate::formats::error::clipped;
use crate::formats::wording::{folded, number, suggestion};

/// A fixed key, followed by its other spellings.
pub(crate) type Key = &'static [&'static str];

/// An entry of a mapping with fixed keys.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub(crate) key: &'a Node,
    pub(crate) value: &'a Node,
}

impl Node {
    /// The text of a key or a value, without spaces around it. `what` names it in an error.
    pub(crate) fn text(&self, what: &str) -> Result<Cow<'_, str>, Fault> {
        match &self.value {
            Value::Text(text) | Value::Label(text) => Ok(text.trim().into()),
            Value::Number(value) => Ok(number(*value).into()),
            _ => Err(self.mismatch(what)),
        }
    }

    /// The error for a node that is not `expected`.
    pub(crate) fn mismatch(&self, expected: &str) -> Fault {
        let found = match &self.value {
            Value::Empty => "nothing".into(),
            Value::Number(value) => format!("`{}`", number(*value)),
            Value::Text(text) | Value::Label(text) => format!("`{}`", clipped(text)),
            Value::List(_) | Value::Numbered(_) => "a list".into(),
            Value::Map(_) => "a mapping".into(),
        };
        let fault = self.fault(format!("expected {expected}, but found {found}"));
        fault.maybe_help(self.flow_trap().map(String::from))
    }

    /// The mend for a key or a value that YAML cut otherwise than its author meant.
    fn flow_trap(&self) -> Option<&'static str> {
        match &self.value {
            Value::Text(text) if text.starts_with("//") => Some("start a comment with `#`"),
            Value::Text(text) if text.contains(':') => Some("put a space after the colon"),
            Value::Text(text) if text.contains('=') => Some("write `key: value`, with a colon"),
            _ => None,
        }
    }

    /// The value of each of `keys`, if it has one. Any other key is an error, as is a repeated one.
    pub(crate) fn fields<const N: usize>(
        &self,
        keys: &[Key; N],
    ) -> Result<[Option<Field<'_>>; N], Fault> {
        let mut fields = self.fields_or_blanks(keys)?;
        for field in &mut fields {
            field.take_if(|field| field.value.is_empty());
        }
        Ok(fields)
    }

    /// As [`fields`](Self::fields), but with the keys that have no value.
    pub(crate) fn fields_or_blanks<const N: usize>(
        &self,
        keys: &[Key; N],
    ) -> Result<[Option<Field<'_>>; N], Fault> {
        let Value::Map(entries) = &self.value else {
            return Err(self.mismatch(&format!("keys such as `{}:`", keys[0][0])));
        };
        let mut fields = [None; N];
        let mut merged = Vec::new();
        for (key, value) in entries {
            let name = key.text("a key")?;
            match (&*name, &value.value) {
                ("<<", Value::List(defaults)) => merged.extend(defaults),
                ("<<", _) => merged.push(value),
                _ => {
                    let slot = position(&name, keys).ok_or_else(|| unknown(key, value, keys))?;
                    if fields[slot].replace(Field { key, value }).is_some() {
                        let fault = key.fault(format!("the key `{}` is repeated", keys[slot][0]));
                        return Err(fault.help("keep one of the two"));
                    }
                }
            }
        }
        for defaults in merged {
            for (field, default) in fields.iter_mut().zip(defaults.fields_or_blanks(keys)?) {
                *field = field.or(default);
            }
        }
        Ok(fields)
    }

    /// The entry of a mapping whose key is the fixed key `name`, whatever its other keys are.
    pub(crate) fn field(&self, name: &str) -> Option<Field<'_>> {
        let Value::Map(entries) = &self.value else {
            return None;
        };
        let is_named = |key: &Node| matches!(&key.value, Value::Text(text) if folded(text) == name);
        let (key, value) = entries.iter().find(|(key, _)| is_named(key))?;
        Some(Field { key, value })
    }

    /// The items of a section, written as a mapping or as a list. A mapping gives keys with
    /// values, and a plain item of a list has no key.
    pub(crate) fn items(&self) -> Vec<(Option<&Node>, &Node)> {
        match &self.value {
            Value::Map(entries) => entries.iter().map(|(k, v)| (Some(k), v)).collect(),
            Value::List(items) => {
                let each = items.iter().flat_map(|item| match item.value {
                    Value::Map(_) => item.items(),
                    _ => vec![(None, item)],
                });
                each.collect()
            }
            _ => vec![(None, self)],
        }
    }
}

/// An exact match comes first, since an eTRS file has both `A` and `a`.
fn position(name: &str, keys: &[Key]) -> Option<usize> {
    keys.iter().position(|key| key.contains(&name)).or_else(|| {
        let name = folded(name);
        let matches = |key: &Key| key.iter().any(|spelling| folded(spelling) == name);
        keys.iter().position(matches)
    })
}

fn unknown(key: &Node, value: &Node, keys: &[Key]) -> Fault {
    let name = key.text("a key").unwrap_or_default();
    let unbalanced = name.matches(')').count() > name.matches('(').count();
    let help = if value.is_empty() && unbalanced {
        "inside `{…}` a comma ends the value: put the whole formula in quotes".into()
    } else if value.is_empty() && name.starts_with(|c: char| c.is_ascii_digit()) {
        "inside `{…}` a comma ends the value: write numbers with a decimal point and no commas"
            .into()
    } else if let Some(help) = key.flow_trap() {
        help.into()
    } else {
        let known = keys.iter().map(|key| key[0]);
        let known: Vec<_> = known.filter(|key| !key.starts_with('$')).collect();
        suggestion(&name, &known, "keys here")
    };
    let fault = key.fault(format!("unknown key `{}`", clipped(&name)));
    fault.help(help)
}
