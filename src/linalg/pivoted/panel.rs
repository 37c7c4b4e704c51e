//! Neighbouring columns of `L` that are dense in the same rows, and so need no index for each entry.

use std::ops::Range;

use crate::resources::Halt;
use crate::resources::memory::reserve;

/// The rows of a block.
pub(super) const BLOCK: usize = 8;

/// A column is kept in blocks of rows, from that of its diagonal on, and padded with zeros.
type Block = [f64; BLOCK];

#[derive(Clone, Copy)]
struct Panel {
    /// Where its unknowns and its blocks begin and end.
    unknowns: (usize, usize),
    blocks: (usize, usize),
    /// Which of those unknowns are its pivots.
    pivots: (usize, usize),
}

#[derive(Clone, Default)]
pub(super) struct Panels {
    panels: Vec<Panel>,
    unknowns: Vec<u32>,
    blocks: Vec<Block>,
    /// A panel's share of the vector in a solve.
    gathered: Vec<Block>,
}

impl Panels {
    pub(super) fn clear(&mut self) {
        self.panels.clear();
        self.unknowns.clear();
        self.blocks.clear();
    }

    /// Adds these columns of a front, which are zero from the start of a block to the diagonal.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        unknowns: &[u32],
        front: &[f64],
        pivots: Range<usize>,
    ) -> Result<(), Halt> {
        let (width, top) = (unknowns.len().div_ceil(BLOCK), pivots.start / BLOCK * BLOCK);
        let (unknowns, height) = (&unknowns[top..], width - top / BLOCK);
        let (first, start) = (self.unknowns.len(), self.blocks.len());
        reserve(&mut self.unknowns, first + unknowns.len())?;
        reserve(&mut self.blocks, start + height * pivots.len())?;
        self.unknowns.extend(unknowns);
        for at in pivots.clone() {
            (self.blocks).extend_from_slice(&front.as_chunks().0[at * width..][at / BLOCK..width]);
        }
        if self.gathered.len() < height {
            self.gathered.resize(height, [0.0; BLOCK]);
        }
        self.panels.push(Panel {
            unknowns: (first, self.unknowns.len()),
            blocks: (start, self.blocks.len()),
            pivots: (pivots.start - top, pivots.end - top),
        });
        Ok(())
    }

    /// Solves with one panel's part of `L`, or of `Lᵀ`.
    pub(super) fn solve(&mut self, panel: usize, x: &mut [f64], is_forward: bool) {
        let panel = self.panels[panel];
        let unknowns = &self.unknowns[panel.unknowns.0..panel.unknowns.1];
        let blocks = &self.blocks[panel.blocks.0..panel.blocks.1];
        let gathered = &mut self.gathered[..unknowns.len().div_ceil(BLOCK)];
        gathered[gathered.len() - 1] = [0.0; BLOCK];
        for (value, &unknown) in gathered.as_flattened_mut().iter_mut().zip(unknowns) {
            *value = x[unknown as usize];
        }
        pulp::Arch::new().dispatch(Substitution {
            blocks,
            pivots: panel.pivots.0..panel.pivots.1,
            x: gathered,
            is_forward,
        });
        let changed = if is_forward {
            unknowns
        } else {
            &unknowns[..panel.pivots.1]
        };
        for (&value, &unknown) in gathered.as_flattened().iter().zip(changed) {
            x[unknown as usize] = value;
        }
    }
}

/// A solve with one panel, which is compiled for each set of vector instructions.
struct Substitution<'a> {
    blocks: &'a [Block],
    pivots: Range<usize>,
    x: &'a mut [Block],
    is_forward: bool,
}

impl pulp::WithSimd for Substitution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        match self.is_forward {
            true => forward(self.blocks, self.pivots, self.x),
            false => backward(self.blocks, self.pivots, self.x),
        }
    }
}

/// `sum − factor·block`.
#[inline(always)]
pub(super) fn less_scaled(mut sum: Block, factor: f64, block: &Block) -> Block {
    for row in 0..BLOCK {
        sum[row] -= factor * block[row];
    }
    sum
}

#[inline(always)]
fn forward(mut blocks: &[Block], pivots: Range<usize>, x: &mut [Block]) {
    for at in pivots {
        let (own, x, column) = (x[at / BLOCK][at % BLOCK], &mut x[at / BLOCK..], blocks);
        blocks = &blocks[x.len()..];
        for (x, block) in x.iter_mut().zip(column) {
            *x = less_scaled(*x, own, block);
        }
    }
}

#[inline(always)]
fn backward(mut blocks: &[Block], pivots: Range<usize>, x: &mut [Block]) {
    for at in pivots.rev() {
        let (x, column) = (&mut x[at / BLOCK..], blocks);
        blocks = &blocks[..blocks.len() - x.len()];
        let mut sums = [0.0; BLOCK];
        for (x, block) in x.iter().zip(&column[blocks.len()..]).rev() {
            for row in 0..BLOCK {
                sums[row] += x[row] * block[row];
            }
        }
        let [a, b, c, d, e, f, g, h] = sums;
        x[0][at % BLOCK] -= ((a + e) + (c + g)) + ((b + f) + (d + h));
    }
}
