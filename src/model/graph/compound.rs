//! Conditions, and the functions that the graph builds from simpler ones.

use super::{Expr, Graph, Node};
use crate::model::function::{Binary, Comparison, Unary};
use crate::problem::Loss;

const TRUE: Expr = Expr::constant(1.0);
const FALSE: Expr = Expr::constant(0.0);

impl Graph {
    /// A condition: one where the comparison holds, and zero elsewhere.
    pub(crate) fn compare(&mut self, a: Expr, comparison: Comparison, b: Expr) -> Expr {
        if let (Some(a), Some(b)) = (a.as_constant(), b.as_constant()) {
            return Expr::constant(comparison.test(a, b));
        }
        let difference = self.subtract(a, b);
        self.unary(Unary::Test(comparison), difference)
    }

    /// Where `first` fails, `second` may be undefined.
    pub(crate) fn and(&mut self, first: Expr, second: Expr) -> Expr {
        let second = self.truth(second);
        self.select(first, second, FALSE)
    }

    /// Where `first` holds, `second` may be undefined.
    pub(crate) fn or(&mut self, first: Expr, second: Expr) -> Expr {
        let second = self.truth(second);
        self.select(first, TRUE, second)
    }

    pub(crate) fn not(&mut self, condition: Expr) -> Expr {
        self.select(condition, FALSE, TRUE)
    }

    /// `then` where `condition` is not zero, and `otherwise` elsewhere. The branch that is not
    /// taken may be undefined.
    pub(crate) fn select(&mut self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        match condition.as_constant() {
            Some(value) if value.is_nan() => condition,
            Some(0.0) => otherwise,
            Some(_) => then,
            None => {
                let operands = [self.truth(condition), then, otherwise];
                let [condition, then, otherwise] = operands.map(|by| self.multiply_out(by));
                Expr::of(self.insert(Node::Select(condition, then, otherwise)))
            }
        }
    }

    fn truth(&mut self, value: Expr) -> Expr {
        match self.node(value.id) {
            Some(Node::Unary(Unary::Test(_), _)) if value.factor == 1.0 => value,
            _ => self.unary(Unary::Test(Comparison::NotEqual), value),
        }
    }

    /// `sign(x)·|x|^exponent`.
    pub(crate) fn signed_power(&mut self, x: Expr, exponent: Expr) -> Expr {
        match exponent.as_constant() {
            Some(1.0) => x,
            Some(exponent) if exponent > 0.0 => self.unary(Unary::SignedPower(exponent), x),
            _ => {
                let (sign, size) = (self.unary(Unary::Sign, x), self.unary(Unary::Abs, x));
                let power = self.binary(Binary::Power, size, exponent);
                self.multiply(sign, power)
            }
        }
    }

    /// The Euclidean norm.
    pub(crate) fn norm(&mut self, entries: impl IntoIterator<Item = Expr>) -> Expr {
        let (mut constant, mut squares) = (0.0_f64, Vec::new());
        for entry in entries {
            match entry.as_constant() {
                Some(value) => constant = constant.hypot(value),
                None => squares.push(self.multiply(entry, entry)),
            }
        }
        if squares.is_empty() {
            return Expr::constant(constant);
        }
        squares.push(Expr::constant(constant * constant));
        let total = self.sum(squares);
        self.unary(Unary::Sqrt, total)
    }

    /// `scale²·ρ(‖block‖²/scale²)`, the robust counterpart of the block's sum of squares.
    pub(crate) fn loss(&mut self, loss: Loss, scale: Expr, block: &[Expr]) -> Expr {
        let squares: Vec<Expr> = block.iter().map(|&it| self.multiply(it, it)).collect();
        let total = self.sum(squares);
        if loss == Loss::Linear {
            return total;
        }
        let unit = self.multiply(scale, scale);
        let scaled = self.divide(total, unit);
        let rho = self.unary(Unary::Loss(loss), scaled);
        self.multiply(unit, rho)
    }

    /// `log(Σ exp(term))`, without overflow.
    pub(crate) fn log_sum_exp(&mut self, terms: impl IntoIterator<Item = Expr>) -> Expr {
        const NOTHING: Expr = Expr::constant(f64::NEG_INFINITY);
        let mut terms: Vec<Expr> = terms.into_iter().filter(|&term| term != NOTHING).collect();
        let larger = |a, b| self.binary(Binary::Max, a, b);
        let largest = terms.iter().copied().reduce(larger).unwrap_or(NOTHING);
        if terms.len() < 2 || largest.as_constant().is_some_and(f64::is_infinite) {
            return largest;
        }
        // The result is the same for any shift, so it has no derivative by it.
        let shift = self.unary(Unary::Detached, largest);
        for term in &mut terms {
            let shifted = self.subtract(*term, shift);
            *term = self.unary(Unary::Exp, shifted);
        }
        let total = self.sum(terms);
        let logarithm = self.unary(Unary::Log, total);
        self.sum([shift, logarithm])
    }

