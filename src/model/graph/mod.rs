//! The expression graph that file readers build.
//!
//! Constants are folded, constant factors ride on the handles, and equal subexpressions are stored
//! once. Operands precede the nodes that use them, so nothing that walks the graph recurses.

mod calls;
mod compound;
mod inputs;
mod tables;
mod used;

use std::hash::{Hash, Hasher};
use std::mem::discriminant;
use std::ops::Neg;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHasher};

use super::external::External;
use super::function::{Binary, Unary};
use super::lookup::Lookup;

/// The id of the number one. Variable `i` has the id `i + 1`.
pub(super) const ONE: u32 = 0;
/// The id of the first operation.
const FIRST_OPERATION: u32 = 1 << 31;

/// A factor this far from one is multiplied out. A recurrence such as `y = 2*y*(1 - y)` would
/// otherwise drive the factor to overflow and the node's value to underflow.
const LARGEST_CARRIED_FACTOR: f64 = 1e20;
/// Repeated squaring loses about as many units in the last place as the exponent is large.
const LARGEST_WHOLE_POWER: f64 = 32.0;

/// A constant multiple of a node. Use it as often as you like: the node is evaluated once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Expr {
    pub(super) factor: f64,
    pub(super) id: u32,
}

impl Expr {
    pub(super) const UNIT: Self = Self::constant(1.0);

    pub(crate) const fn constant(value: f64) -> Self {
        Self {
            factor: value,
            id: ONE,
        }
    }

    /// The variable with this index, counted from zero and below [`Graph::MAX_SIZE`].
    pub(crate) fn variable(index: usize) -> Self {
        debug_assert!(index < Graph::MAX_SIZE);
        Self::of(index as u32 + 1)
    }

    /// The value, if it depends on no variable. Folding `log(-1)` or `1/0` leaves it not finite.
    pub(crate) fn as_constant(self) -> Option<f64> {
        (self.id == ONE).then_some(self.factor)
    }

    /// A number that all multiples of one node share.
    pub(crate) fn node(self) -> u32 {
        self.id
    }

    /// The index of the variable, if it is just that.
    pub(crate) fn as_variable(self) -> Option<usize> {
        (self.factor == 1.0 && (1..FIRST_OPERATION).contains(&self.id))
            .then(|| self.id as usize - 1)
    }

    pub(super) const fn of(id: u32) -> Self {
        Self { factor: 1.0, id }
    }

    pub(super) fn times(self, factor: f64) -> Self {
        Self {
            factor: self.factor * factor,
            ..self
        }
    }
}

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        self.times(-1.0)
    }
}

/// A table that a graph holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TableId(pub(super) u32);

/// An operation on earlier nodes, given by their ids.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Node {
    /// The sum of a range of the list of terms.
    Sum {
        start: u32,
        end: u32,
    },
    /// The number with this index among those that may change from one solve to the next.
    Input(u32),
    Product(u32, u32),
    Square(u32),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Lookup(TableId, u32),
    /// A condition, the value where it holds, and the value elsewhere.
    Select(u32, u32, u32),
    /// The index of a function, and the range of the list of terms that holds its arguments.
    External(u32, u32, u32),
}

impl Node {
    fn visit_operands(&mut self, terms: &mut [Expr], mut visit: impl FnMut(&mut u32)) {
        match self {
            Self::Sum { start, end } | Self::External(_, start, end) => terms
                [*start as usize..*end as usize]
                .iter_mut()
                .for_each(|term| visit(&mut term.id)),
            Self::Input(_) => {}
            Self::Square(a) | Self::Unary(_, a) | Self::Lookup(_, a) => visit(a),
            Self::Select(condition, a, b) => [condition, a, b].into_iter().for_each(visit),
            Self::Product(a, b) | Self::Binary(_, a, b) => [a, b].into_iter().for_each(visit),
        }
    }
}

