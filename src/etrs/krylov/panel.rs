//! Several vectors stored row by row, so that one SIMD instruction serves them all.

/// A row that straddled two cache lines would cost two misses in every product.
const CACHE_LINE: usize = 64;

pub(super) struct Panel<const LANES: usize> {
    storage: Vec<f64>,
    /// Where the aligned rows lie in `storage`.
    span: std::ops::Range<usize>,
}

impl<const LANES: usize> Panel<LANES> {
    pub(super) fn zeros(rows: usize) -> Self {
        let slack = CACHE_LINE / size_of::<f64>();
        let storage = vec![0.0; rows * LANES + slack];
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(slack);
        let span = start..start + rows * LANES;
        Self { storage, span }
    }

    pub(super) fn rows(&self) -> &[[f64; LANES]] {
        self.storage[self.span.clone()].as_chunks().0
    }

    pub(super) fn rows_mut(&mut self) -> &mut [[f64; LANES]] {
        self.storage[self.span.clone()].as_chunks_mut().0
    }

    pub(super) fn set_lane(&mut self, lane: usize, vector: &[f64]) {
        for (row, &entry) in self.rows_mut().iter_mut().zip(vector) {
            row[lane] = entry;
        }
    }
}