    /// The logarithm of `sum` in a form that does not overflow, if `sum` is `c + k·exp(u)` with
    /// positive constants.
    pub(super) fn log_of_growth(&mut self, sum: Expr) -> Option<Expr> {
        let Node::Sum { start, end } = self.node(sum.id)? else {
            return None;
        };
        let &[growth, constant] = self.terms(start, end) else {
            return None;
        };
        let Node::Unary(Unary::Exp, rate) = self.node(growth.id)? else {
            return None;
        };
        let [k, c] = [growth.factor, constant.as_constant()?].map(|it| (sum.factor * it).ln());
        (k - c).is_finite().then(|| {
            let shifted = self.sum([Expr::of(rate), Expr::constant(k - c)]);
            let softplus = self.unary(Unary::Softplus, shifted);
            self.sum([softplus, Expr::constant(c)])
        })
    }

    /// `function(argument)` in a better form, if there is one: `abs(x)^2.852` has no kink,
    /// `sqrt(x^2)` is `abs(x)`, and `log(1 + exp(x))` does not overflow.
    pub(super) fn plainer_call(&mut self, function: Unary, argument: Expr) -> Option<Expr> {
        let (exponent, x) = match (function, self.node(argument.id)?) {
            (Unary::Log, _) => return self.log_of_growth(argument),
            (Unary::Log1p, Node::Unary(Unary::Exp, x)) if argument.factor == 1.0 => {
                return Some(self.unary(Unary::Softplus, Expr::of(x)));
            }
            (Unary::Sqrt, Node::Square(x)) => (0.5, x),
            (Unary::Power(exponent), Node::Unary(Unary::Abs, x)) if exponent > 1.0 => (exponent, x),
            (Unary::WholePower(exponent), Node::Unary(Unary::Abs, x)) if exponent > 1 => {
                (f64::from(exponent), x)
            }
            _ => return None,
        };
        let factor = argument.factor.powf(exponent);
        let function = match function {
            Unary::Sqrt => Unary::Abs,
            _ => Unary::AbsolutePower(exponent),
        };
        factor.is_normal().then(|| {
            let call = self.unary(function, Expr::of(x));
            self.multiply(call, Expr::constant(factor))
        })
    }

    /// The product of two nodes without a kink, if theirs cancels, as in `q*abs(q)^0.852`.
    pub(super) fn plainer_product(&mut self, a: u32, b: u32) -> Option<Expr> {
        if let Some(Node::Unary(Unary::Sqrt, under)) = self.node(a)
            && a == b
            && self.is_sum_of_squares(under, 3)
        {
            return Some(Expr::of(under));
        }
        let (x, exponent) = self.as_power_of_abs(b)?;
        let mut signed = |exponent| self.signed_power(Expr::of(x), Expr::constant(exponent));
        if a == x {
            return Some(signed(exponent + 1.0));
        }
        match self.node(a)? {
            Node::Unary(Unary::Abs, _) if a == b => Some(self.multiply(Expr::of(x), Expr::of(x))),
            Node::Unary(Unary::Sign, of) if of == x => {
                Some(self.signed_power(Expr::of(x), Expr::constant(exponent)))
            }
            Node::Product(first, second) if first == x || second == x => {
                let other = if first == x { second } else { first };
                let power = self.signed_power(Expr::of(x), Expr::constant(exponent + 1.0));
                Some(self.multiply(Expr::of(other), power))
            }
            _ => None,
        }
    }

    /// Looks through `depth` levels of sums.
    fn is_sum_of_squares(&self, id: u32, depth: usize) -> bool {
        match self.node(id) {
            Some(Node::Sum { start, end }) if depth > 0 => (self.terms(start, end).iter())
                .all(|term| term.factor > 0.0 && self.is_sum_of_squares(term.id, depth - 1)),
            node => matches!(node, Some(Node::Square(_))),
        }
    }

    /// `x` and `p`, if the node is `|x|^p` with a positive `p`.
    fn as_power_of_abs(&self, id: u32) -> Option<(u32, f64)> {
        let Node::Unary(function, argument) = self.node(id)? else {
            return None;
        };
        let exponent = match function {
            Unary::Abs => return Some((argument, 1.0)),
            Unary::AbsolutePower(exponent) => return Some((argument, exponent)),
            Unary::Sqrt => 0.5,
            Unary::Power(exponent) if exponent > 0.0 => exponent,
            _ => return None,
        };
        match self.node(argument)? {
            Node::Unary(Unary::Abs, x) => Some((x, exponent)),
            _ => None,
        }
    }
}
