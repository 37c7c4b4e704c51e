//! The ten lines of text that begin every `.nl` file.

use std::path::Path;

use super::source::{Encoding, Source};
use crate::formats::{FileError, limits};

/// The first line has room for this many of the writer's options.
const MOST_OPTIONS: usize = 9;
/// With this value as the second option, a tolerance follows the options.
const HAS_TOLERANCE: i64 = 3;
/// The flag by which the writer says that it reads suffixes in the result.
const WANTS_SUFFIXES: usize = 1;

/// What the writer of a file expects to find again in the result.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Echo {
    pub(super) options: Vec<i64>,
    pub(super) tolerance: Option<f64>,
    pub(super) wants_suffixes: bool,
}

/// The sizes that a file declares.
#[derive(Debug)]
pub(super) struct Header {
    pub(super) variables: usize,
    pub(super) constraints: usize,
    pub(super) nonlinear_constraints: usize,
    pub(super) objectives: usize,
    pub(super) defined_variables: usize,
    /// The external functions.
    pub(super) functions: usize,
    /// The variables that are integer or binary.
    pub(super) integers: usize,
    /// The entries of all `J` and `G` segments.
    pub(super) linear_terms: usize,
    pub(super) echo: Echo,
}

pub(super) fn is_binary(bytes: &[u8]) -> bool {
    matches!(bytes.first(), Some(b'b' | b'z'))
}

pub(super) fn unsupported(path: &Path, feature: &str, count: usize) -> FileError {
    let message = format!("{feature} are not supported, and this model has {count}");
    FileError::plain(path, message)
}

impl Header {
    /// Refuses what cannot be solved, and sets the encoding for the rest of the file.
    pub(super) fn read(source: &mut Source<'_>) -> Result<Self, FileError> {
        let (format, options, tolerance) = first_line(source)?;
        let [variables, constraints, objectives, _, _, logical, random] = line(source, 3)?;
        let [nonlinear_constraints, _, linear_pairs, nonlinear_pairs] = line(source, 2)?;
        let [_networks] = line(source, 1)?;
        let [_nonlinear_variables] = line(source, 1)?;
        let [_, functions, arithmetic, flags] = line(source, 2)?;
        let integers = total(line::<5>(source, 2)?);
        let linear_terms = total(line::<2>(source, 2)?);
        let [_name_lengths] = line(source, 1)?;
        let defined_variables = total(line::<5>(source, 1)?);

        let pairs = total([linear_pairs, nonlinear_pairs]);
        let refused = [
            (
                pairs,
                "complementarity conditions",
                "write each as a product: x*y <= 0, x >= 0, y >= 0",
            ),
            (logical, "logical constraints", "use a mixed-integer solver"),
            (random, "random variables", "write out the scenarios"),
        ];
        if let Some((count, feature, help)) = refused.into_iter().find(|entry| entry.0 > 0) {
            return Err(unsupported(source.path, feature, count).help(help));
        }
        check_room(source, variables, "variables")?;
        check_room(source, constraints, "constraints")?;
        check_room(source, objectives, "objectives")?;
        check_room(source, defined_variables, "defined variables")?;
        if is_binary(&[format]) {
            source.has_short_opcodes = format == b'z';
            source.encoding = byte_order(source, arithmetic)?;
        }
        Ok(Self {
            variables,
            constraints,
            nonlinear_constraints,
            objectives,
            defined_variables,
            functions,
            integers,
            linear_terms,
            echo: Echo {
                options,
                tolerance,
                wants_suffixes: flags & WANTS_SUFFIXES != 0,
            },
        })
    }
}

/// The letter of the format, the writer's options, and its tolerance.
fn first_line(source: &mut Source<'_>) -> Result<(u8, Vec<i64>, Option<f64>), FileError> {
    let letter = source.letter()?;
    if !matches!(letter, b'g' | b'b' | b'z') {
        let message = "a .nl file begins with `g` (text) or with `b` or `z` (binary)";
        let help = "in AMPL, `write gmodel;` makes the file model.nl";
        return Err(source.error(message).help(help));
    }
    let count = if source.at_line_end() {
        0
    } else {
        source.count()?
    };
    if count > MOST_OPTIONS {
        return Err(source.error(format!("there can be at most {MOST_OPTIONS} options")));
    }
    let options = (0..count).map(|_| source.integer());
    let options: Vec<i64> = options.collect::<Result<_, _>>()?;
    let tolerance = match options.get(1) {
        Some(&HAS_TOLERANCE) if source.at_line_end() => Some(0.0),
        Some(&HAS_TOLERANCE) => Some(source.finite()?),
        _ => None,
    };
    source.skip_line();
    Ok((letter, options, tolerance))
}

/// The first `N` counts of a line. Older writers stop after the `required` ones, and some write -1
/// for an optional count that they do not know.
fn line<const N: usize>(source: &mut Source<'_>, required: usize) -> Result<[usize; N], FileError> {
    let mut counts = [0; N];
    for (index, count) in counts.iter_mut().enumerate() {
        if index < required {
            *count = source.count()?;
        } else if !source.at_line_end() {
            *count = usize::try_from(source.integer()?).unwrap_or(0);
        }
    }
    source.skip_line();
    Ok(counts)
}

fn total<const N: usize>(counts: [usize; N]) -> usize {
    counts.into_iter().fold(0, usize::saturating_add)
}

/// Each thing declared takes at least a byte, so a short file cannot ask for much memory.
fn check_room(source: &Source<'_>, count: usize, things: &str) -> Result<(), FileError> {
    let cause = if count > limits::MEMBERS {
        format!("the limit is {}", limits::MEMBERS)
    } else if count > source.size() {
        "the file is too short to hold them".into()
    } else {
        return Ok(());
    };
    let message = format!("the header declares {count} {things}, but {cause}");
    Err(FileError::plain(source.path, message))
}

fn byte_order(source: &Source<'_>, arithmetic: usize) -> Result<Encoding, FileError> {
    match arithmetic {
        0 if cfg!(target_endian = "big") => Ok(Encoding::BigEndian),
        0 | 1 => Ok(Encoding::LittleEndian),
        2 => Ok(Encoding::BigEndian),
        _ => {
            let error = FileError::plain(source.path, "the binary numbers are not IEEE 754");
            Err(error.help("write the file as text"))
        }
    }
}
