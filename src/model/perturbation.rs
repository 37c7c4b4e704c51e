//! The derivatives of a model by its inputs, at one point.
//!
//! They are wanted once after a solve, if at all, so the tape is interpreted: forwards for the
//! rate of each slot, and backwards over that for the rate of the Lagrangian's gradient.

use super::function::{Binary, Unary};
use super::graph::Node;
use super::tape::Tape;
use super::{Model, Target};

/// The rates at which a problem changes with one parameter `p`, while the variables are held.
#[derive(Clone, Debug)]
pub(crate) struct Perturbation {
    /// `∂f/∂p`.
    pub(crate) objective: f64,
    /// `∂c/∂p`.
    pub(crate) constraints: Vec<f64>,
    /// `∂(∇f − Jᵀy)/∂p`, with the shadow prices `y`.
    pub(crate) gradient: Vec<f64>,
    /// The rates of the lower and the upper bound of each variable, and then of each constraint.
    pub(crate) bounds: Vec<(f64, f64)>,
}

impl Perturbation {
    /// No change at all.
    pub(crate) fn none(variables: usize, constraints: usize) -> Self {
        Self {
            objective: 0.0,
            constraints: vec![0.0; constraints],
            gradient: vec![0.0; variables],
            bounds: vec![(0.0, 0.0); variables + constraints],
        }
    }
}

/// A tape with all its values and partial derivatives at one point.
pub(super) struct Linearized<'a> {
    tape: &'a Tape,
    store: Vec<f64>,
}

/// What does not change, or does not count, adds nothing even where its slope is undefined.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl<'a> Linearized<'a> {
    pub(super) fn new(tape: &'a Tape, inputs: &[f64], x: &[f64]) -> Self {
        let store = tape.linearize(inputs, x);
        Self { tape, store }
    }

    /// The rate of each slot. Variables beyond `x_rates` are held.
    pub(super) fn rates(&self, input_rates: &[f64], x_rates: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0];
        rates.extend(x_rates.iter().take(self.tape.variable_count));
        rates.resize(self.tape.operations().start as usize, 0.0);
        for slot in self.tape.operations() {
            let operands = self.tape.all_operands(slot);
            let terms =
                operands.map(|(by, partial)| times(partial.value(&self.store), rates[by as usize]));
            rates.push(match self.tape.node(slot) {
                Some(Node::Input(input)) => input_rates[input as usize],
                _ => terms.sum(),
            });
        }
        rates
    }

    /// Passes each slot's number down to its operands, last slot first, after `add` has seen it.
    fn sweep_back(&self, numbers: &mut [f64], add: impl Fn(u32, &mut [f64])) {
        for slot in self.tape.operations().rev() {
            add(slot, numbers);
            for (by, partial) in self.tape.all_operands(slot) {
                numbers[by as usize] += times(numbers[slot as usize], partial.value(&self.store));
            }
        }
    }

    /// The slope of the Lagrangian by each slot.
    fn adjoints(&self, prices: &[f64]) -> Vec<f64> {
        let mut adjoints = vec![0.0; self.tape.slot_count()];
        let weights = [1.0].into_iter().chain(prices.iter().map(|price| -price));
        for (formula, weight) in self.tape.formulas.iter().zip(weights) {
            adjoints[formula.id as usize] += formula.factor * weight;
        }
        self.sweep_back(&mut adjoints, |_, _| {});
        adjoints
    }

    /// Whether a change of `near`, relative to its terms, in the argument of `slot` changes its piece.
    fn is_near_kink(&self, slot: u32, near: f64) -> bool {
        let (tape, value) = (self.tape, |by: u32| self.store[by as usize]);
        let around = |by: u32| {
            let terms = tape.arguments(by).filter(|_| tape.is_sum(by));
            let reach = near * terms.map(|term| value(term).abs()).fold(1.0, f64::max);
            [value(by) - reach, value(by) + reach]
        };
        let differ = |[a, b]: [f64; 2]| a != b;
        match tape.node(slot) {
            Some(Node::Unary(Unary::Abs | Unary::Test(_), a)) => differ(around(a).map(f64::signum)),
            Some(Node::Unary(Unary::Sqrt, a)) => value(a) <= near * near,
            Some(Node::Unary(step, a)) if step.is_step() => {
                differ(around(a).map(|x| step.value(x)))
            }
            Some(Node::Binary(Binary::Min | Binary::Max, a, b)) => {
                differ(around(a).map(|x| (x - value(b)).signum()))
            }
            Some(Node::Lookup(table, a)) if !tape.table(table).is_smooth => {
                differ(around(a).map(|x| tape.table(table).piece(x).slope()))
            }
            _ => false,
        }
    }

    /// The rate of the gradient of the weighted sum that has these `adjoints`.
    fn gradient_rates(&self, adjoints: &[f64], rates: &[f64]) -> Vec<f64> {
        let mut changes = vec![0.0; rates.len()];
        self.sweep_back(&mut changes, |slot, changes| {
            for by in self.tape.all_curvatures(slot) {
                let weight = times(adjoints[slot as usize], by.value.value(&self.store));
                let mirror = by.mixed.then_some((by.second, by.first));
                for (row, column) in [(by.first, by.second)].into_iter().chain(mirror) {
                    changes[row as usize] += times(weight, rates[column as usize]);
                }
            }
        });
        changes[1..=self.tape.variable_count].to_vec()
    }
}

impl Model {
    /// Whether `x` is within a relative distance of `near` of a jump, or of a kink of the Lagrangian.
    pub(crate) fn is_on_kink(&self, x: &[f64], prices: &[f64], near: f64) -> bool {
        if self.kinks().is_none() {
            return false;
        }
        let tape = &self.code.tape;
        let linearized = Linearized::new(tape, self.inputs(), x);
        let adjoints = linearized.adjoints(prices);
        let jumps = |slot| matches!(tape.node(slot), Some(Node::Unary(step, _)) if step.is_step());
        let counts =
            |&slot: &u32| !tape.is_static(slot) && (adjoints[slot as usize] != 0.0 || jumps(slot));
        tape.operations()
            .filter(counts)
            .any(|slot| linearized.is_near_kink(slot, near))
    }

    /// A function that gives the perturbation at `x` for any rates of the inputs.
    pub(crate) fn perturbations_at(
        &self,
        x: &[f64],
        prices: &[f64],
    ) -> impl Fn(&[f64]) -> Perturbation + use<'_> {
        let (code, tape) = (&*self.code, &self.code.tape);
        let linearized = Linearized::new(tape, self.inputs(), x);
        let tie_rates = code.ties.rates_at(self.inputs(), x);
        let adjoints = linearized.adjoints(prices);
        move |input_rates| {
            let (variables, rates) = (tape.variable_count, linearized.rates(input_rates, &[]));
            let mut bounds = vec![(0.0, 0.0); variables + tape.formulas.len() - 1];
            for (&target, rate) in code.targets.iter().zip(tie_rates(input_rates, &[])) {
                match target {
                    Target::Start(_) => {}
                    Target::Lower(index) => bounds[index].0 = rate,
                    Target::Upper(index) => bounds[index].1 = rate,
                    Target::RowLower(row) => bounds[variables + row].0 = rate,
                    Target::RowUpper(row) => bounds[variables + row].1 = rate,
                }
            }
            let rows = tape.formulas[1..].iter();
            Perturbation {
                objective: tape.formulas[0].value(&rates),
                constraints: rows.map(|row| row.value(&rates)).collect(),
                gradient: linearized.gradient_rates(&adjoints, &rates),
                bounds,
            }
        }
    }
}