/// An arena of expressions.
#[derive(Debug, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    terms: Vec<Expr>,
    /// For each variable and each operation, the first node whose last operand it is, or [`ONE`].
    /// Most nodes are found here, in the order of memory, and never reach the slower table below.
    first_users: [Vec<u32>; 2],
    /// Of the other nodes, the first with each hash.
    known: FxHashMap<u64, u32>,
    tables: Vec<Lookup>,
    /// The first table with each hash.
    known_tables: FxHashMap<u64, TableId>,
    /// The pieces of tables and the partial derivatives of external calls.
    table_size: usize,
    externals: Vec<Arc<dyn External>>,
    /// The index of each, by its address.
    known_externals: FxHashMap<usize, u32>,
    /// The number of nodes at each call of [`attribute`](Self::attribute), and its origin.
    origins: Vec<(u32, usize)>,
    /// The value and the number of the constant terms of each [series](Self::series) that has any.
    folded: FxHashMap<u32, (f64, usize)>,
    inputs: Vec<f64>,
    /// The present value of each operation that is static. Empty if there are no inputs.
    statics: Vec<Option<f64>>,
    /// The nodes that have been looked at for those. `statics` ends with the last static one.
    classified: usize,
}

impl Graph {
    /// The most variables, and the largest [`size`](Self::size), that a reader may let through.
    pub(crate) const MAX_SIZE: usize = 50_000_000;

    /// The number of operations, terms of sums and pieces of tables, to which memory is proportional.
    pub(crate) fn size(&self) -> usize {
        self.nodes.len() + self.terms.len() + self.table_size
    }

    /// Blames the kinks built since the last call on `origin`, a number of the reader's choice.
    pub(crate) fn attribute(&mut self, origin: usize) {
        self.origins.pop_if(|last| last.1 == origin);
        self.origins.push((self.nodes.len() as u32, origin));
    }

    /// The operation with this id, unless it is a variable or the number one.
    fn node(&self, id: u32) -> Option<Node> {
        Some(self.nodes[id.checked_sub(FIRST_OPERATION)? as usize])
    }

    fn terms(&self, start: u32, end: u32) -> &[Expr] {
        &self.terms[start as usize..end as usize]
    }

    /// A sum of any length. One call is cheaper to evaluate than a chain of additions.
    pub(crate) fn sum(&mut self, terms: impl IntoIterator<Item = Expr>) -> Expr {
        let start = self.terms.len();
        let mut constant = 0.0;
        for term in terms {
            match term.as_constant() {
                Some(value) => constant += value,
                None => self.terms.push(term),
            }
        }
        if constant != 0.0 {
            self.terms.push(Expr::constant(constant));
        }
        if self.terms.len() <= start + 1 {
            return self
                .terms
                .drain(start..)
                .next()
                .unwrap_or(Expr::constant(0.0));
        }
        Expr::of(self.insert_sum(start))
    }

    /// A sum of like terms, of which `count` were constants that add up to `constant`. In a sum
    /// of squares those are data points that the variables do not bear on, and they still count.
    pub(crate) fn series(
        &mut self,
        terms: impl IntoIterator<Item = Expr>,
        constant: f64,
        count: usize,
    ) -> Expr {
        let sum = self.sum(terms.into_iter().chain([Expr::constant(constant)]));
        if count > 0 && sum.factor == 1.0 {
            self.folded.insert(sum.id, (constant, count));
        }
        sum
    }

    /// The value and the number of the constant terms of the series that `sum` adds up.
    pub(super) fn constant_squares(&self, sum: Expr) -> (f64, usize) {
        let (mut value, mut count) = (0.0, 0);
        let mut pending = vec![sum];
        // A sum that is used many times over is not followed to its end.
        for _ in 0..if self.folded.is_empty() {
            0
        } else {
            self.size()
        } {
            let Some(term) = pending.pop() else { break };
            let node = term
                .id
                .checked_sub(FIRST_OPERATION)
                .map(|at| self.nodes[at as usize]);
            if let Some(Node::Sum { start, end }) = node {
                let (constant, constants) = self.folded.get(&term.id).copied().unwrap_or_default();
                (value, count) = (value + term.factor * constant, count + constants);
                let terms = &self.terms[start as usize..end as usize];
                pending.extend(terms.iter().map(|inner| inner.times(term.factor)));
            }
        }
        (value, count)
    }

