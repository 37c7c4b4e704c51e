//! Every function, and seeded random formulas with shared parts and long sums.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Lagrangian, checked, free, model_of};
use crate::model::{Binary, Expr, Graph, Unary};

const UNARY: [Unary; 36] = [
    Unary::Sqrt,
    Unary::Exp,
    Unary::Log,
    Unary::Log10,
    Unary::Sin,
    Unary::Cos,
    Unary::Tan,
    Unary::Asin,
    Unary::Acos,
    Unary::Atan,
    Unary::Sinh,
    Unary::Cosh,
    Unary::Tanh,
    Unary::Asinh,
    Unary::Acosh,
    Unary::Atanh,
    Unary::Log2,
    Unary::Log1p,
    Unary::Expm1,
    Unary::Cbrt,
    Unary::Erf,
    Unary::Erfc,
    Unary::NormalCdf,
    Unary::LogGamma,
    Unary::Logistic,
    Unary::XLogX,
    Unary::Abs,
    Unary::AbsolutePower(2.852),
    Unary::SignedPower(1.852),
    Unary::Reciprocal,
    Unary::WholePower(3),
    Unary::WholePower(7),
    Unary::WholePower(-2),
    Unary::Power(1.7),
    Unary::Power(-0.3),
    Unary::Exponential(2.5),
];

/// A value within 0.2 of `center`.
fn near(graph: &mut Graph, center: f64, argument: Expr) -> Expr {
    let wave = graph.unary(Unary::Sin, argument);
    graph.sum([wave.times(0.2), Expr::constant(center)])
}

fn within_domain(graph: &mut Graph, function: Unary, argument: Expr) -> Expr {
    let center = if function == Unary::Acosh { 1.5 } else { 0.7 };
    let argument = near(graph, center, argument);
    graph.unary(function, argument)
}

#[test]
fn every_function_has_its_derivatives() {
    for function in UNARY {
        checked(1, |graph, x| vec![within_domain(graph, function, x[0])]);
    }
    use Binary::{Atan2, Divide, Max, Min, Power};
    for function in [Divide, Power, Atan2, Min, Max] {
        checked(2, |graph, x| {
            let (a, b) = (near(graph, 0.7, x[0]), near(graph, 1.5, x[1]));
            let pairs = [(a, b), (b, a), (a, a), (a, Expr::constant(0.4))];
            pairs.map(|(a, b)| graph.binary(function, a, b)).into()
        });
    }
}

fn random_operation(graph: &mut Graph, pool: &[Expr], random: &mut impl Rng) -> Expr {
    let mut pick = || {
        // Half of the picks are recent, which makes formulas deep as well as wide.
        let reach = if random.random() { 4 } else { pool.len() };
        let back = random.random_range(0..reach.min(pool.len()));
        pool[pool.len() - 1 - back].times(random.random_range(-1.0..1.0))
    };
    let (a, b) = (pick(), pick());
    match random.random_range(0..9) {
        0 | 1 => graph.multiply(a, b),
        2 => graph.multiply(a, a),
        3 => graph.sum([a, b, Expr::constant(0.1)]),
        4 => within_domain(graph, UNARY[random.random_range(0..UNARY.len())], a).times(0.3),
        5 => graph.unary(Unary::Sin, a),
        6 => {
            let function =
                [Binary::Divide, Binary::Power, Binary::Atan2][random.random_range(0..3)];
            let (a, b) = (near(graph, 0.7, a), near(graph, 1.0, b));
            graph.binary(function, a, b)
        }
        _ => {
            let count = random.random_range(1..=pool.len());
            let size = 1.0 / (count as f64).sqrt();
            let term = |_| {
                pool[random.random_range(0..pool.len())].times(random.random_range(-size..size))
            };
            let terms: Vec<Expr> = (0..count).map(term).collect();
            graph.sum(terms)
        }
    }
}

#[test]
fn random_formulas_agree_with_finite_differences() {
    let mut with_outer_products = 0;
    for seed in 0..1200 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let count = random.random_range(1..=[4, 20, 150, 500][seed as usize % 4]);
        let model = model_of(&free(count), |graph, x| {
            let mut pool = x.to_vec();
            for _ in 0..random.random_range(1..120) {
                let next = random_operation(graph, &pool, &mut random);
                pool.push(next);
            }
            let mut formulas = vec![graph.sum(pool[count..].iter().step_by(2).copied())];
            formulas.extend(pool.iter().rev().step_by(3).take(random.random_range(0..9)));
            formulas
        });
        let mut lagrangian = Lagrangian::new(model);
        with_outer_products += usize::from(lagrangian.structure.outer_count > 0);
        let mut vector = |count| Vec::from_iter((0..count).map(|_| random.random_range(-1.0..1.0)));
        for _ in 0..2 {
            let x = vector(count);
            // A second set of weights at the same point must not be served from the first.
            lagrangian.hessian_times(&x, &x).unwrap();
            lagrangian.weights = vector(lagrangian.weights.len());
            let product = lagrangian.hessian_times(&x, &x).unwrap();
            lagrangian.assert_derivatives(&x, &vector(count));
            assert_eq!(product, lagrangian.hessian_times(&x, &x).unwrap(), "{seed}");
        }
    }
    assert!(with_outer_products > 50, "{with_outer_products}");
}
