//! `Problem` for a type that holds a compiled model.

/// Implements `Problem` by passing every call on to the field `model`.
macro_rules! forward_problem {
    ($Wrapper:ty) => {
        const _: () = {
            use $crate::problem::{EvaluationError, Problem, Structure};

            impl Problem for $Wrapper {
                fn structure(&self) -> Structure {
                    self.model.structure()
                }

                fn values(
                    &mut self,
                    x: &[f64],
                    constraints: &mut [f64],
                ) -> Result<f64, EvaluationError> {
                    self.model.values(x, constraints)
                }

                fn gradients(
                    &mut self,
                    x: &[f64],
                    gradient: &mut [f64],
                    jacobian: &mut [f64],
                ) -> Result<(), EvaluationError> {
                    self.model.gradients(x, gradient, jacobian)
                }

                fn hessian(
                    &mut self,
                    x: &[f64],
                    objective_weight: f64,
                    weights: &[f64],
                    entries: &mut [f64],
                ) -> Result<(), EvaluationError> {
                    self.model.hessian(x, objective_weight, weights, entries)
                }

                fn outer_products(
                    &mut self,
                    x: &[f64],
                    objective_weight: f64,
                    weights: &[f64],
                    coefficients: &mut [f64],
                    vectors: &mut [f64],
                ) -> Result<(), EvaluationError> {
                    self.model
                        .outer_products(x, objective_weight, weights, coefficients, vectors)
                }

                fn hessian_product(
                    &mut self,
                    x: &[f64],
                    objective_weight: f64,
                    weights: &[f64],
                    vector: &[f64],
                    product: &mut [f64],
                ) -> Result<(), EvaluationError> {
                    self.model
                        .hessian_product(x, objective_weight, weights, vector, product)
                }

                fn residuals(
                    &mut self,
                    x: &[f64],
                    residuals: &mut [f64],
                    jacobian: &mut [f64],
                ) -> Result<(), EvaluationError> {
                    self.model.residuals(x, residuals, jacobian)
                }

                fn formulas(&self) -> Option<&dyn std::any::Any> {
                    self.model.formulas()
                }

                fn variable_name(&self, index: usize) -> String {
                    self.model.variable_name(index)
                }

                fn constraint_name(&self, index: usize) -> String {
                    self.model.constraint_name(index)
                }
            }
        };
    };
}

pub(crate) use forward_problem;
