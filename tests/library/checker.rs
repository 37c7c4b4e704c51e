//! The derivative checker.

use etrsqp::{
    EvaluationError, Function, Problem, ProblemFile, Program, Structure, Variable,
    check_derivatives,
};

#[derive(Clone, Copy, PartialEq)]
enum Slip {
    None,
    Gradient,
    Jacobian,
    Sparsity,
    Hessian,
    IgnoredWeight,
    NotANumber,
}

/// Minimizes `x₀²x₁` under a constraint on `x₀x₁`, with one slip in its derivatives.
struct Sloppy {
    slip: Slip,
    products: bool,
}

impl Sloppy {
    /// The weighted Hessian's entries `(0, 0)` and `(1, 0)`.
    fn entries(&self, x: &[f64], objective: f64, weights: &[f64]) -> [f64; 2] {
        let weight = if self.slip == Slip::IgnoredWeight {
            0.0
        } else {
            weights[0]
        };
        let factor = if self.slip == Slip::Hessian {
            2.01
        } else {
            2.0
        };
        [factor * objective * x[1], 2.0 * objective * x[0] + weight]
    }
}

impl Problem for Sloppy {
    fn structure(&self) -> Structure {
        let columns = if self.slip == Slip::Sparsity {
            0..1
        } else {
            0..2
        };
        let structure = Structure::new([Variable::new(1.0).at_most(2.0), Variable::new(1.0)])
            .constraints([(0.0, 1.0)])
            .jacobian(columns.map(|column| (0, column)));
        if self.products {
            structure.hessian_products()
        } else {
            structure.hessian([(0, 0), (0, 1)])
        }
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        assert!(x[0] <= 2.0);
        constraints[0] = x[0] * x[1];
        Ok(x[0] * x[0] * x[1])
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        gradient.copy_from_slice(&[2.0 * x[0] * x[1], x[0] * x[0]]);
        jacobian.copy_from_slice(&[x[1], x[0]][..jacobian.len()]);
        match self.slip {
            Slip::Gradient => gradient[1] += 1e-3,
            Slip::Jacobian => jacobian[0] += 1e-3,
            Slip::NotANumber => gradient[0] = f64::NAN,
            _ => {}
        }
        Ok(())
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        entries.copy_from_slice(&self.entries(x, objective, weights));
        Ok(())
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        objective: f64,
        weights: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let [corner, mixed] = self.entries(x, objective, weights);
        product.copy_from_slice(&[corner * vector[0] + mixed * vector[1], mixed * vector[0]]);
        Ok(())
    }

    fn constraint_name(&self, _: usize) -> String {
        "area".into()
    }
}

#[test]
fn the_wrong_entry_comes_first() {
    for (slip, expected) in [
        (Slip::None, None),
        (Slip::Gradient, Some((None, 1, None))),
        (Slip::NotANumber, Some((None, 0, None))),
        (Slip::Jacobian, Some((Some(0), 0, None))),
        (Slip::Sparsity, Some((Some(0), 1, None))),
        (Slip::Hessian, Some((None, 0, Some(0)))),
        (Slip::IgnoredWeight, Some((Some(0), 0, Some(1)))),
    ] {
        for products in [false, true] {
            // The point is on a bound.
            let found = check_derivatives(&mut Sloppy { slip, products }, &[2.0, 3.0]).unwrap();
            let first = found
                .first()
                .map(|m| (m.constraint, m.variable, m.second_variable));
            assert_eq!(first, expected);
        }
    }
}

#[test]
fn a_mismatch_reads_as_a_sentence() {
    let mut problem = Sloppy {
        slip: Slip::IgnoredWeight,
        products: false,
    };
    let found = check_derivatives(&mut problem, &[1.0, 3.0]).unwrap();
    let sentences: Vec<_> = found.iter().map(ToString::to_string).collect();
    assert_eq!(
        sentences,
        [
            "the second derivative of area by x[0] and x[1] is given as 0.0000000e0, \
          but differences give 1.0000000e0"
        ]
    );
}

#[test]
fn rounding_and_sharp_curvature_raise_no_alarm() {
    let mut problem = Program::builder(&[0.0; 2])
        .minimize(|x| 1e12 + 1e-3 * x[0] * x[1])
        .constraint(|x| (3000.0 * x[0]).sin(), ..)
        .constraint(|x| x[0].powi(3) + 1e4 * x[1] - 7000.0, ..)
        .constraint(|x| (x[0] - 0.300_000_01).cos() - 1.0, ..)
        .build()
        .unwrap();
    assert_eq!(check_derivatives(&mut problem, &[0.3, 0.7]).unwrap(), []);
}

#[test]
fn a_mistake_in_a_tiny_function_is_found() {
    let tiny = Function::with_gradient(|x| 1e-12 * x[0] * x[0], |x| [1e-12 * x[0]]);
    let mut problem = Program::builder(&[0.0])
        .minimize_with(tiny)
        .build()
        .unwrap();
    assert_eq!(check_derivatives(&mut problem, &[0.7]).unwrap().len(), 1);
}

#[test]
fn a_problem_file_with_outer_products_passes() {
    let text = "variables: {'x[i in 1..300]': 1}\nminimize: sum(sin(x[i]) for i in 1..300)^2";
    let mut problem = ProblemFile::parse(text).unwrap().build().unwrap();
    assert_eq!(check_derivatives(&mut problem, &[0.4; 300]).unwrap(), []);
}

#[test]
fn a_bad_point_is_an_error() {
    let builder = Program::builder(&[1.0])
        .bounds(..=5.0)
        .minimize(|x| x[0].ln());
    let mut problem = builder.build().unwrap();
    for (x, message) in [
        (&[1.0, 2.0][..], "has 2 entries"),
        (&[f64::NAN], "must be finite"),
        (&[6.0], "outside the bounds"),
        (&[-1.0], "not finite"),
    ] {
        let error = check_derivatives(&mut problem, x).unwrap_err().to_string();
        assert!(
            error.starts_with("`x`") && error.contains(message),
            "{error}"
        );
    }
}
