//! The result as one JSON object.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::outcome::{Item, Kind, Outcome, Seconds};
use super::{FORMAT_VERSION, console};

#[derive(Serialize)]
struct Report<'a, Reported, Variables, Bounds, Constraints, Search> {
    format_version: u64,
    name: Option<&'a str>,
    status: &'a str,
    message: &'a str,
    acceptable: bool,
    objective: f64,
    violation: f64,
    kkt_error: f64,
    second_order: Option<SecondOrder>,
    undetermined: Vec<&'a str>,
    unique_multipliers: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    fit: Option<Fit<'a>>,
    iterations: usize,
    steps: Steps,
    methods: Methods,
    factorizations: usize,
    evaluations: Evaluations,
    seconds: Times,
    warnings: Vec<String>,
    report: Reported,
    variables: Variables,
    bounds: Bounds,
    constraints: Constraints,
    #[serde(skip_serializing_if = "Option::is_none")]
    sensitivity: Option<ByName<'a, Derivatives<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    multi_start: Option<Search>,
}

#[derive(Serialize)]
struct Times {
    #[serde(flatten)]
    seconds: Seconds,
    #[serde(skip_serializing_if = "Option::is_none")]
    analysis: Option<f64>,
}

#[derive(Clone, Serialize)]
struct Derivatives<'a> {
    differentiability: &'static str,
    cause: Option<&'static str>,
    objective: f64,
    report: ByName<'a, f64>,
    variables: ByName<'a, f64>,
}

fn by_parameter<'a>(
    outcome: &'a Outcome<'_>,
    reported: &'a [(String, f64)],
) -> ByName<'a, Derivatives<'a>> {
    fn zipped<'a>(names: impl Iterator<Item = &'a str>, rates: &[f64]) -> ByName<'a, f64> {
        Object(Vec::from_iter(names.zip(rates.iter().copied())).into_iter())
    }
    let members = outcome.sensitivity.iter().map(|(name, found)| {
        let derivatives = Derivatives {
            differentiability: found.differentiability.as_str(),
            cause: found.cause,
            objective: found.objective,
            report: zipped(reported.iter().map(|it| it.0.as_str()), &found.report),
            variables: zipped(outcome.outline().variable_names.iter(), &found.x),
        };
        (name.as_str(), derivatives)
    });
    Object(Vec::from_iter(members).into_iter())
}

#[derive(Serialize)]
struct SecondOrder {
    passed: bool,
    least_curvature: Option<f64>,
}

#[derive(Serialize)]
struct Fit<'a> {
    residuals: usize,
    degrees_of_freedom: usize,
    rmse: f64,
    standard_errors: ByName<'a, f64>,
    correlations: Option<ByName<'a, ByName<'a, f64>>>,
}

type ByName<'a, Value> = Object<std::vec::IntoIter<(&'a str, Value)>>;

impl<'a> Fit<'a> {
    fn new(outcome: &'a Outcome<'_>, fit: &crate::Fit) -> Self {
        fn by_name<'a, Value>(
            outcome: &'a Outcome<'_>,
            value: impl Fn(usize) -> Value,
        ) -> ByName<'a, Value> {
            let names = outcome.outline().variable_names.iter();
            let pairs: Vec<_> = names.zip((0..).map(value)).collect();
            Object(pairs.into_iter())
        }
        let row = |first| by_name(outcome, |second| fit.correlation(first, second));
        Self {
            residuals: fit.residuals(),
            degrees_of_freedom: fit.degrees_of_freedom(),
            rmse: fit.rmse(),
            standard_errors: by_name(outcome, |index| fit.standard_errors()[index]),
            correlations: fit.has_correlations().then(|| by_name(outcome, row)),
        }
    }
}

#[derive(Serialize)]
struct Steps {
    trs: usize,
    lngm: usize,
    projected: usize,
    other: usize,
}

#[derive(Serialize)]
struct Methods {
    active_set: usize,
    interior: usize,
}

