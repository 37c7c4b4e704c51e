//! What sIPOPT adds to Ipopt (Pirnay, López-Negrete and Biegler, 2012): first-order estimates of the
//! solution for other parameters, and the inverse of a reduced Hessian.
//!
//! A parameter is a variable `p`, marked by `sens_state_1`, that a row marked by `sens_init_constr`
//! holds at its value. To take it to `sens_state_value_1`, that row's right side moves by `∂c/∂p·Δp`.

mod quadratic;

use faer::{Mat, Side};

use crate::formats::{NlFile, Owner, Suffix, Suffixes};
use crate::ipopt::keywords::Sipopt;
use crate::model::Perturbation;
use crate::problem::{Problem, Structure};
use crate::report::Failure;
use crate::report::number::scientific;
use crate::sqp::{Sensitivities, Solution};

/// What the options and the suffixes ask for.
pub(super) struct Request {
    /// The rows that hold the parameters.
    is_holding: Vec<bool>,
    /// For each estimate, the parameters and their new values.
    estimates: Vec<Vec<(usize, f64)>>,
    /// How far beyond a bound an estimate may lie, if that is checked.
    bound_margin: Option<f64>,
    /// The variables of the reduced Hessian, in its order.
    independent: Vec<usize>,
    wants_eigenvalues: bool,
}

#[derive(Default)]
pub(super) struct Results {
    pub(super) suffixes: Vec<Suffix>,
    pub(super) lines: Vec<String>,
    /// A sentence about each result that is missing, in whole or in part.
    pub(super) gaps: Vec<String>,
}

/// The indices that a suffix marks, in the order of their marks. There has to be one.
fn marked(
    suffixes: &Suffixes,
    name: &str,
    owner: Owner,
    option: &str,
) -> Result<Vec<usize>, Failure> {
    let mut entries = suffixes.get(name, owner).to_vec();
    entries.retain(|entry| entry.1 > 0.0);
    entries.sort_by(|a, b| a.1.total_cmp(&b.1));
    if entries.is_empty() {
        return Err(Failure::new(format!(
            "option `{option}` needs the suffix `{name}`"
        )));
    }
    Ok(entries.into_iter().map(|entry| entry.0).collect())
}

impl Request {
    /// Fails before the solve if the suffixes do not suit the options.
    pub(super) fn of(options: &Sipopt, file: &NlFile) -> Result<Option<Self>, Failure> {
        let steps = match options.run_sens {
            Some(true) => options.n_sens_steps,
            _ => 0,
        };
        let wants_hessian = options.compute_red_hessian == Some(true);
        if steps == 0 && !wants_hessian {
            return Ok(None);
        }
        let (suffixes, structure) = (&file.suffixes, file.problem.structure());
        let mut request = Self {
            is_holding: vec![false; structure.constraints.len()],
            estimates: Vec::new(),
            bound_margin: (options.sens_boundcheck == Some(true)).then_some(options.sens_bound_eps),
            independent: Vec::new(),
            wants_eigenvalues: options.rh_eigendecomp == Some(true),
        };
        if wants_hessian {
            request.independent = marked(
                suffixes,
                "red_hessian",
                Owner::Variables,
                "compute_red_hessian",
            )?;
        }
        if steps > 0 {
            for row in marked(suffixes, "sens_init_constr", Owner::Constraints, "run_sens")? {
                let (lower, upper) = structure.constraints[row];
                if lower != upper {
                    let name = file.problem.constraint_name(row);
                    let cause = format!("`sens_init_constr` marks `{name}`, which is no equality");
                    return Err(Failure::new(cause));
                }
                request.is_holding[row] = true;
            }
        }
        let mut is_held = vec![false; structure.variables.len()];
        for &(row, column) in &structure.jacobian {
            is_held[column] |= request.is_holding[row];
        }
        for step in 1..=steps {
            let mut values = vec![0.0; is_held.len()];
            for &(index, value) in
                suffixes.get(&format!("sens_state_value_{step}"), Owner::Variables)
            {
                values[index] = value;
            }
            let state = format!("sens_state_{step}");
            let parameters = marked(suffixes, &state, Owner::Variables, "run_sens")?;
            if let Some(&loose) = parameters.iter().find(|&&index| !is_held[index]) {
                let name = file.problem.variable_name(loose);
                let cause =
                    format!("`{state}` marks `{name}`, which is in no row of `sens_init_constr`");
                return Err(Failure::new(cause));
            }
            let estimate = parameters.into_iter().map(|index| (index, values[index]));
            request.estimates.push(estimate.collect());
        }
        Ok(Some(request))
    }

