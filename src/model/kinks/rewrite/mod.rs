//! The smooth model that stands in for one with kinks.
//!
//! The user's variables and constraints come first in it, in their own order.

mod norms;

use rustc_hash::FxHashMap;

use super::monotonicity::reachable;
use super::{Crossing, Kinks, Layout, Norms, Piece, PieceBound, Place, Plan, Relaxation, Role};
use crate::model::Definition;
use crate::model::function::{Binary, Unary};
use crate::model::graph::{Expr, Node, ONE, TableId};
use crate::model::lookup::Cubic;
use crate::model::tape::Tape;
use crate::problem::Variable;

/// A shared part of the new rows that depends on more variables than this becomes a variable
/// itself. Otherwise `sum(abs(x[i] - mean))` would have a dense Jacobian.
const WIDEST_SHARED: usize = 64;
/// The `abs` of a sum with more terms than this is split in two parts, as two rows would repeat it.
const WIDEST_REPEATED: usize = 8;
/// How far a variable is kept from a jump, relative to its size: a few thousand roundings.
const BOUND_MARGIN: f64 = 1e-12;

impl Kinks {
    /// The smooth model for `plan`, with its extra variables started to match `place`. There
    /// is none if the user's own serves.
    pub(crate) fn rewrite(&self, plan: &Plan, place: &Place) -> (Option<Definition>, Layout) {
        let outline = self.outline();
        let is_kept = |role: &Role| matches!(role, Role::Plain | Role::Switched(_) | Role::Norm(_));
        if *plan == Plan::default() && self.roles.iter().all(is_kept) {
            let layout = Layout {
                common_rows: outline.constraints.len(),
                ..Layout::default()
            };
            return (None, layout);
        }
        let mut writer = self.write(plan, place);
        writer.add_pin_rows();
        for (&switch, &piece) in &plan.pieces {
            match plan
                .relaxation
                .as_ref()
                .and_then(|it| it.crossings.get(&switch))
            {
                Some(&crossing) => writer.add_relaxed_bound(switch, crossing),
                None => writer.add_bound(switch, piece),
            }
        }
        (Some(writer.definition), writer.layout)
    }

    /// A model that ends with two rows for each seam: the other formula less its own, and its switch.
    pub(crate) fn seam_rows(
        &self,
        plan: &Plan,
        place: &Place,
        relaxation: &Relaxation,
    ) -> (Definition, Layout) {
        let mut writer = self.write(plan, place);
        let members = relaxation.crossings.iter().flat_map(|(&switch, crossing)| {
            let members = self.switches[switch].members.iter();
            members.map(|member| (member.slot, member.argument(writer.tape, crossing.other)))
        });
        let beyond: FxHashMap<u32, f64> = members.collect();
        for (&slot, seam) in &relaxation.seams {
            let other = match writer.tape.node(slot) {
                Some(Node::Select(condition, a, b)) => {
                    let holds = writer.piece(condition, beyond[&condition]) == Expr::UNIT;
                    writer.copies[if holds { a } else { b } as usize]
                }
                _ => writer.piece(slot, beyond[&slot]),
            };
            let difference = writer
                .definition
                .graph
                .subtract(other, writer.copies[slot as usize]);
            for body in [difference, writer.sum(&self.switches[seam.switch].terms)] {
                writer.add_row(slot, body, 0.0, 0.0);
            }
        }
        (writer.definition, writer.layout)
    }