    pub(crate) fn subtract(&mut self, a: Expr, b: Expr) -> Expr {
        self.sum([a, -b])
    }

    pub(crate) fn multiply(&mut self, a: Expr, b: Expr) -> Expr {
        match (a.as_constant(), b.as_constant()) {
            (Some(factor), _) => self.scale(b, factor),
            (_, Some(factor)) => self.scale(a, factor),
            _ => {
                let plainer = self.plainer_product(a.id, b.id);
                let plainer = plainer.or_else(|| self.plainer_product(b.id, a.id));
                let product = plainer.unwrap_or_else(|| {
                    Expr::of(self.insert(match a.id == b.id {
                        true => Node::Square(a.id),
                        false => Node::Product(a.id.min(b.id), a.id.max(b.id)),
                    }))
                });
                self.scale(product, a.factor * b.factor)
            }
        }
    }

    /// A product of any length, as a balanced tree, which keeps its derivatives small.
    pub(crate) fn product(&mut self, factors: impl IntoIterator<Item = Expr>) -> Expr {
        let mut level: Vec<Expr> = factors.into_iter().collect();
        while level.len() > 1 {
            let join = |pair: &[Expr]| match *pair {
                [a, b] => self.multiply(a, b),
                _ => pair[0],
            };
            level = level.chunks(2).map(join).collect();
        }
        level.pop().unwrap_or(Expr::constant(1.0))
    }

    pub(crate) fn divide(&mut self, a: Expr, b: Expr) -> Expr {
        self.binary(Binary::Divide, a, b)
    }

    pub(crate) fn unary(&mut self, function: Unary, argument: Expr) -> Expr {
        if let Some(x) = argument.as_constant() {
            return Expr::constant(function.value(x));
        }
        self.plainer_call(function, argument).unwrap_or_else(|| {
            let argument = self.multiply_out(argument);
            Expr::of(self.insert(Node::Unary(function, argument)))
        })
    }

    pub(crate) fn binary(&mut self, function: Binary, a: Expr, b: Expr) -> Expr {
        // A root may be of modest size where its base has overflowed.
        let may_be_root = b.as_constant().is_none_or(|it| it != 0.0 && it.abs() < 1.0);
        if function == Binary::Power
            && may_be_root
            && let Some(logarithm) = self.log_of_growth(a)
        {
            let exponent = self.multiply(b, logarithm);
            return self.unary(Unary::Exp, exponent);
        }
        match (function, a.as_constant(), b.as_constant()) {
            (_, Some(a), Some(b)) => Expr::constant(function.value(a, b)),
            (Binary::Divide, _, Some(divisor)) if (a.factor / divisor).is_normal() => {
                self.scale(Expr::of(a.id), a.factor / divisor)
            }
            (Binary::Divide, _, None) => {
                let id = self.insert(match a.id {
                    ONE => Node::Unary(Unary::Reciprocal, b.id),
                    _ => Node::Binary(function, a.id, b.id),
                });
                self.scale(Expr::of(id), a.factor / b.factor)
            }
            (Binary::Power, _, Some(exponent)) => self.constant_power(a, exponent),
            (Binary::Power, Some(base), _) => self.unary(Unary::Exponential(base), b),
            _ => {
                let (a, b) = (self.multiply_out(a), self.multiply_out(b));
                Expr::of(self.insert(Node::Binary(function, a, b)))
            }
        }
    }

    fn constant_power(&mut self, base: Expr, exponent: f64) -> Expr {
        match exponent {
            0.0 => Expr::constant(1.0),
            0.5 => self.unary(Unary::Sqrt, base),
            1.0 => base,
            2.0 => self.multiply(base, base),
            _ if exponent.fract() == 0.0 && exponent.abs() <= LARGEST_WHOLE_POWER => {
                self.unary(Unary::WholePower(exponent as i32), base)
            }
            _ => self.unary(Unary::Power(exponent), base),
        }
    }

