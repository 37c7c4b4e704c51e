//! The monotonicity of the problem in each operation, and what that makes of each kink.
//!
//! Where it gains only by pushing a `max` down, a variable that lies above the arguments can take
//! its place, as the solve brings it down to the largest. The signs pass from the formulas to their
//! parts by the rules of disciplined convex programming.

use super::interval::Range;
use super::quadratic::{self, factors, summands};
use super::range;
use super::squared::SquaredCone;
use super::switch::{Switch, Switches};
use super::{Norm, Role, is_piecewise, is_soft_power};
use crate::model::Outline;
use crate::model::function::{Binary, Unary};
use crate::model::graph::{Expr, Node, ONE, TableId};
use crate::model::lookup::Cubic;
use crate::model::tape::Tape;

/// Each use of a lifted table takes a row for each piece. Beyond so many it is not lifted, which
/// keeps the smooth model linear in size.
const MOST_LIFTED_PIECES: usize = 32;

/// The ways in which the problem may gain by moving an operation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Monotonicity {
    down: bool,
    up: bool,
    /// Whether it comes through a nonlinear operation.
    is_bent: bool,
}

impl Monotonicity {
    /// That in an argument with which the value rises (1), falls (-1) or does either (0).
    fn through(self, trend: f64) -> Self {
        Self {
            down: (self.down && trend >= 0.0) || (self.up && trend <= 0.0),
            up: (self.up && trend >= 0.0) || (self.down && trend <= 0.0),
            ..self
        }
    }

    fn add(&mut self, other: Self) {
        self.down |= other.down;
        self.up |= other.up;
        self.is_bent |= other.is_bent;
    }

    /// 1 if it only pushes down, -1 if only up, and otherwise 0.
    fn sense(self) -> f64 {
        f64::from(self.down) - f64::from(self.up)
    }
}

/// What one pass over the operands tells of a slot.
#[derive(Clone, Copy, Debug, Default)]
struct Facts {
    /// Whether it moves with a free variable, other than by jumps.
    moves: bool,
    is_sum_of_squares: bool,
    /// Whether it is a square or a product, or a sum with one.
    has_products: bool,
    /// Whether it is a square root, or a sum with one.
    has_root: bool,
    /// Whether it is a `max` with zero, or a sum of such.
    has_flat_piece: bool,
    uses: u32,
    /// Whether anything uses it other than a power above the first.
    has_sharp_use: bool,
}

/// What the analysis of a model finds.
pub(super) struct Findings {
    /// The role of each slot.
    pub(super) roles: Vec<Role>,
    pub(super) switches: Vec<Switch>,
    pub(super) norms: Vec<Norm>,
    /// Whether each nonlinear operation is convex and minimized, or concave and maximized.
    pub(super) is_convex: bool,
}

/// Analyses a model in which the rows of `cones` count as convex.
pub(super) fn cast(
    tape: &Tape,
    outline: &Outline,
    ranges: &[Range],
    cones: &[SquaredCone],
) -> Findings {
    let mut cast = Cast {
        tape,
        ranges,
        facts: facts(tape, outline),
        monotonicities: vec![Monotonicity::default(); tape.slot_count()],
        roles: vec![Role::Plain; tape.slot_count()],
        switches: Switches::default(),
        norms: Vec::new(),
    };
    let is_root = |slot| matches!(tape.node(slot), Some(Node::Unary(Unary::Sqrt, _)));
    let may_have_cones = !cones.is_empty() || tape.operations().any(is_root);
    let rows = outline.constraints.iter();
    let rows = rows.map(|&(lower, upper)| (upper.is_finite(), lower.is_finite()));
    let directions = [(!outline.maximize, outline.maximize)]
        .into_iter()
        .chain(rows);
    let mut cones = cones.iter().peekable();
    for (index, (&formula, (down, up))) in tape.formulas.iter().zip(directions).enumerate() {
        let is_bent = false;
        let monotonicity = Monotonicity { down, up, is_bent };
        if let Some(cone) = cones.next_if(|cone| cone.row + 1 == index) {
            let terms = cone.tail.iter().flatten().chain(&cone.head);
            terms.for_each(|term| cast.pass(term.id, monotonicity, 0.0));
        } else if !(may_have_cones && cast.pass_to_quadratic(formula, monotonicity)) {
            cast.pass(formula.id, monotonicity, formula.factor);
        }
    }
    let mut is_convex = true;
    for slot in tape.operations().rev() {
        let monotonicity = cast.monotonicities[slot as usize];
        if monotonicity.down || monotonicity.up {
            let role = cast.role(slot, monotonicity);
            cast.roles[slot as usize] = role;
            cast.pass_on(slot, role, monotonicity);
            is_convex &=
                (cast.curvature(slot, role)).is_none_or(|it| it * monotonicity.sense() > 0.0);
        }
    }
    tape.operations().for_each(|slot| cast.absorb_into(slot));
    Findings {
        roles: cast.roles,
        switches: cast.switches.list,
        norms: cast.norms,
        is_convex,
    }
}

