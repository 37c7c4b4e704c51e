//! The graph of a symmetric matrix.

/// Each vertex stands for some unknowns, which are eliminated together.
pub(in crate::linalg) struct Graph {
    pub(super) starts: Vec<u32>,
    pub(super) neighbours: Vec<u32>,
    /// The number of unknowns in each vertex.
    pub(super) weights: Vec<u32>,
}

impl Graph {
    /// Edges may repeat, and loops are left out.
    pub(in crate::linalg) fn new(
        weights: Vec<u32>,
        edges: impl Iterator<Item = (u32, u32)> + Clone,
    ) -> Self {
        let size = weights.len();
        let edges = edges.filter(|(a, b)| a != b);
        let mut starts = vec![0_u32; size + 2];
        edges.clone().for_each(|(a, b)| {
            starts[a as usize + 2] += 1;
            starts[b as usize + 2] += 1;
        });
        for vertex in 1..size {
            starts[vertex + 2] += starts[vertex + 1];
        }
        let mut neighbours = vec![0; starts[size + 1] as usize];
        edges.for_each(|(a, b)| {
            for (from, to) in [(a, b), (b, a)] {
                let next = &mut starts[from as usize + 1];
                neighbours[*next as usize] = to;
                *next += 1;
            }
        });
        starts.pop();

        let (mut seen_from, mut kept, mut start) = (vec![u32::MAX; size], 0, 0);
        for (end, vertex) in starts[1..].iter_mut().zip(0..) {
            for at in start..*end as usize {
                let other = neighbours[at];
                neighbours[kept] = other;
                let last = std::mem::replace(&mut seen_from[other as usize], vertex);
                kept += usize::from(last != vertex);
            }
            start = std::mem::replace(end, kept as u32) as usize;
        }
        neighbours.truncate(kept);
        Self {
            starts,
            neighbours,
            weights,
        }
    }

    pub(super) fn vertices(&self) -> usize {
        self.weights.len()
    }

    /// The vertices and the edges together.
    pub(super) fn size(&self) -> usize {
        self.vertices() + self.neighbours.len()
    }

    #[inline]
    pub(super) fn around(&self, vertex: u32) -> &[u32] {
        let vertex = vertex as usize;
        &self.neighbours[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// Whether a vertex has so many neighbours that it is best set aside, and eliminated last.
    #[inline]
    pub(super) fn is_dense(&self, vertex: u32) -> bool {
        (self.around(vertex).len() as u64).pow(2) > 100 * self.vertices() as u64
    }
}
