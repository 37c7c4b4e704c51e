//! Derivatives of a solution by its parameters.

use etrsqp::Differentiability::{OneSided, TwoSided, Undefined};
use etrsqp::{
    FileProblem, Model, Options, ProblemFile, Route, Sensitivity, Solution, Solver, Status,
};

use crate::assert_close;

fn solve(text: &str, route: Route, value: Option<f64>) -> (FileProblem, Solution) {
    let mut problem = ProblemFile::parse(text).unwrap().build().unwrap();
    if let Some(value) = value {
        problem.set("p", value).unwrap();
    }
    let mut options = Options::default();
    options.route = route;
    let solution = Solver::new(options).solve(&mut problem).unwrap();
    (problem, solution)
}

/// The derivatives by `p` on each route, with `p` folded and symbolic.
fn by_p(text: &str, value: f64) -> impl Iterator<Item = Sensitivity> {
    let text = format!("parameters: {{p: {value}}}\n{text}");
    [(Route::Dense, None), (Route::Sparse, Some(value))]
        .into_iter()
        .map(move |(route, value)| {
            let (problem, solution) = solve(&text, route, value);
            assert_eq!(solution.status, Status::Optimal, "{text}");
            problem.sensitivity(&solution, "p").unwrap().remove(0).1
        })
}

#[test]
fn they_agree_with_solving_again_wherever_the_parameter_stands() {
    for sense in ["minimize: (", "maximize: -("] {
        let text = format!(
            "
parameters: {{p: 1.3, q: p^2, n: 80}}
variables:
  a: {{start: p, lower: q}}
  b: {{upper: 0.2*p}}
  c: {{lower: p/4, upper: p/4}}
  d: 1
  e: 1
  x[i in 1..n]: 0
{sense}a^2 + (b - 3)^2 + (d - c*q)^4 + exp(d*e/9) + e^2 + d^p + (sum(x) - d*p)^2 + sum(x[i]^2*i for i in 1..n) + sin(p))
constraints:
  curve: e + d^2/p == sqrt(q) + 0.1*a
  top: -p <= x[1] + 0.1*b <= p/10
  idle: a + b <= 100*p
report: {{both: a*e + q}}"
        );
        for route in [Route::Dense, Route::Sparse] {
            let (problem, solution) = solve(&text, route, None);
            let found = problem.sensitivity(&solution, "p").unwrap().remove(0).1;
            let [below, above] = [1.299, 1.301].map(|value| {
                let (problem, it) = solve(&text, route, Some(value));
                let reported = vec![it.objective, problem.report(&it.x)[0].1];
                [reported, it.x, it.multipliers, it.bound_multipliers].concat()
            });
            let slopes: Vec<f64> = above
                .iter()
                .zip(below)
                .map(|(above, below)| (above - below) / 0.002)
                .collect();
            assert_eq!(found.differentiability, TwoSided);
            let all = [
                vec![found.objective],
                found.report,
                found.x,
                found.multipliers,
                found.bound_multipliers,
            ];
            assert_close(&all.concat(), &slopes, 1e-4);
        }
    }
}

#[test]
fn a_weak_constraint_gives_the_derivative_for_a_rise() {
    for (aim, slope) in [("p", 1.0), ("-p", 0.0)] {
        for (bound, row) in [("lower: 0", "x + y >= -9"), ("lower: -9", "2*x >= 0")] {
            let text = format!(
                "variables: {{x: {{start: 1, {bound}}}, y: 0}}\nminimize: (x - ({aim}))^2 + (y - p)^2\nconstraints: [{row}]"
            );
            for found in by_p(&text, 0.0) {
                assert_eq!(found.differentiability, OneSided, "{text}");
                assert_close(&found.x, &[slope, 1.0], 1e-7);
            }
        }
    }
}

#[test]
fn a_weak_constraint_that_the_parameter_does_not_move_is_no_matter() {
    for found in by_p(
        "variables: {x: {start: 1, lower: 0}, y: 0}\nminimize: x^2 + (y - p)^2\nconstraints: [x + y <= 9]",
        2.0,
    ) {
        assert_eq!((found.differentiability, found.cause), (TwoSided, None));
        assert_close(&found.x, &[0.0, 1.0], 1e-9);
    }
}