/// The pieces of a table that an argument in `range` can reach.
pub(super) fn reachable(tape: &Tape, table: TableId, range: Range) -> &[Cubic] {
    let table = tape.table(table);
    let first = table.knots.partition_point(|&knot| knot <= range.lower);
    let last = table.knots.partition_point(|&knot| knot < range.upper);
    &table.pieces[first..=last.max(first)]
}

struct Cast<'a> {
    tape: &'a Tape,
    ranges: &'a [Range],
    facts: Vec<Facts>,
    monotonicities: Vec<Monotonicity>,
    roles: Vec<Role>,
    switches: Switches,
    norms: Vec<Norm>,
}

impl Cast<'_> {
    fn pass(&mut self, slot: u32, monotonicity: Monotonicity, trend: f64) {
        self.monotonicities[slot as usize].add(monotonicity.through(trend));
    }

    /// If the products in a formula make a quadratic that is convex and minimized, or concave and
    /// maximized, passes the monotonicity on to its other terms and returns true. Each product
    /// alone is neither.
    fn pass_to_quadratic(&mut self, formula: Expr, monotonicity: Monotonicity) -> bool {
        let (tape, sense) = (self.tape, monotonicity.sense());
        let terms = summands(tape, formula.times(sense)).into_iter();
        let (products, others): (Vec<_>, _) = terms.partition(|&it| factors(tape, it).is_some());
        let is_mixed = |&term: &Expr| factors(tape, term).is_some_and(|[a, b]| a != b);
        if !products.iter().any(is_mixed) || !quadratic::is_convex(tape, &products) {
            return false;
        }
        for factor in products.iter().flat_map(|&it| factors(tape, it)).flatten() {
            self.pass(factor, monotonicity, 0.0);
        }
        for term in others {
            self.pass(term.id, monotonicity, sense * term.factor);
        }
        true
    }

    /// The norm in `slot`. Unless it is only minimized, it has to be a plain sum of squares.
    fn norm(&self, slot: u32, monotonicity: Monotonicity) -> Option<Norm> {
        let Node::Unary(Unary::Sqrt, under) = self.tape.node(slot)? else {
            return None;
        };
        let (facts, is_minimized) = (self.facts[under as usize], !monotonicity.up);
        let is_candidate = facts.is_sum_of_squares || (is_minimized && facts.has_products);
        (monotonicity.down && is_candidate).then_some(())?;
        let terms = summands(self.tape, Expr::of(under));
        let entries = quadratic::root(self.tape, &terms)?;
        Some(Norm {
            slot,
            is_factored: !terms.iter().all(|&it| quadratic::is_square(self.tape, it)),
            may_vanish: !(entries.iter()).any(|entry| entry.iter().all(|it| it.id == ONE)),
            entries,
            is_minimized,
        })
    }

    /// 1 if the operation is convex, -1 if concave, and 0 if neither. `None` if it is linear, or
    /// its role makes it so.
    fn curvature(&self, slot: u32, role: Role) -> Option<f64> {
        let moves = |slot: u32| self.facts[slot as usize].moves;
        self.tape.arguments(slot).find(|&it| moves(it))?;
        match (role, self.tape.node(slot)?) {
            (Role::Lifted { .. } | Role::Settled(_), _) | (_, Node::Sum { .. }) => None,
            (_, Node::Product(a, b)) if !moves(a) || !moves(b) => None,
            (_, Node::Binary(Binary::Divide, _, b)) if !moves(b) => None,
            (Role::Norm(_), _) | (_, Node::Square(_)) => Some(1.0),
            (Role::Switched(_), _) => Some(self.convexity(slot)),
            (_, Node::Unary(function, a)) => {
                Some(range::curvature(function, self.ranges[a as usize]))
            }
            _ => Some(0.0),
        }
    }

    fn role(&mut self, slot: u32, monotonicity: Monotonicity) -> Role {
        let (tape, facts) = (self.tape, |slot: u32| self.facts[slot as usize]);
        if !tape.arguments(slot).any(|argument| facts(argument).moves) {
            return Role::Plain;
        }
        if let Some(norm) = self.norm(slot, monotonicity) {
            self.norms.push(norm);
            return Role::Norm(self.norms.len() - 1);
        }
        if !is_piecewise(tape, slot) {
            return Role::Plain;
        }
        let is_power = matches!(tape.node(slot), Some(Node::Unary(it, _)) if is_soft_power(it));
        // At a bound of zero, a power still needs its piece for a curvature.
        let range = is_power.then(|| range::of_argument(tape, self.ranges, slot));
        if range.is_some_and(|range| range.lower > 0.0 || range.upper < 0.0) {
            return Role::Plain;
        }
        if let Some(argument) = range::settled(tape, self.ranges, slot) {
            return Role::Settled(argument);
        }
        let is_zero = |argument| range::constant(tape, argument) == Some(0.0);
        let is_soft = is_power || (!facts(slot).has_sharp_use && tape.arguments(slot).any(is_zero));
        // A norm can be a cone only under a kink that is lifted.
        let stays = is_soft && !tape.arguments(slot).any(|it| facts(it).has_root);
        let Monotonicity { is_bent, .. } = monotonicity;
        match self.convexity(slot) {
            sense if sense * monotonicity.sense() > 0.0 && !stays => {
                Role::Lifted { sense, is_bent }
            }
            _ => {
                let switch = self.switches.add(tape, self.ranges, slot, is_soft);
                switch.map_or(Role::Plain, Role::Switched)
            }
        }
    }

    /// 1 if the kink is the largest of its pieces, -1 if the least, and otherwise 0.
    fn convexity(&self, slot: u32) -> f64 {
        match self.tape.node(slot) {
            Some(Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Max, ..)) => 1.0,
            Some(Node::Binary(Binary::Min, ..)) => -1.0,
            Some(Node::Lookup(table, a)) => {
                let pieces = reachable(self.tape, table, self.ranges[a as usize]);
                let is_sorted = |sense: f64| pieces.is_sorted_by_key(|it| sense * it.slope());
                match pieces.len() <= MOST_LIFTED_PIECES {
                    true => f64::from(is_sorted(1.0)) - f64::from(is_sorted(-1.0)),
                    false => 0.0,
                }
            }
            _ => 0.0,
        }
    }

    fn pass_on(&mut self, slot: u32, role: Role, monotonicity: Monotonicity) {
        let (tape, ranges) = (self.tape, self.ranges);
        let sign = |slot: u32| ranges[slot as usize].sign();
        let with = |is_bent| Monotonicity {
            is_bent,
            ..monotonicity
        };
        let (bent, straight) = (with(true), with(monotonicity.is_bent && !role.is_lifted()));
        let is_linear = matches!(role, Role::Lifted { .. } | Role::Settled(_));
        // A norm grows with the size of each entry.
        if let Role::Norm(norm) = role
            && self.norms[norm].is_minimized
        {
            for entry in self.norms[norm].entries.clone() {
                for term in &entry {
                    self.facts[term.id as usize].has_sharp_use = true;
                    self.pass(term.id, bent, f64::from(entry.len() == 1) * sign(term.id));
                }
            }
            return;
        }
        match tape.node(slot) {
            Some(Node::Unary(Unary::Detached, _)) => {}
            Some(Node::Sum { start, end }) => {
                for term in tape.terms(start, end) {
                    self.pass(term.id, monotonicity, term.factor);
                }
            }
            Some(Node::Product(a, b)) => {
                self.pass(a, bent, sign(b));
                self.pass(b, bent, sign(a));
            }
            Some(Node::Square(a)) => self.pass(a, bent, sign(a)),
            Some(Node::Binary(Binary::Divide, a, b)) => {
                self.pass(a, bent, sign(b));
                self.pass(b, bent, -sign(a) * sign(b).abs());
            }
            Some(Node::Unary(Unary::Abs, a)) if is_linear => self.pass(a, straight, sign(a)),
            Some(Node::Binary(_, a, b)) if is_linear => {
                self.pass(a, straight, 1.0);
                self.pass(b, straight, 1.0);
            }
            Some(Node::Lookup(table, a)) if is_linear => {
                for piece in reachable(tape, table, ranges[a as usize]) {
                    if piece.slope() != 0.0 {
                        self.pass(a, straight, piece.slope());
                    }
                }
            }
            Some(Node::Unary(function, a)) if role == Role::Plain || is_soft_power(function) => {
                let trend = range::trend(function, ranges[a as usize]);
                // A variable above the argument may be in the domain where the argument is not.
                let may_leave = ranges[a as usize].lower < range::least_argument(function);
                // On a flat piece at zero a root has no slope, but that of a variable is infinite.
                let is_steep = range::is_root(function) && self.facts[a as usize].has_flat_piece;
                let is_safe = !((may_leave || is_steep) && monotonicity.through(trend).down);
                self.pass(a, bent, if is_safe { trend } else { 0.0 });
            }
            // Nothing is lifted out of a branch, which may be undefined, or of what decides one.
            _ => tape.arguments(slot).for_each(|a| self.pass(a, bent, 0.0)),
        }
    }

    /// `max(abs(a), 2*max(b, c))` takes one variable, not three.
    fn absorb_into(&mut self, slot: u32) {
        let tape = self.tape;
        if !self.roles[slot as usize].is_lifted() {
            return;
        }
        let Some(Node::Binary(_, a, b)) = tape.node(slot) else {
            return;
        };
        for outer in [a, b] {
            let is_multiple = tape.is_sum(outer) && tape.arguments(outer).nth(1).is_none();
            let inner = tape.arguments(outer).find(|_| is_multiple).unwrap_or(outer);
            let slots = [outer, inner].map(|slot| slot as usize);
            if self.roles[slots[1]].is_lifted() && slots.iter().all(|&it| self.facts[it].uses == 1)
            {
                slots.iter().for_each(|&it| self.roles[it] = Role::Absorbed);
            }
        }
    }
}

