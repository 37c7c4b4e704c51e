//! Recognizing an objective that fits a model to data, so that the two can be drawn together.
//!
//! It is a sum or a maximum, over a loop, of a power or the size of `model - datum`. Weights,
//! constant factors and `let`s may stand in between.

use rustc_hash::FxHashSet;

use super::built::Overlay;
use super::expander::Expander;
use super::lets::Let;
use super::scope::{Bound, Content};
use crate::formats::formula::{Clause, Fold, Formula, Function, Joint, Operator, Origin};
use crate::model::{Expr, Unary};

/// The points at which a model is drawn between its data.
const GRID: usize = 200;

/// The most `let`s that are followed, one inside the other.
const DEPTH: usize = 8;

/// The most fits of one objective.
const FITS: usize = 6;

/// A formula with the indices that it is evaluated at.
#[derive(Clone)]
struct Site<'f, 'a> {
    formula: &'f Formula,
    origin: Origin<'a>,
    indices: Vec<i64>,
}

struct Point<'f, 'a> {
    datum: f64,
    name: String,
    /// The model is this formula, or if a place is given, all the other terms of this sum.
    site: Site<'f, 'a>,
    without: Option<usize>,
    model: Expr,
}

impl<'a> Expander<'a> {
    pub(super) fn find_fits(&mut self, objective: &Bound<'a>, lets: &[Let<'a>]) -> Vec<Overlay> {
        let (mut fits, mut followed) = (Vec::new(), FxHashSet::default());
        let mut pending = vec![(&objective.parsed.root, objective.parsed.origin)];
        while let Some((formula, origin)) = pending.pop().filter(|_| fits.len() < FITS) {
            (self.origin, self.indices) = (origin, Vec::new());
            match &formula.operator {
                Operator::Fold(
                    fold @ (Fold::Sum | Fold::Mean | Fold::Max | Fold::Norm),
                    clauses,
                ) => {
                    fits.extend(self.fit(&formula.operands[0], clauses, *fold == Fold::Norm, lets));
                }
                &Operator::Member(id)
                    if formula.operands.is_empty() && self.is_let(id) && followed.insert(id) =>
                {
                    let parsed = &Let::find(lets, id).formula.parsed;
                    pending.push((&parsed.root, parsed.origin));
                }
                Operator::Sum
                | Operator::Product
                | Operator::Negate
                | Operator::Call(Function::Unary(_)) => {
                    pending.extend(
                        formula
                            .operands
                            .iter()
                            .rev()
                            .map(|operand| (operand, origin)),
                    );
                }
                _ => {}
            }
        }
        fits
    }

    fn is_let(&self, id: usize) -> bool {
        matches!(self.scope.symbols[id].content, Content::Let(_))
    }

    fn fit<'f>(
        &mut self,
        term: &'f Formula,
        clauses: &[Clause],
        is_sized: bool,
        lets: &'f [Let<'a>],
    ) -> Option<Overlay> {
        let (origin, mut steps) = (self.origin, Vec::new());
        let step = &mut |this: &mut Self| {
            steps.push(this.indices.clone());
            Ok(())
        };
        self.each(clauses, step).ok()?;
        // With no more data than variables it is a target to reach, and not a fit.
        if steps.len() <= self.definition.outline.variables.len().max(2) {
            return None;
        }
        let point = |indices| {
            self.point(
                Site {
                    formula: term,
                    origin,
                    indices,
                },
                is_sized,
                lets,
            )
        };
        let points: Vec<_> = steps.into_iter().map(point).collect::<Option<_>>()?;
        let mut models: Vec<_> = points.iter().map(|point| point.model).collect();
        let (x_name, xs, grid) = match self.abscissae(&points) {
            Some((id, positions)) => {
                let numbers = &self.parameter(id).numbers;
                let xs: Vec<_> = positions
                    .iter()
                    .map(|&position| numbers.get(position))
                    .collect::<Option<_>>()?;
                let curve = self
                    .curve(&points, id, positions[0], &xs)
                    .unwrap_or_default();
                models.extend(curve.iter().map(|point| point.1));
                (
                    self.scope.symbols[id].name.to_string(),
                    xs,
                    curve.iter().map(|point| point.0).collect(),
                )
            }
            None => (
                "point".into(),
                (1..=points.len()).map(|number| number as f64).collect(),
                Vec::new(),
            ),
        };
        Some(Overlay {
            x_name,
            y_name: points[0].name.clone(),
            data: xs
                .into_iter()
                .zip(points.iter().map(|point| point.datum))
                .collect(),
            grid,
            model: self.definition.graph.excerpt(&models),
        })
    }

    fn go_to(&mut self, site: &Site<'_, 'a>) {
        self.origin = site.origin;
        self.indices.clone_from(&site.indices);
    }

    /// The formula of the member of a `let` that `site` is.
    fn follow<'f>(&mut self, site: &Site<'f, 'a>, lets: &'f [Let<'a>]) -> Option<Site<'f, 'a>> {
        let id = match site.formula.operator {
            Operator::Member(id) if self.is_let(id) => id,
            _ => return None,
        };
        self.go_to(site);
        let (position, parsed) = (
            self.position(id, site.formula).ok()?,
            &Let::find(lets, id).formula.parsed,
        );
        Some(Site {
            formula: &parsed.root,
            origin: parsed.origin,
            indices: self.scope.symbols[id]
                .shape()
                .indices(position)
                .as_slice()
                .to_vec(),
        })
    }

    /// Goes down from one term of the objective to `model - datum`.
    fn point<'f>(
        &mut self,
        mut site: Site<'f, 'a>,
        mut is_sized: bool,
        lets: &'f [Let<'a>],
    ) -> Option<Point<'f, 'a>> {
        let mut depth = 0;
        while !matches!(site.formula.operator, Operator::Sum) {
            let operands = &site.formula.operands;
            match site.formula.operator {
                Operator::Member(_) if depth < DEPTH => {
                    (site, depth) = (self.follow(&site, lets)?, depth + 1)
                }
                Operator::Power | Operator::Call(Function::Unary(Unary::Abs)) => {
                    (site.formula, is_sized) = (&operands[0], true)
                }
                Operator::Choice => site.formula = &operands[0],
                Operator::Product => {
                    site.formula = operands
                        .iter()
                        .find(|factor| factor.joint == Joint::Plain && self.varies(factor))?
                }
                _ => return None,
            }
        }
        let terms = &site.formula.operands;
        let is_datum = |term: &Formula| {
            !self.varies(term) && term.any(&mut |part| self.data_in(part).is_some())
        };
        let place = [terms.len() - 1, 0]
            .into_iter()
            .find(|&place| is_sized && is_datum(&terms[place]))?;
        self.go_to(&site);
        let datum = self.constant(&terms[place]).ok()?;
        let name = match self.data_in(&terms[place]) {
            Some(id) => self.scope.symbols[id].name.to_string(),
            None => site.origin.quote(terms[place].span),
        };
        let mut without = Some(place);
        if terms.len() == 2 && terms[1].joint == Joint::Inverse {
            (site.formula, without) = (&terms[1 - place], None);
            site = self.follow(&site, lets).unwrap_or(site);
        }
        let model = self.model(&site, without)?;
        Some(Point {
            datum,
            name,
            site,
            without,
            model,
        })
    }

    /// The parameter of which `formula` is a member that changes with a loop.
    fn data_in(&self, formula: &Formula) -> Option<usize> {
        let is_index = &mut |part: &Formula| matches!(part.operator, Operator::Index(_));
        match formula.operator {
            Operator::Member(id)
                if self.scope.symbols[id].parameter().is_some() && formula.any(is_index) =>
            {
                Some(id)
            }
            _ => None,
        }
    }

    fn model(&mut self, site: &Site<'_, 'a>, without: Option<usize>) -> Option<Expr> {
        self.go_to(site);
        let Some(place) = without else {
            return self.value(site.formula).ok();
        };
        let terms = &site.formula.operands;
        let mut others = Vec::new();
        for (_, term) in terms
            .iter()
            .enumerate()
            .filter(|&(other, _)| other != place)
        {
            let value = self.value(term).ok()?;
            others.push(if term.joint == terms[place].joint {
                -value
            } else {
                value
            });
        }
        Some(self.definition.graph.sum(others))
    }

    /// The one parameter that the model changes with, and its member at each point.
    fn abscissae(&mut self, points: &[Point<'_, 'a>]) -> Option<(usize, Vec<usize>)> {
        let mut found = Vec::new();
        for Point { site, without, .. } in points {
            let datum = without.map(|place| &site.formula.operands[place]);
            let (mut pending, mut members) = (vec![site.formula], Vec::new());
            while let Some(part) = pending.pop() {
                match self.data_in(part) {
                    _ if datum.is_some_and(|datum| std::ptr::eq(datum, part)) => {}
                    Some(id) => members.push((id, part)),
                    None if matches!(part.operator, Operator::Fold(..)) => {}
                    None => pending.extend(&part.operands),
                }
            }
            self.go_to(site);
            let locate = |(id, part)| Some((id, self.position(id, part).ok()?));
            let mut members: Vec<_> = members.into_iter().map(locate).collect::<Option<_>>()?;
            members.dedup();
            found.push(<[_; 1]>::try_from(members).ok()?[0]);
        }
        let id = found[0].0;
        let is_numeric = self.parameter(id).first_text.is_none();
        (is_numeric && found.iter().all(|member| member.0 == id))
            .then(|| (id, found.iter().map(|member| member.1).collect()))
    }

    /// The model between its data, if it is a function of x alone. That is so if the first
    /// point's formula, given the x of any other, is the very expression of that one.
    fn curve(
        &mut self,
        points: &[Point<'_, 'a>],
        id: usize,
        position: usize,
        xs: &[f64],
    ) -> Option<Vec<(f64, Expr)>> {
        self.parameter(id).dense().get(position)?;
        let mut model_at = |x: f64| {
            self.parameter(id).dense()[position] = x;
            let model = self.model(&points[0].site, points[0].without);
            self.parameter(id).dense()[position] = xs[0];
            model
        };
        if !xs
            .iter()
            .zip(points)
            .all(|(&x, point)| model_at(x) == Some(point.model))
        {
            return None;
        }
        let (least, most) = xs.iter().fold((xs[0], xs[0]), |(least, most), &x| {
            (x.min(least), x.max(most))
        });
        let grid = (0..=GRID).map(|step| least + (most - least) * step as f64 / GRID as f64);
        Some(grid.filter_map(|x| Some((x, model_at(x)?))).collect())
    }
}
