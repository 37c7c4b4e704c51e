//! A priority queue of vertices with small integer keys. Of equal keys, the last comes first.

use super::NONE;

/// One circular list for each key, whose head follows the vertices in `links`.
pub(super) struct Queue {
    /// The previous and the next member, or `NONE` for a vertex that is not queued.
    links: Vec<[u32; 2]>,
    vertices: usize,
    /// No earlier head has a member.
    first: usize,
    length: usize,
}

impl Queue {
    /// Larger keys than `most` count as that.
    pub(super) fn new(vertices: usize, most: usize) -> Self {
        let mut links = Vec::with_capacity(vertices + most + 1);
        links.resize(vertices, [NONE; 2]);
        links.extend((vertices..=vertices + most).map(|head| [head as u32; 2]));
        Self {
            links,
            vertices,
            first: vertices + most,
            length: 0,
        }
    }

    #[inline]
    pub(super) fn insert(&mut self, vertex: u32, key: usize) {
        let head = (self.vertices + key).min(self.links.len() - 1);
        let next = std::mem::replace(&mut self.links[head][1], vertex);
        self.links[next as usize][0] = vertex;
        self.links[vertex as usize] = [head as u32, next];
        self.first = self.first.min(head);
        self.length += 1;
    }

    #[inline]
    pub(super) fn remove(&mut self, vertex: u32) {
        let [previous, next] = std::mem::replace(&mut self.links[vertex as usize], [NONE; 2]);
        if next != NONE {
            self.links[previous as usize][1] = next;
            self.links[next as usize][0] = previous;
            self.length -= 1;
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<u32> {
        if self.length == 0 {
            return None;
        }
        while self.links[self.first][1] as usize == self.first {
            self.first += 1;
        }
        let vertex = self.links[self.first][1];
        self.remove(vertex);
        Some(vertex)
    }
}
