//! A compiled model, as the solver sees it.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::code::{Code, SecondOrder};
use super::diagnosis::Failure;
use super::program::Machine;
use super::program::ZeroTimesInfinity::{Undefined, Zero};
use super::suspects::Suspects;
use super::{Definition, Kinks, Layout, Outline, Place, Plan, TooLarge};
use crate::problem::{Error, EvaluationError, Problem, Structure};

/// How much of the store is up to date.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Progress {
    Nothing,
    Values,
    Partials,
    Tangents,
    Adjoints,
}

/// A problem given by formulas, compiled together with their exact sparse derivatives.
///
/// A clone shares the compiled code and has its own working memory, so clones can be solved on
/// different threads.
#[derive(Clone)]
pub(crate) struct Model {
    pub(super) code: Arc<Code>,
    pub(super) kinks: Arc<OnceLock<Option<Arc<Kinks>>>>,
    pub(super) suspects: Arc<OnceLock<Suspects>>,
    pub(super) machine: Machine,
    pub(super) progress: Progress,
    pub(super) inputs: Vec<f64>,
    /// The outline for those inputs, if it depends on them, and the memory to work it out in.
    pub(super) outline: Option<Arc<Outline>>,
    pub(super) tie_store: Vec<f64>,
}

impl Model {
    pub(crate) fn new(definition: Definition) -> Result<Self, TooLarge> {
        let inputs = definition.graph.inputs().to_vec();
        let mut model = Self::running(Arc::new(Code::new(definition)?));
        model.inputs = inputs;
        model.set_inputs(0, &[]);
        Ok(model)
    }

    /// The smooth model that stands in for the one with `kinks`, and what it adds to that.
    pub(crate) fn smooth(
        kinks: &Kinks,
        plan: &Plan,
        place: &Place,
    ) -> Result<(Self, Layout), TooLarge> {
        Ok(match kinks.rewrite(plan, place) {
            (Some(definition), layout) => (Self::new(definition)?, layout),
            (None, layout) => (Self::running(Arc::clone(&kinks.code)), layout),
        })
    }

    fn running(code: Arc<Code>) -> Self {
        Self {
            machine: Machine::new(&code.layout, code.tape.slot_count()),
            code,
            kinks: Arc::default(),
            suspects: Arc::default(),
            progress: Progress::Nothing,
            inputs: Vec::new(),
            outline: None,
            tie_store: Vec::new(),
        }
    }

    pub(crate) fn kinks(&self) -> Option<&Arc<Kinks>> {
        let find = || self.find_kinks().map(Arc::new);
        self.kinks.get_or_init(find).as_ref()
    }

    /// The [origins](super::Graph::attribute) of the kinks that deserve a warning.
    pub(crate) fn doubtful_origins(&self) -> Vec<usize> {
        self.kinks()
            .map_or(Vec::new(), |kinks| kinks.doubtful_origins())
    }

    /// One warning for all those kinks, which names their formulas.
    #[cfg(feature = "cli")]
    pub(crate) fn kink_warning(&self) -> Option<String> {
        self.kinks()?.warning()
    }

    /// The point of the latest evaluation, whether or not that succeeded.
    pub(crate) fn latest_point(&self) -> &[f64] {
        &self.machine.store[1..=self.code.tape.variable_count]
    }

    pub(crate) fn objective_at(&self, x: &[f64]) -> f64 {
        self.code.tape.formulas[0].value(&self.code.tape.slots_with(&self.inputs, x))
    }

    pub(crate) fn outline(&self) -> &Outline {
        self.outline.as_deref().unwrap_or(&self.code.outline)
    }

    /// The variables on which no formula depends.
    #[cfg(any(feature = "cli", test))]
    pub(crate) fn unused_variables(&self) -> Vec<usize> {
        let tape = &self.code.tape;
        let mut used = vec![false; tape.slot_count()];
        let operands = tape.operations().flat_map(|slot| tape.arguments(slot));
        let roots = tape.formulas.iter().map(|formula| formula.id);
        for slot in operands.chain(roots) {
            used[slot as usize] = true;
        }
        let variables = 0..tape.variable_count;
        variables.filter(|index| !used[index + 1]).collect()
    }

