//! `etrsqp check`: describes a problem at its start, without solving it.

mod singular;

use std::io::{self, Write};
use std::process::ExitCode;

use serde::Serialize;

use super::arguments::Input;
use super::load;
use crate::formats::FileProblem;
use crate::problem::{EvaluationError, Problem, Structure};
use crate::report::number::{counted, extent, rounded};
use crate::report::outcome::{DIGITS, violation};
use crate::report::{FORMAT_VERSION, Failure, console};
use singular::{Part, Singular};

/// The ratio between two sizes from which scaling counts as poor. Squared, as in a Hessian, it
/// takes twelve of a double's sixteen digits.
const POOR_SCALING: f64 = 1e6;

/// The most names that one finding lists.
const NAMES: usize = 5;

#[derive(Serialize)]
struct Description {
    format_version: u64,
    name: Option<String>,
    variables: Variables,
    constraints: Constraints,
    nonzeros: Nonzeros,
    start: Option<Start>,
    unused_variables: Vec<String>,
    singular: Option<Singular>,
    findings: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct Variables {
    count: usize,
    bounded: usize,
    fixed: usize,
}

#[derive(Serialize)]
struct Constraints {
    count: usize,
    equalities: usize,
}

#[derive(Serialize)]
struct Nonzeros {
    jacobian: usize,
    hessian: usize,
    outer_products: usize,
}

#[derive(Serialize)]
struct Start {
    objective: f64,
    violated: usize,
    /// The largest distance of a constraint beyond a bound `b`, divided by `max(1, |b|)`.
    violation: f64,
    most_violated: Option<String>,
}

pub(super) fn run(input: &Input) -> Result<ExitCode, Failure> {
    let mut problem = load::problem(input)?;
    let description = describe(&mut problem);
    console::out(|stream| {
        if input.json {
            console::json(stream, &description)
        } else {
            write_text(stream, &load::title(&problem, &input.file), &description)
        }
    })?;
    Ok(ExitCode::SUCCESS)
}

fn describe(problem: &mut FileProblem) -> Description {
    let structure = problem.structure();
    let variables = || structure.variables.iter();
    let x: Vec<_> = variables()
        .map(|v| v.start.max(v.lower).min(v.upper))
        .collect();
    let name = |index| problem.variable_name(index);
    let unused: Vec<_> = problem
        .model()
        .unused_variables()
        .into_iter()
        .map(name)
        .collect();
    let moved = (0..x.len()).filter(|&index| x[index] != structure.variables[index].start);
    // A start of zero is the default, which is meant to be moved.
    let moved = moved.filter(|&index| structure.variables[index].start != 0.0);

    let kinks = problem.model().kinks();
    let mut findings = kinks.map(|kinks| kinks.notes()).unwrap_or_default();
    findings.extend(listing("Used in no formula", unused.iter().cloned()));
    findings.extend(listing(
        "Started outside their bounds, and moved inside",
        moved.map(name),
    ));
    let singular = singular::analyse(problem, &structure);
    if let Some(singular) = &singular {
        findings.extend(imbalance("Over-determined", &singular.overdetermined));
        findings.extend(imbalance("Under-determined", &singular.underdetermined));
    }
    findings.extend(spread("starts", x.iter().map(|value| value.abs()), name));
    let start = evaluate(problem, &structure, &x);
    match start
        .as_ref()
        .map_err(Clone::clone)
        .and_then(|_| slopes(problem, &structure, &x))
    {
        Ok(scaling) => findings.extend(scaling),
        Err(error) => findings.push(format!("Undefined at the start: {error}")),
    }

    let fixed = variables().filter(|v| v.lower == v.upper).count();
    let bounded = variables().filter(|v| v.lower.is_finite() || v.upper.is_finite());
    Description {
        format_version: FORMAT_VERSION,
        name: problem.name().map(Into::into),
        variables: Variables {
            count: x.len(),
            bounded: bounded.count() - fixed,
            fixed,
        },
        constraints: Constraints {
            count: structure.constraints.len(),
            equalities: structure
                .constraints
                .iter()
                .filter(|row| row.0 == row.1)
                .count(),
        },
        nonzeros: Nonzeros {
            jacobian: structure.jacobian.len(),
            hessian: structure.hessian_positions().map_or(0, <[_]>::len),
            outer_products: structure.outer_count,
        },
        start: start.ok(),
        unused_variables: unused,
        singular,
        findings,
        warnings: problem.warnings().to_vec(),
    }
}

fn evaluate(
    problem: &mut FileProblem,
    structure: &Structure,
    x: &[f64],
) -> Result<Start, EvaluationError> {
    let mut values = vec![0.0; structure.constraints.len()];
    let objective = problem.values(x, &mut values)?;
    let excesses = values
        .iter()
        .zip(&structure.constraints)
        .map(|(&value, &bounds)| violation(value, bounds));
    let tolerance = problem.options().tolerance;
    let violated = excesses.clone().enumerate().filter(|row| row.1 > tolerance);
    let worst = violated.clone().max_by(|a, b| a.1.total_cmp(&b.1));
    Ok(Start {
        objective,
        violated: violated.count(),
        violation: excesses.fold(0.0, f64::max),
        most_violated: worst.map(|(row, _)| problem.constraint_name(row)),
    })
}

/// Findings on the sizes of the derivatives, by function and by variable.
fn slopes(
    problem: &mut FileProblem,
    structure: &Structure,
    x: &[f64],
) -> Result<Vec<String>, EvaluationError> {
    let mut gradient = vec![0.0; x.len()];
    let mut jacobian = vec![0.0; structure.jacobian.len()];
    problem.gradients(x, &mut gradient, &mut jacobian)?;
    let mut by_variable: Vec<_> = gradient.iter().map(|slope| slope.abs()).collect();
    let mut by_function = vec![0.0; structure.constraints.len()];
    by_function.push(by_variable.iter().copied().fold(0.0, f64::max));
    for (&(row, column), slope) in structure.jacobian.iter().zip(jacobian) {
        by_function[row] = slope.abs().max(by_function[row]);
        by_variable[column] = slope.abs().max(by_variable[column]);
    }
    let function_name = |row| match structure.constraints.get(row) {
        Some(_) => problem.constraint_name(row),
        None => "the objective".into(),
    };
    let is_curved = structure
        .hessian_positions()
        .is_some_and(|at| !at.is_empty());
    let is_flat = is_curved
        && problem.model().kinks().is_none()
        && by_variable.iter().all(|&slope| slope == 0.0);
    let findings = [
        is_flat.then(|| "Every first derivative is zero at the start: try another.".into()),
        spread(
            "functions' largest derivatives",
            by_function.into_iter(),
            function_name,
        ),
        spread(
            "largest derivatives by each variable",
            by_variable.into_iter(),
            |index| problem.variable_name(index),
        ),
    ];
    Ok(findings.into_iter().flatten().collect())
}

/// A finding if the `sizes` differ too much. Zeros, and what is rounding beside both 1 and the
/// largest size, say nothing of scale.
fn spread(
    what: &str,
    sizes: impl Iterator<Item = f64> + Clone,
    name: impl Fn(usize) -> String,
) -> Option<String> {
    let (_, greatest) = extent(sizes.clone())?;
    let noise = 100.0 * f64::EPSILON * greatest.min(1.0);
    let (least, _) = extent(sizes.clone().filter(|&size| size > noise))?;
    let end = |end: f64| {
        let index = sizes.clone().position(|size| size == end).unwrap_or(0);
        format!("{} ({})", rounded(end, 2), name(index))
    };
    (greatest > POOR_SCALING * least).then(|| {
        let (least, greatest) = (end(least), end(greatest));
        format!("Poor scaling: the {what} range from {least} to {greatest}.")
    })
}

/// A finding that names a part with too many equations or too few, unless it is empty.
fn imbalance(what: &str, part: &Part) -> Option<String> {
    let lists = [
        ("equation", &part.constraints),
        ("variable", &part.variables),
    ];
    let lists = lists.map(|(noun, names)| {
        let count = counted(names.len(), noun);
        listing(&count, names.iter().cloned()).unwrap_or(count + ".")
    });
    (part.constraints.len() != part.variables.len()).then(|| format!("{what}. {}", lists.join(" ")))
}

/// A finding that lists the first of `names`, if there are any.
fn listing(what: &str, mut names: impl Iterator<Item = String>) -> Option<String> {
    let first = names.by_ref().take(NAMES).collect::<Vec<_>>().join(", ");
    match names.count() {
        _ if first.is_empty() => None,
        0 => Some(format!("{what}: {first}.")),
        more => Some(format!("{what}: {first} and {more} more.")),
    }
}

fn write_text(stream: &mut dyn Write, title: &str, description: &Description) -> io::Result<()> {
    let Variables {
        count,
        bounded,
        fixed,
    } = description.variables;
    let free = count - bounded - fixed;
    let variables = format!("{count} ({free} free, {bounded} bounded, {fixed} fixed)");
    let Constraints { count, equalities } = description.constraints;
    let constraints = format!(
        "{count} ({equalities} equality, {} inequality)",
        count - equalities
    );
    let Nonzeros {
        jacobian,
        hessian,
        outer_products,
    } = description.nonzeros;
    let mut hessian = format!("{} in one triangle", counted(hessian, "nonzero"));
    if outer_products > 0 {
        hessian += &format!(", and {}", counted(outer_products, "outer product"));
    }
    let mut facts = vec![
        ("variables", variables),
        ("constraints", constraints),
        ("Jacobian", counted(jacobian, "nonzero")),
        ("Hessian", hessian),
    ];
    if let Some(start) = &description.start {
        let feasibility = start
            .most_violated
            .as_ref()
            .map_or("feasible".into(), |name| {
                let (count, violation) = (
                    counted(start.violated, "constraint"),
                    rounded(start.violation, 3),
                );
                format!("{count} violated, most of all {name} (relative violation {violation})")
            });
        let objective = rounded(start.objective, DIGITS);
        facts.push((
            "at the start",
            format!("objective {objective}; {feasibility}"),
        ));
    }
    writeln!(stream, "{}: valid\n", console::printable(title))?;
    console::facts(stream, facts)?;
    if !description.findings.is_empty() {
        writeln!(stream)?;
    }
    let mut findings = description.findings.iter();
    findings.try_for_each(|finding| writeln!(stream, "{}", console::printable(finding)))
}