    fn scale(&mut self, expression: Expr, factor: f64) -> Expr {
        let scaled = expression.times(factor);
        let carried = 1.0 / LARGEST_CARRIED_FACTOR..=LARGEST_CARRIED_FACTOR;
        if scaled.id == ONE || carried.contains(&scaled.factor.abs()) {
            scaled
        } else if factor == 0.0 {
            Expr::constant(0.0)
        } else {
            Expr::of(self.multiply_out(scaled))
        }
    }

    /// The id of a node whose value is that of `expression`, factor included.
    fn multiply_out(&mut self, expression: Expr) -> u32 {
        if expression.factor == 1.0 {
            return expression.id;
        }
        self.terms.push(expression);
        self.insert_sum(self.terms.len() - 1)
    }

    /// The sum of the terms from `start` on, which are dropped if that sum is known.
    fn insert_sum(&mut self, start: usize) -> u32 {
        let count = self.nodes.len();
        let id = self.insert(Node::Sum {
            start: start as u32,
            end: self.terms.len() as u32,
        });
        if self.nodes.len() == count {
            self.terms.truncate(start);
        }
        id
    }

    fn insert(&mut self, node: Node) -> u32 {
        let new = FIRST_OPERATION + self.nodes.len() as u32;
        let is_equal = |graph: &Self, id: u32| {
            id != new && graph.same(node, graph.nodes[(id - FIRST_OPERATION) as usize])
        };
        let mut candidate = self.first_user(node, new);
        if candidate != new && !is_equal(self, candidate) {
            candidate = *self.known.entry(self.hash(node)).or_insert(new);
        }
        if is_equal(self, candidate) {
            return candidate;
        }
        self.push(node);
        new
    }

    /// The first node with the same last operand as `node`, which becomes `new` if there is none.
    fn first_user(&mut self, mut node: Node, new: u32) -> u32 {
        let mut last = ONE;
        node.visit_operands(&mut self.terms, |id| last = last.max(*id));
        let users = &mut self.first_users[usize::from(last >= FIRST_OPERATION)];
        let index = (last % FIRST_OPERATION) as usize;
        if index >= users.len() {
            users.resize(index + 1, ONE);
        }
        if users[index] == ONE {
            users[index] = new;
        }
        users[index]
    }

    fn hash(&self, node: Node) -> u64 {
        let mut hasher = FxHasher::default();
        discriminant(&node).hash(&mut hasher);
        match node {
            Node::Sum { start, end } => {
                for term in &self.terms[start as usize..end as usize] {
                    // The hash mixes low bits best, and round numbers differ only in high ones.
                    (term.factor.to_bits().swap_bytes(), term.id).hash(&mut hasher);
                }
            }
            Node::Product(a, b) => (a, b).hash(&mut hasher),
            Node::Square(a) | Node::Input(a) => a.hash(&mut hasher),
            Node::Unary(function, a) => {
                let parameter = match function {
                    Unary::WholePower(exponent) => f64::from(exponent),
                    Unary::Power(parameter) | Unary::Exponential(parameter) => parameter,
                    Unary::AbsolutePower(exponent) | Unary::SignedPower(exponent) => exponent,
                    Unary::Test(comparison) => f64::from(comparison as u8),
                    _ => 0.0,
                };
                (discriminant(&function), parameter.to_bits().swap_bytes(), a).hash(&mut hasher);
            }
            Node::Binary(function, a, b) => (function, a, b).hash(&mut hasher),
            Node::Lookup(table, a) => (table, a).hash(&mut hasher),
            Node::Select(condition, a, b) => (condition, a, b).hash(&mut hasher),
            Node::External(function, start, end) => {
                let ids = self.terms(start, end).iter().map(|argument| argument.id);
                ids.chain([function]).for_each(|id| id.hash(&mut hasher));
            }
        }
        hasher.finish()
    }

    fn same(&self, first: Node, second: Node) -> bool {
        match (first, second) {
            (
                Node::Sum { start, end },
                Node::Sum {
                    start: from,
                    end: to,
                },
            ) => self.terms(start, end) == self.terms(from, to),
            (Node::External(function, start, end), Node::External(other, from, to)) => {
                function == other && self.terms(start, end) == self.terms(from, to)
            }
            _ => first == second,
        }
    }
}
