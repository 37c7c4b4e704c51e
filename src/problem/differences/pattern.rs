//! Which rows each variable changes, and which variables can be moved together.

#[derive(Clone)]
pub(super) struct Pattern {
    starts: Vec<usize>,
    /// Column by column, the row of each entry and its place among the slopes.
    entries: Vec<(u32, u32)>,
    /// Columns that share no row.
    pub(super) groups: Vec<Vec<usize>>,
}

impl Pattern {
    /// Every row depends on every variable, and the slopes are stored row by row.
    pub(super) fn dense(height: usize, width: usize) -> Self {
        let entry = |at: usize| (at % height, (at % height) * width + at / height);
        let entries = (0..height * width).map(entry);
        Self {
            starts: (0..=width).map(|column| column * height).collect(),
            entries: entries.map(|(row, at)| (row as u32, at as u32)).collect(),
            groups: (0..width).map(|column| vec![column]).collect(),
        }
    }

    /// Puts each column in the first group that it fits (Curtis, Powell and Reid, 1974). No
    /// `(row, column)` position may be repeated.
    pub(super) fn sparse(height: usize, width: usize, positions: &[(usize, usize)]) -> Self {
        let mut order: Vec<usize> = (0..positions.len()).collect();
        order.sort_by_key(|&at| positions[at].1);
        let start = |column| order.partition_point(|&at| positions[at].1 < column);
        let entries = order.iter().map(|&at| (positions[at].0 as u32, at as u32));
        let mut pattern = Self {
            starts: (0..=width).map(start).collect(),
            entries: entries.collect(),
            groups: Vec::new(),
        };
        // The groups that each row is in, and the last column that each group was ruled out for.
        let (mut groups_of_row, mut ruled_out) = (vec![Vec::new(); height], Vec::new());
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for column in (0..width).filter(|&column| pattern.column(column).next().is_some()) {
            for (row, _) in pattern.column(column) {
                for &group in &groups_of_row[row] {
                    ruled_out[group] = column;
                }
            }
            let free = ruled_out.iter().position(|&last| last != column);
            let group = free.unwrap_or_else(|| {
                ruled_out.push(column);
                groups.push(Vec::new());
                groups.len() - 1
            });
            groups[group].push(column);
            for (row, _) in pattern.column(column) {
                groups_of_row[row].push(group);
            }
        }
        pattern.groups = groups;
        pattern
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The `(row, place)` of each entry.
    pub(super) fn column(&self, column: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let entries = self.entries[self.starts[column]..self.starts[column + 1]].iter();
        entries.map(|&(row, place)| (row as usize, place as usize))
    }
}