    /// Writes the formulas, and the rows that all plans share.
    fn write<'a>(&'a self, plan: &'a Plan, place: &'a Place) -> Writer<'a> {
        let (tape, outline) = (&self.code.tape, self.outline());
        let mut writer = Writer {
            kinks: self,
            tape,
            plan,
            place,
            held: self.held_arguments(plan).collect(),
            definition: Definition::default(),
            layout: Layout::default(),
            copies: (ONE..tape.operations().start).map(Expr::of).collect(),
            tables: FxHashMap::default(),
        };
        writer.definition.outline = outline.clone();
        writer.definition.rows = vec![Expr::constant(0.0); outline.constraints.len()];
        let is_named = self.shared_parts();
        for slot in tape.operations() {
            let copy = writer.operation(slot);
            let copy = writer.relaxed(slot, copy);
            let copy = if is_named[slot as usize] {
                writer.name(slot, copy)
            } else {
                copy
            };
            writer.copies.push(copy);
        }
        writer.definition.objective = Some(writer.copy(tape.formulas[0]));
        for (row, &formula) in tape.formulas[1..].iter().enumerate() {
            writer.definition.rows[row] = writer.copy(formula);
        }
        if plan.norms == Norms::Conic {
            writer.replace_squared_cones();
        }
        writer.layout.common_rows = writer.definition.rows.len();
        writer
    }

    /// The slot of each kink that `plan` holds, and an argument on its piece.
    pub(super) fn held_arguments(&self, plan: &Plan) -> impl Iterator<Item = (u32, f64)> {
        plan.pieces.iter().flat_map(move |(&switch, &piece)| {
            let members = self.switches[switch].members.iter();
            members.map(move |member| (member.slot, member.argument(&self.code.tape, piece)))
        })
    }

    /// For each slot, whether it is a wide part that several of the new rows would repeat.
    fn shared_parts(&self) -> Vec<bool> {
        let tape = &self.code.tape;
        let mut uses = vec![0_u32; tape.slot_count()];
        let is_lifted = |slot: u32| matches!(self.roles[slot as usize], Role::Lifted { .. });
        for slot in tape.operations().rev() {
            let is_choice = matches!(tape.node(slot), Some(Node::Select(..)));
            if is_lifted(slot) || (uses[slot as usize] > 0 && !is_choice) {
                tape.operands(slot)
                    .for_each(|(by, _)| uses[by as usize] += 1);
            }
        }
        let mut is_named = vec![false; tape.slot_count()];
        let mut widths = vec![1; tape.slot_count()];
        for slot in tape.operations().filter(|&slot| !is_lifted(slot)) {
            let width: usize = tape.operands(slot).map(|(by, _)| widths[by as usize]).sum();
            let (width, index) = (width.min(tape.variable_count), slot as usize);
            is_named[index] = width > WIDEST_SHARED && uses[index] > 1;
            widths[index] = if is_named[index] { 1 } else { width };
        }
        is_named
    }
}

struct Writer<'a> {
    kinks: &'a Kinks,
    tape: &'a Tape,
    plan: &'a Plan,
    place: &'a Place,
    held: FxHashMap<u32, f64>,
    definition: Definition,
    layout: Layout,
    /// What each slot has become.
    copies: Vec<Expr>,
    tables: FxHashMap<TableId, TableId>,
}