    fn failure(&self) -> Failure<'_> {
        Failure {
            tape: &self.code.tape,
            outline: &self.code.outline,
            store: &self.machine.store,
        }
    }

    fn evaluate(&mut self, x: &[f64]) -> Result<(), EvaluationError> {
        let (tape, store) = (&self.code.tape, &mut self.machine.store);
        check_size("x", tape.variable_count, x)?;
        if self.progress >= Progress::Values && identical(&store[1..=x.len()], x) {
            return Ok(());
        }
        self.progress = Progress::Nothing;
        store[1..=x.len()].copy_from_slice(x);
        tape.evaluate(store);
        let mut values = tape.formulas.iter().map(|formula| formula.value(store));
        if let Some(formula) = values.position(|value| !value.is_finite()) {
            return Err(self.failure().of_value(formula));
        }
        self.progress = Progress::Values;
        Ok(())
    }

    fn differentiate(&mut self, x: &[f64], with_tangents: bool) -> Result<(), EvaluationError> {
        self.evaluate(x)?;
        let code = &*self.code;
        if self.progress < Progress::Partials {
            let outline = self.outline.as_deref().unwrap_or(&code.outline);
            code.tape.differentiate(&mut self.machine.store);
            code.tape.mend(&outline.variables, &mut self.machine.store);
            self.progress = Progress::Partials;
        }
        if with_tangents && self.progress < Progress::Tangents {
            self.machine.run(&code.forward, &code.layout, Undefined);
            self.progress = Progress::Tangents;
        }
        Ok(())
    }

    fn sweep_back(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
    ) -> Result<(), EvaluationError> {
        self.differentiate(x, matches!(self.code.second_order, SecondOrder::Matrix(_)))?;
        let code = &*self.code;
        let (first, rest) = self.machine.store[code.tape.weights()].split_at_mut(1);
        check_size("weights", rest.len(), weights)?;
        let unchanged = identical(first, &[objective_weight]) && identical(rest, weights);
        if self.progress < Progress::Adjoints || !unchanged {
            first[0] = objective_weight;
            rest.copy_from_slice(weights);
            self.machine.run(&code.reverse, &code.layout, Zero);
            self.progress = Progress::Adjoints;
        }
        Ok(())
    }

    fn check_second_derivatives(&self, entries: &[f64]) -> Result<(), EvaluationError> {
        match first_not_finite(entries) {
            None => Ok(()),
            Some(_) => Err(self.failure().of_hessian()),
        }
    }
}

impl Problem for Model {
    fn structure(&self) -> Structure {
        let outline = self.outline();
        let mut structure = Structure::new(outline.variables.iter().copied())
            .constraints(outline.constraints.iter().copied())
            .jacobian(self.code.first_order.jacobian.positions());
        structure.has_curved_rows = self.code.has_curved_rows;
        structure.workspace = self.code.workspace.clone();
        structure.cones.clone_from(&outline.cones);
        structure.needs_central_point = outline.needs_central_point;
        if outline.maximize {
            structure = structure.maximize();
        }
        if let Some(squares) = &self.code.squares
            && let Some(factor) = squares.factor(&self.machine.store)
        {
            structure = structure.residuals(squares.residuals.len(), squares.jacobian.positions());
            structure.residual_factor = factor;
            structure.has_linear_residuals = squares.is_linear;
        }
        match &self.code.second_order {
            SecondOrder::Matrix(hessian) => structure
                .hessian(hessian.sparse.positions())
                .outer_products(hessian.outer.count(), hessian.outer.vectors.positions()),
            SecondOrder::Products(..) => structure.hessian_products(),
        }
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        check_size("constraints", self.outline().constraints.len(), constraints)?;
        self.evaluate(x)?;
        let (formulas, store) = (&self.code.tape.formulas, &self.machine.store);
        for (value, formula) in constraints.iter_mut().zip(&formulas[1..]) {
            *value = formula.value(store);
        }
        Ok(formulas[0].value(store))
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.differentiate(x, self.code.first_order.needs_tangents)?;
        let (code, layout) = (&self.code.first_order, &self.code.layout);
        check_size("gradient", code.gradient.len(), gradient)?;
        check_size("jacobian", code.jacobian.len(), jacobian)?;
        let machine = &mut self.machine;
        machine.run(&code.stage, layout, Undefined);
        machine.fill(&code.gradient, layout, Undefined, gradient);
        machine.fill(&code.jacobian, layout, Undefined, jacobian);
        if first_not_finite(gradient).is_some() {
            return Err(self.failure().of_gradient(0));
        }
        let Some(entry) = first_not_finite(jacobian) else {
            return Ok(());
        };
        let row_ends = &code.jacobian.row_ends;
        let row = row_ends.partition_point(|&end| end as usize <= entry);
        Err(self.failure().of_gradient(row + 1))
    }

