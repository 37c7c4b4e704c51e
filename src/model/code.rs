//! Compiles a definition: all that evaluations read and never change.

use super::adjoints::{HessianProducts, adjoints};
use super::assembler::{Assembler, TooLarge};
use super::hessian::Hessian;
use super::jacobian::FirstOrder;
use super::program::{Stage, Table};
use super::squares::Squares;
use super::tangents::Tangents;
use super::tape::Tape;
use super::{Definition, Excerpt, Expr, Outline, Target};
use crate::linalg::Workspace;

/// The form in which second derivatives are handed out.
#[derive(Debug)]
pub(super) enum SecondOrder {
    Matrix(Hessian),
    /// For a Hessian too large to write down. The stage runs once for each product.
    Products(Stage, HessianProducts),
}

/// The code for a model's values and derivatives.
#[derive(Debug)]
pub(super) struct Code {
    pub(super) outline: Outline,
    pub(super) tape: Tape,
    /// The starts and bounds that follow the inputs, and their formulas.
    pub(super) targets: Vec<Target>,
    pub(super) ties: Excerpt,
    pub(super) layout: Table,
    /// Computes the tangents.
    pub(super) forward: Stage,
    pub(super) first_order: FirstOrder,
    /// The residuals, if the objective is a sum of squares.
    pub(super) squares: Option<Squares>,
    /// What all second derivatives with the same weights share.
    pub(super) reverse: Stage,
    pub(super) second_order: SecondOrder,
    pub(super) has_curved_rows: bool,
    /// For a model with inputs, which is likely to be solved again.
    pub(super) workspace: Workspace,
}

impl Code {
    pub(super) fn new(definition: Definition) -> Result<Self, TooLarge> {
        let (outline, mut formulas) = (definition.outline, definition.rows);
        formulas.insert(0, definition.objective.unwrap_or(Expr::constant(0.0)));
        let constants = definition.graph.constant_squares(formulas[0]);
        let (targets, ties): (_, Vec<_>) = definition.ties.into_iter().unzip();
        let ties = definition.graph.excerpt(&ties);
        let tape = Tape::new(definition.graph, formulas, &outline.variables);
        let mut assembler = Assembler::new(&tape);

        let mut tangents = Tangents::new(&tape, &mut assembler)?;
        let forward = assembler.finish_stage();
        let work = forward.program.work();
        let first_order = FirstOrder::new(&tape, &mut tangents, work, &mut assembler)?;
        let squares = Squares::new(
            &tape,
            outline.maximize,
            constants,
            &mut tangents,
            &mut assembler,
        );

        let adjoints = adjoints(&tape, &mut assembler);
        let hessian = Hessian::new(&tape, &tangents, &adjoints, &mut assembler);
        let reverse = assembler.finish_stage();
        let second_order = hessian.map(SecondOrder::Matrix).unwrap_or_else(|TooLarge| {
            let products = HessianProducts::new(&tape, &adjoints, &mut assembler);
            SecondOrder::Products(assembler.finish_stage(), products)
        });
        let is_curved = tape.curved_slots();
        Ok(Self {
            has_curved_rows: tape.formulas[1..]
                .iter()
                .any(|row| is_curved[row.id as usize]),
            outline,
            targets,
            ties,
            layout: assembler.into_layout(),
            forward,
            first_order,
            squares,
            reverse,
            second_order,
            workspace: if tape.has_inputs() {
                Workspace::new()
            } else {
                Workspace::default()
            },
            tape,
        })
    }
}