impl Role {
    fn is_lifted(self) -> bool {
        matches!(self, Self::Lifted { .. })
    }
}

fn facts(tape: &Tape, outline: &Outline) -> Vec<Facts> {
    let mut facts = vec![Facts::default(); tape.slot_count()];
    for (facts, variable) in facts[1..].iter_mut().zip(&outline.variables) {
        facts.moves = variable.lower != variable.upper;
    }
    for slot in tape.operations() {
        let (node, index) = (tape.node(slot), slot as usize);
        let is_step = matches!(node, Some(Node::Unary(function, _)) if function.is_step());
        facts[index].moves = !is_step && tape.arguments(slot).any(|a| facts[a as usize].moves);
        facts[index].is_sum_of_squares = match node {
            Some(Node::Sum { start, end }) => (tape.terms(start, end).iter())
                .all(|term| term.factor > 0.0 && facts[term.id as usize].is_sum_of_squares),
            _ => matches!(node, Some(Node::Square(_))),
        };
        facts[index].has_products = match node {
            Some(Node::Sum { .. }) => tape.arguments(slot).any(|a| facts[a as usize].has_products),
            _ => matches!(node, Some(Node::Square(_) | Node::Product(..))),
        };
        facts[index].has_root = match node {
            Some(Node::Sum { .. }) => tape.arguments(slot).any(|a| facts[a as usize].has_root),
            _ => matches!(node, Some(Node::Unary(Unary::Sqrt, _))),
        };
        facts[index].has_flat_piece = match node {
            Some(Node::Binary(Binary::Max, a, b)) => [a, b].iter().any(|&it| {
                range::constant(tape, it) == Some(0.0) || facts[it as usize].has_flat_piece
            }),
            Some(Node::Sum { .. }) => {
                (tape.arguments(slot)).all(|it| facts[it as usize].has_flat_piece)
            }
            _ => false,
        };
        let is_softening = match node {
            Some(Node::Unary(Unary::WholePower(exponent), _)) => exponent > 1,
            Some(Node::Unary(Unary::Power(exponent), _)) => exponent > 1.0,
            _ => matches!(node, Some(Node::Square(_))),
        };
        for argument in tape.arguments(slot) {
            facts[argument as usize].uses += 1;
            facts[argument as usize].has_sharp_use |= !is_softening;
        }
    }
    for formula in &tape.formulas {
        facts[formula.id as usize].uses += 1;
        facts[formula.id as usize].has_sharp_use = true;
    }
    facts
}
