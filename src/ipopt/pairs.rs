//! Splits arguments, environment variables and option files into keys and values.

/// The options whose values are paths, which may hold spaces.
const PATHS: [&str; 4] = ["output_file", "option_file_name", "hsllib", "pardisolib"];

const QUOTES: [char; 2] = ['"', '\''];

/// An option as it was written. The value is `None` if the text ends before it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pair {
    pub(crate) key: String,
    pub(crate) value: Option<String>,
}

/// Reads texts such as `tolerance=1e-6 hessian sr1`. A key may end one text and its value begin
/// the next, as happens with arguments.
pub(crate) fn of_texts(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for text in texts {
        split(text.as_ref(), false, &mut pairs);
    }
    pairs
}

/// The same, but a path is all the rest of its argument: Pyomo does not quote it there.
pub(crate) fn of_arguments(arguments: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Pair> {
    of_texts(arguments.into_iter().map(|argument| {
        let argument = argument.as_ref();
        match argument.split_once('=') {
            Some((key, path)) if PATHS.contains(&key) && !path.starts_with(QUOTES) => {
                let quote = QUOTES[usize::from(path.contains(QUOTES[0]))];
                format!("{key}={quote}{path}{quote}")
            }
            _ => argument.to_owned(),
        }
    }))
}

/// Reads an option file, which may have comments after `#`, and Fortran's `1d-6` for `1e-6`.
pub(crate) fn of_file(text: &str) -> Vec<Pair> {
    let mut pairs = Vec::new();
    text.lines().for_each(|line| split(line, true, &mut pairs));
    for Pair { key, value } in &mut pairs {
        let number = value.as_ref().map(|value| value.replace(['d', 'D'], "e"));
        let number = number.filter(|number| number.parse::<f64>().is_ok());
        if number.is_some() && !PATHS.contains(&key.as_str()) {
            *value = number;
        }
    }
    pairs
}

fn split(mut text: &str, has_comments: bool, pairs: &mut Vec<Pair>) {
    let is_gap = |character: char| character.is_whitespace() || character == '=';
    let ends_key = |character: char| is_gap(character) || QUOTES.contains(&character);
    loop {
        let waiting = pairs.last_mut().filter(|pair| pair.value.is_none());
        text = text.trim_start_matches(|c| match waiting {
            Some(_) => is_gap(c),
            None => ends_key(c),
        });
        if text.is_empty() || (has_comments && text.starts_with('#')) {
            return;
        }
        if let Some(pair) = waiting {
            let value;
            (value, text) = split_value(text);
            pair.value = Some(value.into());
        } else {
            let key;
            (key, text) = text.split_at(text.find(ends_key).unwrap_or(text.len()));
            let (key, value) = (key.into(), None);
            pairs.push(Pair { key, value });
        }
    }
}

/// The value with which `text` begins, and the rest.
fn split_value(text: &str) -> (&str, &str) {
    let mut quoted = QUOTES.iter().filter_map(|&quote| {
        let inside = text.strip_prefix(quote)?;
        inside.split_once(quote)
    });
    quoted.next().unwrap_or_else(|| {
        let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        (word.trim_matches(QUOTES), rest)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn joined(pairs: Vec<Pair>) -> String {
        let show = |pair: Pair| format!("{}:{}", pair.key, pair.value.as_deref().unwrap_or("?"));
        pairs.into_iter().map(show).collect::<Vec<_>>().join("|")
    }

    #[test]
    fn paths_keep_their_spaces_quotes_and_equals_signs() {
        let arguments = [
            "output_file=my logs/a=b's.txt",
            "hsllib='a b' tol = 1",
            "option_file_name=",
            "\"max_iter=3\"",
            "sb",
        ];
        assert_eq!(
            joined(of_arguments(arguments)),
            "output_file:my logs/a=b's.txt|hsllib:a b|tol:1|option_file_name:|max_iter:3|sb:?"
        );
    }

    #[test]
    fn a_file_has_comments_and_fortran_exponents() {
        let text = "# tight\ntol 1D-9 # was 1e-6\n\nmax_iter\n 5\noutput_file 1d2\nhsllib \"# 1\"";
        assert_eq!(
            joined(of_file(text)),
            "tol:1e-9|max_iter:5|output_file:1d2|hsllib:# 1"
        );
    }
}