    fn hessian(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.sweep_back(x, objective_weight, weights)?;
        let SecondOrder::Matrix(hessian) = &self.code.second_order else {
            return Err(not_declared("hessian"));
        };
        check_size("entries", hessian.sparse.len(), entries)?;
        let layout = &self.code.layout;
        self.machine.fill(&hessian.sparse, layout, Zero, entries);
        self.check_second_derivatives(entries)
    }

    fn outer_products(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        coefficients: &mut [f64],
        vectors: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.sweep_back(x, objective_weight, weights)?;
        let SecondOrder::Matrix(hessian) = &self.code.second_order else {
            return Err(not_declared("outer_products"));
        };
        let (outer, layout) = (&hessian.outer, &self.code.layout);
        check_size("coefficients", outer.count(), coefficients)?;
        check_size("vectors", outer.vectors.len(), vectors)?;
        self.machine.fill(&outer.vectors, layout, Zero, vectors);
        outer.finish(&self.machine.store, coefficients, vectors);
        self.check_second_derivatives(coefficients)?;
        self.check_second_derivatives(vectors)
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.sweep_back(x, objective_weight, weights)?;
        let SecondOrder::Products(sweeps, products) = &self.code.second_order else {
            return Err(not_declared("hessian_product"));
        };
        check_size("vector", x.len(), vector)?;
        check_size("product", x.len(), product)?;
        let layout = &self.code.layout;
        self.machine.store[products.direction.range()].copy_from_slice(vector);
        self.machine.run(sweeps, layout, Zero);
        self.machine.fill(&products.result, layout, Zero, product);
        self.check_second_derivatives(product)
    }

    fn residuals(
        &mut self,
        x: &[f64],
        residuals: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.differentiate(x, true)?;
        let squares = self
            .code
            .squares
            .as_ref()
            .ok_or_else(|| not_declared("residuals"))?;
        check_size("residuals", squares.residuals.len(), residuals)?;
        check_size("jacobian", squares.jacobian.len(), jacobian)?;
        self.machine
            .run(&squares.stage, &self.code.layout, Undefined);
        self.machine
            .fill(&squares.jacobian, &self.code.layout, Undefined, jacobian);
        squares.finish(&self.machine.store, residuals, jacobian);
        Ok(())
    }

    fn formulas(&self) -> Option<&dyn Any> {
        Some(self)
    }

    fn variable_name(&self, index: usize) -> String {
        let name = self.outline().variable_names.get(index);
        name.unwrap_or_default().into()
    }

    fn constraint_name(&self, index: usize) -> String {
        let name = self.outline().constraint_names.get(index);
        name.unwrap_or_default().into()
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Model")
            .field("name", &self.outline().name)
            .field("variables", &self.outline().variables.len())
            .field("constraints", &self.outline().constraints.len())
            .finish_non_exhaustive()
    }
}

#[inline]
fn check_size(argument: &str, expected: usize, found: &[f64]) -> Result<(), EvaluationError> {
    Error::check_size(argument, expected, found.len())
        .map_err(|error| EvaluationError::new(error.to_string()))
}

fn not_declared(method: &str) -> EvaluationError {
    EvaluationError::new(format!(
        "the structure of this model does not declare `Problem::{method}`"
    ))
}

/// Equality that tells 0 from -0. Within a chunk it has no branch, so that it is vectorized.
fn identical(a: &[f64], b: &[f64]) -> bool {
    const CHUNK: usize = 64;
    a.chunks(CHUNK).zip(b.chunks(CHUNK)).all(|(a, b)| {
        let differences = a.iter().zip(b).map(|(a, b)| a.to_bits() ^ b.to_bits());
        differences.fold(0, |all, bits| all | bits) == 0
    })
}

/// The first pass has no branch, so that it is vectorized.
fn first_not_finite(values: &[f64]) -> Option<usize> {
    let all_finite = values.iter().fold(true, |all, x| all & x.is_finite());
    if all_finite {
        return None;
    }
    values.iter().position(|value| !value.is_finite())
}
