//! Comparing names as people write them, and phrases that messages share.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::error::clipped;

/// What word processors and typesetters put for `-`.
pub(super) const MINUS_SIGNS: [char; 5] = ['−', '–', '—', '‐', '‑'];

/// The most names that a message lists.
const LISTED: usize = 12;

/// Longer names are not searched for typing errors, which takes quadratic time.
const LONGEST_COMPARED: usize = 100;

/// A label with fewer letters is a code, in which no typing error can be seen.
pub(super) const SHORTEST_WORD: usize = 4;

/// One spelling for names that look the same, such as `é` as one character or as two.
pub(super) fn canonical(name: &str) -> Cow<'_, str> {
    if name.is_ascii() {
        return Cow::Borrowed(name);
    }
    // Keyboards give the micro sign, and character maps the Greek letter.
    let letters = name.nfc().map(|c| if c == 'µ' { 'μ' } else { c });
    Cow::Owned(letters.collect())
}

/// A key or a column name without its letter case, spaces, hyphens and underscores.
pub(super) fn folded(name: &str) -> String {
    let significant = |c: &char| !c.is_whitespace() && !matches!(c, '_' | '-');
    let name = canonical(name);
    let letters = name.chars().filter(significant);
    if name.is_ascii() {
        return letters.map(|letter| letter.to_ascii_lowercase()).collect();
    }
    // By way of capitals, `ß` matches `SS`.
    letters
        .flat_map(char::to_uppercase)
        .flat_map(char::to_lowercase)
        .collect()
}

/// The candidate that `name` is most likely a slip for.
pub(super) fn nearest<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let name = folded(name);
    let length = name.chars().count();
    if length > LONGEST_COMPARED {
        return None;
    }
    let allowed = (length + 1) / 3;
    candidates
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= allowed + 2)
        .map(|candidate| (strsim::osa_distance(&name, &folded(candidate)), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// The mend for an unknown `name`: the nearest of the `known` ones, or else a list of them.
pub(crate) fn suggestion(name: &str, known: &[&str], plural: &str) -> String {
    if let Some(meant) = nearest(name, known.iter().copied()) {
        return format!("did you mean `{meant}`?");
    }
    if known.is_empty() {
        return format!("there are no {plural}");
    }
    let quote = |name: &&str| format!("`{}`", clipped(name));
    let listed: Vec<_> = known.iter().take(LISTED).map(quote).collect();
    let more = if known.len() > LISTED { ", …" } else { "" };
    format!("the {plural} are {}{more}", listed.join(", "))
}

/// A count with its thousands separated.
pub(super) fn grouped(count: usize) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// A count with the right form of its noun.
pub(super) fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count), if count == 1 { one } else { many })
}

/// The size of data, as in `3 entries` or `2 × 3 entries`.
pub(super) fn sized(extents: &[usize]) -> String {
    match *extents {
        [] => "a single number".into(),
        [count] => counted(count, "entry", "entries"),
        _ => {
            let extents: Vec<_> = extents.iter().map(|&extent| grouped(extent)).collect();
            format!("{} entries", extents.join(" × "))
        }
    }
}

/// A number in full, with an exponent if it would be long without.
pub(super) fn number(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// A label without what a careless hand changes: letter case and width, spaces, and a last full stop.
pub(super) fn bare(label: &str) -> String {
    let label = label.trim_end_matches('.');
    let label: Cow<'_, str> = if label.is_ascii() {
        label.into()
    } else {
        label.nfkc().collect()
    };
    // A hyphen at either end is a sign or a charge.
    let is_signed = label.starts_with('-') || label.ends_with('-');
    folded(&label) + if is_signed { "-" } else { "" }
}

/// The candidate that a label is a slip for. Labels such as `Plant 2` and `Plant B` come in
/// series, so a difference in their serial part alone is no slip.
pub(super) fn misspelt<'a>(
    label: &str,
    candidates: impl Iterator<Item = &'a str> + Clone,
) -> Option<&'a str> {
    let stem = |label: &str| {
        let words = label.split(|c: char| !c.is_alphabetic());
        folded(
            &words
                .filter(|word| word.chars().nth(1).is_some())
                .collect::<String>(),
        )
    };
    let (own_stem, own) = (stem(label), bare(label));
    // Codes as short as `NY` and `NJ` differ by a letter on purpose.
    let is_code = own_stem.chars().count() < SHORTEST_WORD;
    if let Some(same) = candidates.clone().find(|candidate| bare(candidate) == own) {
        return Some(same);
    }
    let is_other = |candidate: &&str| !is_code && stem(candidate) != own_stem;
    nearest(label, candidates.filter(is_other))
}

pub(super) const NO_INTEGERS: &str = "there are no integer variables: every variable is continuous; \
                                      round the result, or use a mixed-integer solver";

/// Whether `word` is how another language declares an integer variable.
pub(super) fn asks_for_integers(word: &str) -> bool {
    let word = folded(word);
    ["int", "bin", "bool"].contains(&&*word)
        || ["integer", "integrality", "binar", "boolean", "discrete"]
            .iter()
            .any(|stem| word.contains(stem))
}
