//! Reads a warm start from an earlier result.

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;

use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde_json::Value;

use crate::formats::{FileError, Listed, read_listing, read_text};
use crate::model::Outline;
use crate::report::cell_text;
use crate::report::save::has_extension;
use crate::report::{FORMAT_VERSION, console};
use crate::sqp::WarmStart;

const HELP: &str = "--start takes what --json or --output wrote, \
                    or at least {\"variables\": {\"x\": 1.5}}";

#[derive(Deserialize)]
#[serde(expecting = "a result object")]
struct Earlier {
    format_version: Option<Number>,
    variables: ByName<Number>,
    constraints: Option<ByName<Constraint>>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with a `multiplier`")]
struct Constraint {
    multiplier: Option<Number>,
}

/// Matches the result's values to the problem by name. What it lacks starts as the file says.
pub(super) fn read(path: &Path, outline: &Outline) -> Result<WarmStart, FileError> {
    let is_csv = has_extension(path, "csv");
    let text = read_text(path)?;
    let earlier = if is_csv {
        from_csv(path, text)?
    } else {
        from_json(path, &text)?
    };
    // A spreadsheet may keep the apostrophe before a name or drop it.
    let spellings = |name: &str| {
        let as_cell = is_csv.then(|| cell_text(name));
        as_cell.into_iter().chain([name.to_owned()])
    };

    let ByName(mut given) = earlier.variables;
    let mut missing = Vec::new();
    let mut x = Vec::new();
    for (name, variable) in outline.variable_names.iter().zip(&outline.variables) {
        let value = spellings(name)
            .find_map(|name| given.remove(&name))
            .map(|number| number.0);
        x.push(value.unwrap_or_else(|| {
            missing.push(name);
            variable.start
        }));
    }
    if let Some(first) = missing.first().filter(|_| missing.len() == x.len()) {
        let message = format!("it has none of the problem's variables, such as `{first}`");
        return Err(FileError::plain(path, message).help(HELP));
    }
    let warn = |count, first: Option<&str>, what| {
        if let Some(first) = first.map(console::printable) {
            let others = if count > 1 {
                format!(" and {} more", count - 1)
            } else {
                String::new()
            };
            console::note(format!(
                "{}: warning: {what}: `{first}`{others}",
                path.display()
            ));
        }
    };
    let unknown = given.keys().map(String::as_str).min();
    warn(
        missing.len(),
        missing.first().copied(),
        "not given, so started as in the problem",
    );
    warn(given.len(), unknown, "not in the problem, so left out");

    let start = WarmStart::new(&x);
    let Some(ByName(constraints)) = earlier.constraints else {
        return Ok(start);
    };
    let price = |name| {
        spellings(name)
            .find_map(|name| constraints.get(&name))
            .and_then(|row| row.multiplier)
            .map_or(0.0, |number| number.0)
    };
    let multipliers: Vec<f64> = outline.constraint_names.iter().map(price).collect();
    Ok(start.multipliers(&multipliers))
}

fn from_json(path: &Path, text: &str) -> Result<Earlier, FileError> {
    let earlier: Earlier =
        serde_json::from_str(text).map_err(|error| locate(path, text, &error))?;
    if let Some(Number(version)) = earlier.format_version
        && version > FORMAT_VERSION as f64
    {
        let message = format!("format version {version} needs a newer etrsqp");
        return Err(FileError::plain(path, message));
    }
    Ok(earlier)
}

fn from_csv(path: &Path, text: String) -> Result<Earlier, FileError> {
    let (mut variables, mut constraints) = (FxHashMap::default(), FxHashMap::default());
    let warnings =
        read_listing(path, text, &mut |Listed {
                                           kind,
                                           name,
                                           value,
                                           multiplier,
                                       }| {
            let is_repeated = match &*kind.to_ascii_lowercase() {
                "variable" | "" => {
                    let value = value
                        .filter(|value| value.is_finite())
                        .ok_or("this variable has no finite value")?;
                    variables.insert(name.to_owned(), Number(value)).is_some()
                }
                "constraint" => {
                    let multiplier = multiplier.filter(|value| value.is_finite()).map(Number);
                    constraints
                        .insert(name.to_owned(), Constraint { multiplier })
                        .is_some()
                }
                "objective" | "report" => false,
                _ => {
                    return Err(
                        "expected the kind `variable`, `constraint`, `objective` or `report`",
                    );
                }
            };
            if is_repeated {
                Err("this name is given twice")
            } else {
                Ok(())
            }
        })?;
    warnings.iter().for_each(console::note);
    Ok(Earlier {
        format_version: None,
        variables: ByName(variables),
        constraints: (!constraints.is_empty()).then_some(ByName(constraints)),
    })
}

fn locate(path: &Path, text: &str, error: &serde_json::Error) -> FileError {
    let lines = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1));
    let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let mut offsets = (0..=offset.min(text.len())).rev();
    let offset = offsets.find(|&at| text.is_char_boundary(at)).unwrap_or(0);
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |parts| parts.0);
    FileError::at(path, text, offset..offset, cause).help(HELP)
}

/// A finite number, in quotes or not.
#[derive(Clone, Copy)]
struct Number(f64);

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let quoted = || value.as_str()?.trim().parse().ok();
        let number = value.as_f64().or_else(quoted).filter(|n| n.is_finite());
        let refusal = || de::Error::custom("expected a finite number");
        number.map(Self).ok_or_else(refusal)
    }
}

/// A JSON object in which a repeated name is an error.
struct ByName<T>(FxHashMap<String, T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ByName<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ByNameVisitor(PhantomData))
    }
}

struct ByNameVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for ByNameVisitor<T> {
    type Value = ByName<T>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object of names and values")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<ByName<T>, A::Error> {
        let mut entries = FxHashMap::default();
        while let Some(name) = access.next_key::<String>()? {
            if entries.contains_key(&name) {
                return Err(de::Error::custom(format!("`{name}` is given twice")));
            }
            entries.insert(name, access.next_value()?);
        }
        Ok(ByName(entries))
    }
}