    pub(super) fn answer(&self, problem: &mut dyn Problem, solution: &Solution) -> Results {
        let (structure, mut results) = (problem.structure(), Results::default());
        let mut optimum = Optimum {
            sensitivities: Sensitivities::new(problem, solution),
            sign: if structure.maximize { -1.0 } else { 1.0 },
            problem,
            structure,
            solution,
        };
        for (step, parameters) in (1..).zip(&self.estimates) {
            let estimate = optimum.estimate(parameters, &self.is_holding, self.bound_margin);
            let name = format!("sens_sol_state_{step}");
            if estimate
                .x
                .iter()
                .chain(&estimate.multipliers)
                .any(|it| it.is_nan())
            {
                let cause = estimate.cause.unwrap_or("the multipliers are not unique");
                results
                    .gaps
                    .push(format!("`{name}` lacks values, as {cause}."));
            }
            results.suffixes.extend(optimum.suffixes(name, estimate));
        }
        if !self.independent.is_empty() {
            match optimum.inverse_hessian(&self.independent) {
                Ok(matrix) => results.lines = matrix_lines(&matrix, self.wants_eigenvalues),
                Err(cause) => results
                    .gaps
                    .push(format!("There is no reduced Hessian, as {cause}.")),
            }
        }
        results
    }
}

/// A solution for other parameters. What is not known of it is NaN, for this `cause`.
struct Estimate {
    x: Vec<f64>,
    multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
    cause: Option<&'static str>,
}

struct Optimum<'a> {
    problem: &'a mut dyn Problem,
    structure: Structure,
    solution: &'a Solution,
    sensitivities: Sensitivities,
    /// `-1` for a maximization.
    sign: f64,
}