impl Writer<'_> {
    fn copy(&mut self, expression: Expr) -> Expr {
        let (copy, factor) = (self.copies[expression.id as usize], expression.factor);
        self.definition.graph.multiply(copy, Expr::constant(factor))
    }

    fn sum(&mut self, terms: &[Expr]) -> Expr {
        let terms: Vec<Expr> = terms.iter().map(|&term| self.copy(term)).collect();
        self.definition.graph.sum(terms)
    }

    fn operation(&mut self, slot: u32) -> Expr {
        match (self.kinks.roles[slot as usize], self.held.get(&slot)) {
            (Role::Settled(argument), _) | (_, Some(&argument)) => self.piece(slot, argument),
            (Role::Lifted { sense, is_bent }, _) => match self.tape.node(slot) {
                Some(Node::Unary(Unary::Abs, a)) if !is_bent && self.is_wide(a) => {
                    self.split(slot, a)
                }
                _ => self.lift(slot, sense, is_bent),
            },
            (Role::Absorbed, _) => Expr::constant(f64::NAN),
            (Role::Norm(norm), _) => self.norm(slot, norm),
            (Role::Plain | Role::Switched(_), _) => self.unchanged(slot),
        }
    }

    fn unchanged(&mut self, slot: u32) -> Expr {
        let (graph, copies) = (&mut self.definition.graph, &self.copies);
        let of = |slot: u32| copies[slot as usize];
        match self.tape.node(slot) {
            None | Some(Node::Input(_)) => of(slot),
            Some(Node::Sum { start, end }) => self.sum(self.tape.terms(start, end)),
            Some(Node::Product(a, b)) => graph.multiply(of(a), of(b)),
            Some(Node::Square(a)) => graph.multiply(of(a), of(a)),
            Some(Node::Unary(function, a)) => graph.unary(function, of(a)),
            Some(Node::Binary(function, a, b)) => graph.binary(function, of(a), of(b)),
            Some(Node::Select(condition, a, b)) => graph.select(of(condition), of(a), of(b)),
            Some(Node::Lookup(table, a)) => {
                let insert = || graph.insert_table(self.tape.table(table).clone());
                let table = *self.tables.entry(table).or_insert_with(insert);
                graph.look_up(table, of(a))
            }
            Some(Node::External(function, ..)) => {
                let arguments: Vec<Expr> = self.tape.arguments(slot).map(of).collect();
                graph.call(self.tape.external(function), &arguments)
            }
        }
    }

    /// The piece of a kink that holds `argument`.
    fn piece(&mut self, slot: u32, argument: f64) -> Expr {
        match self.tape.node(slot) {
            Some(Node::Unary(Unary::Abs, a)) => self.copies[a as usize].times(argument.signum()),
            Some(Node::Unary(Unary::SignedPower(exponent), a)) => {
                let size = Unary::AbsolutePower(exponent);
                let size = self.definition.graph.unary(size, self.copies[a as usize]);
                size.times(argument.signum())
            }
            Some(Node::Unary(step, _)) => Expr::constant(step.value(argument)),
            Some(Node::Binary(function, a, b)) => {
                let is_first = (argument > 0.0) == (function == Binary::Max);
                self.copies[if is_first { a } else { b } as usize]
            }
            Some(Node::Lookup(table, a)) => self.line(self.tape.table(table).piece(argument), a),
            _ => self.unchanged(slot),
        }
    }

    fn line(&mut self, line: Cubic, argument: u32) -> Expr {
        let distance = self.sum(&[Expr::of(argument), Expr::constant(-line.origin)]);
        let graph = &mut self.definition.graph;
        let rise = graph.multiply(distance, Expr::constant(line.slope()));
        graph.sum([rise, Expr::constant(line.value(line.origin))])
    }

    /// A variable for the kink in `slot`, on the far side of all its pieces.
    fn lift(&mut self, slot: u32, sense: f64, is_bent: bool) -> Expr {
        let range = self.kinks.ranges[slot as usize].scaled(sense);
        let mut least = if is_bent {
            range.lower
        } else {
            f64::NEG_INFINITY
        };
        let (index, lifted) = self.add_variable(self.place.slots[slot as usize]);
        for piece in self.pieces(slot) {
            match piece.as_constant() {
                Some(value) => least = least.max(sense * value),
                None => {
                    let room = self
                        .definition
                        .graph
                        .sum([lifted.times(sense), piece.times(-sense)]);
                    self.add_row(slot, room, self.plan.cushion, f64::INFINITY);
                }
            }
        }
        let variable = &mut self.definition.outline.variables[index];
        *variable = if sense > 0.0 {
            variable.at_least(least)
        } else {
            variable.at_most(-least)
        };
        self.layout.bent.extend(is_bent.then_some((index, slot)));
        lifted
    }

    fn is_wide(&self, slot: u32) -> bool {
        let terms = |slot: u32| self.tape.arguments(slot).count().max(1);
        self.tape.arguments(slot).map(terms).sum::<usize>() > WIDEST_REPEATED
    }

    /// The sum of two nonnegative variables, whose difference is the `argument` of an `abs`.
    fn split(&mut self, slot: u32, argument: u32) -> Expr {
        let value = self.place.slots[argument as usize];
        let [over, under] = [value, -value].map(|start| {
            let (index, part) = self.add_variable(start.max(0.0));
            self.definition.outline.variables[index].lower = 0.0;
            part
        });
        let graph = &mut self.definition.graph;
        let miss = graph.sum([self.copies[argument as usize], -over, under]);
        let size = graph.sum([over, under, Expr::constant(self.plan.cushion)]);
        self.add_row(slot, miss, 0.0, 0.0);
        size
    }

    /// The pieces of a lifted kink and of those that it has absorbed.
    fn pieces(&mut self, root: u32) -> Vec<Expr> {
        let (mut pending, mut pieces) = (vec![Expr::of(root)], Vec::new());
        while let Some(next) = pending.pop() {
            let is_open = next.id == root || self.kinks.roles[next.id as usize] == Role::Absorbed;
            let times = |slot: u32| Expr::of(slot).times(next.factor);
            match self.tape.node(next.id).filter(|_| is_open) {
                Some(Node::Sum { start, .. }) => {
                    pending.push(self.tape.terms(start, start + 1)[0].times(next.factor));
                }
                Some(Node::Binary(_, a, b)) => pending.extend([times(b), times(a)]),
                Some(Node::Unary(_, a)) => pending.extend([-times(a), times(a)]),
                Some(Node::Lookup(table, a)) => {
                    for &line in reachable(self.tape, table, self.kinks.ranges[a as usize]) {
                        pieces.push(self.line(line, a).times(next.factor));
                    }
                }
                _ => pieces.push(self.copy(next)),
            }
        }
        pieces
    }

    /// A variable that equals `value`.
    fn name(&mut self, slot: u32, value: Expr) -> Expr {
        let (_, variable) = self.add_variable(self.place.slots[slot as usize]);
        let difference = self.definition.graph.subtract(value, variable);
        self.add_row(slot, difference, 0.0, 0.0);
        variable
    }

    fn overshoot(&mut self, switch: usize) -> Expr {
        if !self.layout.overshoots.contains_key(&switch) {
            let (index, _) = self.add_variable(0.0);
            self.definition.outline.variables[index].lower = 0.0;
            self.layout.overshoots.insert(switch, index);
        }
        Expr::variable(self.layout.overshoots[&switch])
    }

    /// `copy`, and what it gains beyond the bound if `slot` is a seam.
    fn relaxed(&mut self, slot: u32, copy: Expr) -> Expr {
        let relaxation = self.plan.relaxation.as_ref();
        let Some((relaxation, seam)) = relaxation.and_then(|it| Some((it, it.seams.get(&slot)?)))
        else {
            return copy;
        };
        let slope = Expr::constant(-relaxation.crossings[&seam.switch].inward() * seam.change);
        let overshoot = self.overshoot(seam.switch);
        let gain = self.definition.graph.multiply(overshoot, slope);
        self.definition.graph.sum([copy, gain])
    }

    fn add_relaxed_bound(&mut self, index: usize, crossing: Crossing) {
        let (switch, inward) = (&self.kinks.switches[index], crossing.inward());
        let terms = [self.sum(&switch.terms).times(inward), self.overshoot(index)];
        let reach = self.definition.graph.sum(terms);
        self.add_row(
            switch.members[0].slot,
            reach,
            inward * crossing.at,
            f64::INFINITY,
        );
        self.layout
            .piece_bounds
            .insert(index, PieceBound::Row(self.definition.rows.len() - 1));
    }

    fn add_bound(&mut self, index: usize, piece: Piece) {
        let switch = &self.kinks.switches[index];
        let is_inset = switch.may_jump && self.plan.margin > 0.0;
        let inset = |margin: f64| {
            let margin = f64::from(is_inset) * margin * switch.size(&self.place.slots);
            let margin = margin.min(0.25 * (piece.upper - piece.lower));
            (piece.lower + margin, piece.upper - margin)
        };
        let bound = match switch.terms[..] {
            // Unlike a row, a bound holds at every step, so a branch is never used off its piece.
            [term] if self.tape.node(term.id).is_none() => {
                let (lower, upper) = inset(BOUND_MARGIN);
                let variable = &mut self.definition.outline.variables[term.id as usize - 1];
                let within = |end: f64| end.max(variable.lower).min(variable.upper);
                (variable.lower, variable.upper) = (within(lower), within(upper));
                PieceBound::Variable(term.id as usize - 1)
            }
            _ => {
                let (lower, upper) = inset(self.plan.margin);
                let value = self.sum(&switch.terms);
                self.add_row(switch.members[0].slot, value, lower, upper);
                PieceBound::Row(self.definition.rows.len() - 1)
            }
        };
        self.layout.piece_bounds.insert(index, bound);
    }

    /// An extra variable has no name, and messages leave it out.
    fn add_variable(&mut self, start: f64) -> (usize, Expr) {
        let start = if start.is_finite() { start } else { 0.0 };
        self.layout.extra_starts.push(start);
        let index = self.definition.outline.variables.len();
        (
            index,
            self.definition.add_variable("", Variable::new(start)),
        )
    }

    /// An extra row has the name of the constraint that uses `slot`, or none for the objective.
    fn add_row(&mut self, slot: u32, body: Expr, lower: f64, upper: f64) {
        self.add_row_of(self.kinks.owners[slot as usize], body, lower, upper);
    }

    fn add_row_of(&mut self, formula: u32, body: Expr, lower: f64, upper: f64) {
        let row = (formula as usize).checked_sub(1);
        let name = row.and_then(|row| self.kinks.outline().constraint_names.get(row));
        (self.definition).add_constraint(name.unwrap_or_default(), body, lower, upper);
    }
}