#[test]
fn tiny_variables_are_not_taken_for_weak() {
    for found in by_p(
        "variables: {x: {start: 1e-7, lower: 0}}\nminimize: (1e7*x - 3 + p)^2",
        1.0,
    ) {
        assert_eq!(found.differentiability, TwoSided);
        assert_close(&[1e7 * found.x[0]], &[-1.0], 1e-9);
    }
}

#[test]
fn dependent_constraints_have_derivatives_if_they_can_all_follow() {
    let text = |second| {
        format!(
            "variables: [x, y]\nminimize: x^2 + y^2\nconstraints: [x + y == p, 2*x + 2*y == {second}]"
        )
    };
    for found in by_p(&text("2*p"), 1.0) {
        assert_eq!(found.differentiability, TwoSided);
        assert_close(&[found.x[0], found.objective], &[0.5, 1.0], 1e-7);
        assert!(found.multipliers[0].is_nan());
    }
    for found in by_p(&text("2"), 1.0) {
        assert_eq!(found.differentiability, Undefined);
        assert!(found.x[0].is_nan() && found.cause.unwrap().contains("depend"));
    }
}

#[test]
fn what_the_optimum_does_not_determine_has_none() {
    for found in by_p(
        "variables: [x, y, z]\nminimize: (x + y - 1)^2 + (z - p)^2 + p\nconstraints: [z <= 9]",
        2.0,
    ) {
        assert_eq!(found.differentiability, Undefined);
        assert!(found.x[0].is_nan());
        assert_close(&[found.x[2], found.objective], &[1.0, 1.0], 1e-7);
    }
}

#[test]
fn a_kink_matters_only_where_the_optimum_lies_on_it() {
    let text = "variables: {x: 2}\nminimize: (x - 1)^2 + p*abs(x)";
    by_p(text, 1.0).for_each(|found| assert_close(&found.x, &[-0.5], 1e-7));
    by_p(text, 3.0).for_each(|found| assert_eq!(found.cause, Some("the optimum lies on a kink")));
}

#[test]
fn structure_sets_and_failures_have_none() {
    let text = "sets: {s: [a]}\nparameters: {p: 2, w: [1, 1]}\nvariables: {'x[i in 1..p]': 0}\nminimize: sum((x[i] - w[i])^2 for i in 1..p) + x[w[1]]";
    let (problem, mut solution) = solve(text, Route::Auto, Some(2.0));
    for (name, words) in [
        ("p", "structure"),
        ("s", "it is a set"),
        ("v", "no parameter"),
    ] {
        assert!(
            problem
                .sensitivity(&solution, name)
                .unwrap_err()
                .to_string()
                .contains(words),
            "{name}"
        );
    }
    let by_w = problem.sensitivity(&solution, "w").unwrap();
    assert_eq!(
        (
            &*by_w[1].0,
            by_w[0].1.differentiability,
            by_w[1].1.differentiability
        ),
        ("w[2]", Undefined, TwoSided)
    );
    solution.status = Status::IterationLimit;
    assert_eq!(
        problem.sensitivity(&solution, "w").unwrap()[1]
            .1
            .differentiability,
        Undefined
    );
    solution.x.pop();
    assert!(problem.sensitivity(&solution, "w").is_err());
}

#[test]
fn any_expression_of_a_model_has_them() {
    // The point of the circle of radius r that is nearest a, which is r·a/|a|.
    let mut model = Model::new();
    let (aim, radius) = (
        model.parameters("aim", 2, [3.0, 4.0]),
        model.parameter("radius", 1.0),
    );
    let x = model.variables("x", 2).start(1.0);
    model.residuals([x[0] - aim[0], x[1] - aim[1]]);
    let circle = model.at_most("circle", x[0] * x[0] + x[1] * x[1], radius * radius);
    let mut nearest = model.compile(Options::default()).unwrap();
    nearest.set(radius, 2.0).unwrap();
    let found = nearest.solve().unwrap();
    assert_close(found.shadow_prices(circle).unwrap(), &[-1.5], 1e-7);
    let slopes = found
        .sensitivity([x[0], x[1] * radius], [aim[0], radius])
        .unwrap();
    assert_eq!(slopes.differentiability, TwoSided);
    assert_close(slopes.matrix.as_slice(), &[0.256, -0.384, 0.6, 3.2], 1e-7);
    assert_close(&[slopes.by_parameter[1].objective], &[-6.0], 1e-7);
    assert!(found.sensitivity(&x, x[0]).is_err());
}