impl Optimum<'_> {
    fn no_change(&self) -> Perturbation {
        Perturbation::none(self.solution.x.len(), self.solution.constraints.len())
    }

    /// The whole change, as the rate of a parameter that goes from 0 to 1.
    fn change(&mut self, parameters: &[(usize, f64)], is_holding: &[bool]) -> Perturbation {
        let (x, mut change) = (&self.solution.x, self.no_change());
        let (mut moves, mut gradient) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        for &(index, value) in parameters {
            moves[index] = value - x[index];
        }
        let mut jacobian = vec![0.0; self.structure.jacobian.len()];
        if self
            .problem
            .gradients(x, &mut gradient, &mut jacobian)
            .is_err()
        {
            jacobian.fill(f64::NAN);
        }
        for (&(row, column), entry) in self.structure.jacobian.iter().zip(jacobian) {
            if is_holding[row] {
                change.constraints[row] -= entry * moves[column];
            }
        }
        change
    }

    /// With a `margin`, an estimate that breaks a bound by more than that
    /// gives way to the solution of the quadratic program.
    fn estimate(
        &mut self,
        parameters: &[(usize, f64)],
        is_holding: &[bool],
        margin: Option<f64>,
    ) -> Estimate {
        let (change, solution) = (self.change(parameters, is_holding), self.solution);
        let rates = self.sensitivities.by(&change);
        let moved =
            |values: &[f64], rates: &[f64]| values.iter().zip(rates).map(|(a, b)| a + b).collect();
        let estimate = Estimate {
            x: moved(&solution.x, &rates.x),
            multipliers: moved(&solution.multipliers, &rates.multipliers),
            bound_multipliers: moved(&solution.bound_multipliers, &rates.bound_multipliers),
            cause: rates.cause,
        };
        if !margin.is_some_and(|margin| self.breaks_a_bound(&estimate, margin)) {
            return estimate;
        }
        match quadratic::solve(self.problem, solution, &change.constraints) {
            Some(found) => Estimate {
                x: found.x,
                multipliers: found.multipliers,
                bound_multipliers: found.bound_multipliers,
                cause: None,
            },
            None => Estimate {
                x: vec![f64::NAN; estimate.x.len()],
                multipliers: vec![f64::NAN; estimate.multipliers.len()],
                bound_multipliers: vec![f64::NAN; estimate.x.len()],
                cause: Some("the linearized problem has no optimum within the bounds"),
            },
        }
    }

    /// Whether a variable lies beyond a bound, or a bound's multiplier has changed its sign.
    fn breaks_a_bound(&self, estimate: &Estimate, margin: f64) -> bool {
        let mut variables = self.structure.variables.iter().enumerate();
        variables.any(|(index, variable)| {
            let (x, price) = (
                estimate.x[index],
                self.sign * estimate.bound_multipliers[index],
            );
            let wrong = price - self.solution.bound_activity[index].admissible(price);
            x < variable.lower - margin || x > variable.upper + margin || wrong.abs() > margin
        })
    }

    /// As sIPOPT's, the multipliers are those of Ipopt's own minimization.
    fn suffixes(&self, name: String, estimate: Estimate) -> [Suffix; 4] {
        let times = |factor: f64, values: &[f64]| -> Vec<f64> {
            values.iter().map(|value| factor * value + 0.0).collect()
        };
        let (x, rows) = (estimate.x, times(-self.sign, &estimate.multipliers));
        let mut lower = times(self.sign, &estimate.bound_multipliers);
        let mut upper = lower.clone();
        for (index, variable) in self.structure.variables.iter().enumerate() {
            let (price, is_fixed) = (lower[index], variable.lower == variable.upper);
            let is_upper = match is_fixed {
                true => price < 0.0,
                false => variable.upper - x[index] < x[index] - variable.lower,
            };
            (lower[index], upper[index]) = match is_upper {
                _ if price.is_nan() => (price, price),
                true => (0.0, 0.0 - price),
                false => (price, 0.0),
            };
        }
        [
            (format!("{name}_z_L"), Owner::Variables, lower),
            (format!("{name}_z_U"), Owner::Variables, upper),
            (name.clone(), Owner::Variables, x),
            (name, Owner::Constraints, rows),
        ]
    }

    /// Column `j` is how the variables answer a unit force on variable `j`.
    fn inverse_hessian(&mut self, variables: &[usize]) -> Result<Mat<f64>, &'static str> {
        let mut matrix = Mat::zeros(variables.len(), variables.len());
        for (column, &pushed) in variables.iter().enumerate() {
            let mut change = self.no_change();
            change.gradient[pushed] = -self.sign;
            let found = self.sensitivities.by(&change);
            found.cause.map_or(Ok(()), Err)?;
            for (row, &index) in variables.iter().enumerate() {
                matrix[(row, column)] = found.x[index];
            }
        }
        Ok(matrix)
    }
}

/// With sIPOPT's labels, which scripts look for.
fn matrix_lines(matrix: &Mat<f64>, with_eigenvalues: bool) -> Vec<String> {
    let mut lines = vec!["The lower triangle of the inverse of the reduced Hessian:".to_owned()];
    for column in 0..matrix.ncols() {
        for row in column..matrix.nrows() {
            let entry = scientific(matrix[(row, column)], 16);
            lines.push(format!(
                "RedHessian unscaled[{row:>5},{column:>5}]={entry:>23}"
            ));
        }
    }
    let eigenvalues = with_eigenvalues.then(|| matrix.self_adjoint_eigenvalues(Side::Lower));
    for (number, value) in (1..).zip(eigenvalues.into_iter().flatten().flatten()) {
        let value = scientific(value, 16);
        lines.push(format!(
            "Eigenvalues of reduced hessian matrix[{number:>5}]={value:>23}"
        ));
    }
    lines
}
