//! The weighted Hessian as a sparse matrix plus outer products.
//!
//! By the chain rule it is the sum, over the nonlinear operations `φ(a, b)`, of blocks such as
//! `adjoint·φ_ab·∇a∇bᵀ`, where the gradients are by variables and hubs. The row of each hub, from
//! the last to the first, is then either pushed down onto the hub's gradient, which gives further
//! blocks, or set aside as outer products.

use std::collections::BTreeMap;

use super::assembler::{Assembler, Product, TooLarge, Total};
use super::graph::Expr;
use super::outer::OuterProducts;
use super::program::{Matrix, Term, Vector};
use super::tangents::{LONGEST_TANGENT, Tangents};
use super::tape::Tape;

/// A hub's row up to this long is pushed down. With the hub's gradient it then makes no more
/// entries for each variable than the square of the longest tangent does.
const LONGEST_PUSHED_ROW: usize = LONGEST_TANGENT / 2;
/// How many plain entries are worth one entry of an outer product, which is dearer to factor.
const OUTER_ENTRY_COST: usize = 2;
/// The most entries for which room is made on a guess.
const MOST_RESERVED: usize = 1 << 22;

/// The lower triangle of `scale·left·rightᵀ`, and of its transpose too if it is `mirrored`.
#[derive(Clone, Copy, Debug)]
struct Block {
    scale: Expr,
    left: Vector,
    right: Vector,
    mirrored: bool,
}

/// The code for the weighted Hessian.
#[derive(Debug)]
pub(super) struct Hessian {
    /// The lower triangle, less the outer products.
    pub(super) sparse: Matrix,
    pub(super) outer: OuterProducts,
}

impl Hessian {
    /// Uses outer products unless the matrix is smaller without them.
    pub(super) fn new(
        tape: &Tape,
        tangents: &Tangents<'_>,
        adjoints: &[Total],
        assembler: &mut Assembler,
    ) -> Result<Self, TooLarge> {
        let blocks = blocks(tape, tangents, adjoints, assembler);
        let plan = |form, assembler: &mut Assembler| {
            let start = assembler.checkpoint();
            let rows = Rows::new(tape, tangents, assembler);
            let hessian = rows.assemble(&blocks, form);
            hessian.inspect_err(|_| assembler.return_to(start))
        };
        let start = assembler.checkpoint();
        let most_entries = match plan(Form::WithOuterProducts, assembler) {
            Ok(hessian) if !hessian.may_be_smaller_plain() => return Ok(hessian),
            Ok(hessian) => hessian.cost(),
            Err(TooLarge) => usize::MAX,
        };
        assembler.return_to(start);
        plan(Form::Plain { most_entries }, assembler).or_else(|error| match most_entries {
            usize::MAX => Err(error),
            _ => plan(Form::WithOuterProducts, assembler),
        })
    }

    fn cost(&self) -> usize {
        self.sparse.len() + OUTER_ENTRY_COST * self.outer.vectors.len()
    }

    fn may_be_smaller_plain(&self) -> bool {
        self.outer.count() > 0 && self.outer.least_entries <= self.cost()
    }
}

/// One block for each pair of vectors, so that `f(g(h(u)))` makes one multiple of `∇u∇uᵀ`.
fn blocks(
    tape: &Tape,
    tangents: &Tangents<'_>,
    adjoints: &[Total],
    assembler: &mut Assembler,
) -> Vec<Block> {
    // Here and below, a large vector that grew by doubling would touch twice as many new pages.
    let counts = tape.operations().map(|slot| tape.curvatures(slot).count());
    let mut parts = Vec::with_capacity(counts.sum());
    for slot in tape.operations() {
        for by in tape.curvatures(slot) {
            let (a, b) = (by.first, by.second);
            let (a, b) = (tangents.of_operand(a), tangents.of_operand(b));
            let mut factors = [adjoints[slot as usize].value, by.value, a.scale, b.scale];
            if factors.iter().all(|factor| factor.as_constant().is_none()) {
                let mut weight = Total::ZERO;
                assembler.add(&mut weight, Product::of([factors[0], factors[1]]));
                (factors[0], factors[1]) = (weight.value, Expr::UNIT);
            }
            if by.mixed && a.vector == b.vector {
                factors[0] = factors[0].times(2.0);
            }
            let pair = (a.vector.min(b.vector), a.vector.max(b.vector));
            parts.push((pair, Product::of(factors)));
        }
    }
    parts.sort_by_key(|&(pair, _)| pair);
    let merge = |group: &[((Vector, Vector), Product)]| {
        let mut total = Total::ZERO;
        for &(_, product) in group {
            assembler.add(&mut total, product);
        }
        let (left, right) = group[0].0;
        Block {
            scale: total.value,
            left,
            right,
            mirrored: left != right,
        }
    };
    parts.chunk_by(|a, b| a.0 == b.0).map(merge).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    WithOuterProducts,
    Plain { most_entries: usize },
}

