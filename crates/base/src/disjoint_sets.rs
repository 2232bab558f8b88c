//! Union-find, for merging electrically connected nodes.

/// Sets of the numbers from 0. Each set is known by its least member.
#[derive(Debug, Default)]
pub struct DisjointSets {
    parents: Vec<u32>,
}

impl DisjointSets {
    pub fn with_len(len: usize) -> Self {
        Self { parents: (0..len as u32).collect() }
    }

    pub fn member_count(&self) -> usize {
        self.parents.len()
    }

    /// Adds `count` members, each alone, and returns the first.
    pub fn add(&mut self, count: usize) -> u32 {
        let first = self.parents.len() as u32;
        self.parents.extend(first..first + count as u32);
        first
    }

    pub fn find(&mut self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            let grandparent = self.parents[self.parents[member as usize] as usize];
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.find(a), self.find(b));
        self.parents[a.max(b) as usize] = a.min(b);
    }

    /// Numbers the sets in the order of their least members. Returns each member's set number, and the number of sets.
    pub fn into_numbers(self) -> (Vec<u32>, usize) {
        let (mut numbers, mut count) = (self.parents, 0);
        for member in 0..numbers.len() {
            // A parent's index is never above its child's, so the parent's entry already holds the set number.
            let parent = numbers[member] as usize;
            numbers[member] = if parent == member { count as u32 } else { numbers[parent] };
            count += usize::from(parent == member);
        }
        (numbers, count)
    }
}