#[derive(Serialize)]
struct Evaluations {
    functions: usize,
    gradients: usize,
    hessians: usize,
}

#[derive(Serialize)]
struct Row {
    value: f64,
    multiplier: f64,
    active: Option<&'static str>,
    violated: bool,
    lower: f64,
    upper: f64,
}

#[derive(Serialize)]
struct Search<Statuses, Variables> {
    starts: usize,
    seed: u64,
    statuses: Statuses,
    optima: Vec<Optimum<Variables>>,
}

#[derive(Serialize)]
struct Optimum<Variables> {
    objective: f64,
    count: usize,
    variables: Variables,
    other_points: Vec<Variables>,
}

/// An object streamed from its `(key, value)` pairs, as there may be millions.
#[derive(Clone)]
struct Object<Pairs>(Pairs);

impl<K: Serialize, V: Serialize, Pairs: Iterator<Item = (K, V)> + Clone> Serialize
    for Object<Pairs>
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.clone())
    }
}

fn row(item: Item<'_>) -> (&str, Row) {
    let row = Row {
        value: item.value,
        multiplier: item.multiplier + 0.0,
        active: item.active,
        violated: item.is_violated,
        lower: item.lower,
        upper: item.upper,
    };
    (item.name, row)
}

fn named<'a>(outcome: &'a Outcome<'_>, x: &'a [f64]) -> impl Serialize + 'a {
    Object(outcome.items(Kind::Variable).map(|item| item.name).zip(x))
}

pub(super) fn write(stream: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let solution = &outcome.solution;
    let multi_start = outcome.search.as_ref().map(|search| {
        let tally = search.tally().into_iter();
        let optima = search.groups().map(|(group, count)| Optimum {
            objective: group[0].solution.objective,
            count,
            variables: named(outcome, &group[0].solution.x),
            other_points: group[1..]
                .iter()
                .map(|it| named(outcome, &it.solution.x))
                .collect(),
        });
        Search {
            starts: search.starts,
            seed: search.seed,
            statuses: Object(tally.map(|(status, count)| (status.as_str(), count))),
            optima: optima.collect(),
        }
    });
    let reported = outcome.reported();
    let report = Report {
        format_version: FORMAT_VERSION,
        name: outcome.problem.name(),
        status: solution.status.as_str(),
        message: &solution.message,
        acceptable: solution.acceptable,
        objective: solution.objective,
        violation: solution.violation,
        kkt_error: solution.kkt_error,
        second_order: solution.curvature.map(|test| SecondOrder {
            passed: test.passed,
            least_curvature: test.least,
        }),
        undetermined: solution
            .undetermined
            .iter()
            .map(|&index| outcome.item(Kind::Variable, index).name)
            .collect(),
        unique_multipliers: solution.has_unique_multipliers,
        fit: solution.fit.as_ref().map(|fit| Fit::new(outcome, fit)),
        iterations: solution.iterations,
        steps: Steps {
            trs: solution.steps.trs,
            lngm: solution.steps.lngm,
            projected: solution.steps.projected,
            other: solution.steps.other,
        },
        methods: Methods {
            active_set: solution.methods.active_set,
            interior: solution.methods.interior,
        },
        factorizations: solution.factorizations,
        evaluations: Evaluations {
            functions: solution.evaluations.functions,
            gradients: solution.evaluations.gradients,
            hessians: solution.evaluations.hessians,
        },
        seconds: Times {
            seconds: outcome.seconds,
            analysis: outcome.analysis,
        },
        warnings: outcome.warnings(),
        report: Object(reported.iter().map(|(name, value)| (name, value))),
        variables: named(outcome, &solution.x),
        bounds: Object(
            outcome
                .items(Kind::Variable)
                .filter(Item::is_priced)
                .map(row),
        ),
        constraints: Object(outcome.items(Kind::Constraint).map(row)),
        sensitivity: (!outcome.sensitivity.is_empty()).then(|| by_parameter(outcome, &reported)),
        multi_start,
    };
    console::json(stream, &report)
}