/// The part of a block that falls in one row: `scale·entry·vector`, up to the diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Share {
    row: u32,
    /// An index into [`Rows::sides`].
    side: u32,
    entry: u32,
}

/// The blocks, sorted into the rows that they touch.
struct Rows<'a> {
    tape: &'a Tape,
    tangents: &'a Tangents<'a>,
    assembler: &'a mut Assembler,
    /// The scale and the right-hand vector of each block and of each mirror image.
    sides: Vec<(Expr, Vector)>,
    of_variables: Vec<Share>,
    of_hubs: BTreeMap<u32, Vec<Share>>,
    share_count: usize,
}

impl<'a> Rows<'a> {
    fn new(tape: &'a Tape, tangents: &'a Tangents<'a>, assembler: &'a mut Assembler) -> Self {
        Self {
            tape,
            tangents,
            assembler,
            sides: Vec::new(),
            of_variables: Vec::new(),
            of_hubs: BTreeMap::new(),
            share_count: 0,
        }
    }

    fn assemble(mut self, blocks: &[Block], form: Form) -> Result<Hessian, TooLarge> {
        let shares = blocks
            .iter()
            .map(|it| it.left.len() + usize::from(it.mirrored) * it.right.len());
        self.of_variables
            .reserve(shares.sum::<usize>().min(MOST_RESERVED));
        self.sides.reserve(2 * blocks.len());
        for &block in blocks {
            self.add(block)?;
        }
        let mut outer = OuterProducts::default();
        while let Some((hub, shares)) = self.of_hubs.pop_last() {
            self.eliminate(hub, &shares, form, &mut outer)?;
            self.assembler.check(outer.vectors.size())?;
        }

        let mut sparse = Matrix {
            multiplier: self.tape.weights().start as u32,
            ..Matrix::default()
        };
        (sparse.program.updates).reserve((2 * self.of_variables.len()).min(MOST_RESERVED));
        self.of_variables.sort_unstable();
        let (mut shares, mut terms) = (self.of_variables.iter().peekable(), Vec::new());
        for row in 1..self.tape.operations().start {
            terms.clear();
            while let Some(&share) = shares.next_if(|share| share.row == row) {
                terms.push(self.term(share));
            }
            self.assembler.append(&mut sparse, &mut terms);
            self.assembler.check(sparse.size() + outer.vectors.size())?;
            if matches!(form, Form::Plain { most_entries } if sparse.len() > most_entries) {
                return Err(TooLarge);
            }
        }
        Ok(Hessian { sparse, outer })
    }

    fn add(&mut self, block: Block) -> Result<(), TooLarge> {
        let mirror = block.mirrored.then_some((block.right, block.left));
        for (left, right) in [(block.left, block.right)].into_iter().chain(mirror) {
            let Some(&first_column) = self.assembler.columns(right).first() else {
                continue;
            };
            let side = self.sides.len() as u32;
            self.sides.push((block.scale, right));
            for entry in self.assembler.before(left, first_column).end..left.end {
                let row = self.assembler.column(entry);
                let shares = if self.tape.operations().contains(&row) {
                    self.of_hubs.entry(row).or_default()
                } else {
                    &mut self.of_variables
                };
                shares.push(Share { row, side, entry });
                self.share_count += 1;
            }
        }
        self.assembler.check(self.share_count)
    }

    fn term(&self, share: Share) -> Term {
        let (scale, vector) = self.sides[share.side as usize];
        let to_diagonal = self.assembler.before(vector, share.row + 1);
        Term::new(scale, self.assembler.entry(share.entry), to_diagonal)
    }

    /// With `g` the hub's gradient, its row stands for `diagonal·ggᵀ + rest·gᵀ + g·restᵀ`.
    fn eliminate(
        &mut self,
        hub: u32,
        shares: &[Share],
        form: Form,
        outer: &mut OuterProducts,
    ) -> Result<(), TooLarge> {
        let (mut diagonal, mut terms) = (Total::ZERO, Vec::new());
        for &share in shares {
            let term = self.term(share);
            let vector = self.assembler.before(term.vector, hub);
            if vector != term.vector {
                let product = term.scale_times(self.assembler.entry(vector.end));
                self.assembler.add(&mut diagonal, product);
            }
            terms.push(Term { vector, ..term });
        }
        let rest = self.assembler.combine(&mut terms);
        let gradient = self.tangents.of_hub(hub);
        let block = |scale, left, mirrored| Block {
            scale,
            left,
            right: gradient,
            mirrored,
        };

        let set_aside = form == Form::WithOuterProducts;
        if set_aside && rest.len() > LONGEST_PUSHED_ROW {
            outer.add_pair(
                diagonal.value,
                gradient,
                rest,
                self.tangents,
                self.assembler,
            );
            return Ok(());
        }
        self.add(block(Expr::UNIT, rest, true))?;
        if set_aside && !diagonal.is_zero() {
            outer.add_square(diagonal.value, gradient, self.tangents, self.assembler);
        } else if !diagonal.is_zero() {
            self.add(block(diagonal.value, gradient, false))?;
        }
        Ok(())
    }
}
