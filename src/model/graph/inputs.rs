//! Inputs: numbers that stay symbolic, so that a compiled model can be solved for other values.
//!
//! An expression is *static* if it depends on inputs, but on no variable.

use super::{Expr, FIRST_OPERATION, Graph, Node, ONE};

impl Graph {
    /// A new input with this present value. Inputs are numbered in the order of these calls.
    pub(crate) fn input(&mut self, value: f64) -> Expr {
        let id = FIRST_OPERATION + self.nodes.len() as u32;
        self.inputs.push(value);
        self.push(Node::Input(self.inputs.len() as u32 - 1));
        Expr::of(id)
    }

    pub(crate) fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// The index of the input, if `expression` is just that.
    pub(crate) fn as_input(&self, expression: Expr) -> Option<usize> {
        match self.node(expression.id)? {
            Node::Input(index) if expression.factor == 1.0 => Some(index as usize),
            _ => None,
        }
    }

    /// The present value of a constant or a static expression.
    #[inline]
    pub(crate) fn known(&self, expression: Expr) -> Option<f64> {
        let value = match expression.id {
            ONE => 1.0,
            id => {
                (*self
                    .statics
                    .get(id.checked_sub(FIRST_OPERATION)? as usize)?)?
            }
        };
        Some(expression.factor * value)
    }

    pub(in crate::model) fn static_operations(&self) -> impl Iterator<Item = Expr> {
        let ids = (FIRST_OPERATION..).zip(&self.statics);
        ids.filter_map(|(id, value)| value.map(|_| Expr::of(id)))
    }

    pub(super) fn push(&mut self, node: Node) {
        self.nodes.push(node);
        while !self.inputs.is_empty() && self.classified < self.nodes.len() {
            if let Some(value) = self.static_value(self.nodes[self.classified]) {
                self.statics.resize(self.classified, None);
                self.statics.push(Some(value));
            }
            self.classified += 1;
        }
    }

    fn static_value(&self, node: Node) -> Option<f64> {
        let of = |id: u32| self.known(Expr::of(id));
        let all = |start, end| self.terms(start, end).iter().map(|&term| self.known(term));
        Some(match node {
            Node::Input(index) => self.inputs[index as usize],
            Node::Sum { start, end } => all(start, end).sum::<Option<f64>>()?,
            Node::Product(a, b) => of(a)? * of(b)?,
            Node::Square(a) => of(a)? * of(a)?,
            Node::Unary(function, a) => function.value(of(a)?),
            Node::Binary(function, a, b) => function.value(of(a)?, of(b)?),
            Node::Lookup(table, a) => {
                let x = of(a)?;
                self.tables[table.0 as usize].piece(x).value(x)
            }
            Node::Select(condition, a, b) => match (of(condition)?, of(a)?, of(b)?) {
                (1.0, value, _) | (0.0, _, value) | (value, ..) => value,
            },
            Node::External(function, start, end) => {
                let arguments = all(start, end).collect::<Option<Vec<_>>>()?;
                self.externals[function as usize].value(&arguments)
            }
        })
    }
}
