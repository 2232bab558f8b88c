//! The matrices of the blocks: capacitances and conductances side by side, and their elimination.
//!
//! Nodal matrices of transistors and wires are close to diagonally dominant, so the order of pivots is fixed.

use std::collections::{BTreeMap, BTreeSet};

use super::{Pair, Span};

/// Blocks of up to this many nodes have a full matrix, with loops unrolled for each size.
pub(super) const MAX_DENSE: usize = 6;
/// In fF. It keeps the matrix regular at a node that has neither capacitance nor conductance.
const LEAST_CAPACITANCE: f64 = 1e-6;

/// Where the matrix of one block is.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    /// Row by row, the meters last.
    pub(super) entries: Span,
    /// Only for a sparse matrix.
    pattern: u32,
}

#[derive(Clone, Debug, Default)]
struct Pattern {
    /// The column of each entry.
    columns: Vec<u32>,
    /// Where each row starts, and where the last one ends.
    starts: Vec<usize>,
    diagonals: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Matrices {
    /// The first entry takes what belongs to no matrix.
    pub(super) entries: Vec<Pair>,
    patterns: Vec<Pattern>,
    /// Scratch space for the sparse elimination.
    factors: Vec<f64>,
    row: Vec<f64>,
}

/// An order of elimination that keeps the matrix sparse, the node with the fewest neighbours first. Each node comes
/// with its neighbours at that time.
pub(super) fn elimination_order(nodes: &[usize], links: &[[usize; 2]]) -> Vec<(usize, BTreeSet<usize>)> {
    if nodes.len() <= MAX_DENSE {
        return nodes.iter().map(|&node| (node, BTreeSet::new())).collect();
    }
    let mut neighbours: BTreeMap<usize, BTreeSet<usize>> = nodes.iter().map(|&node| (node, BTreeSet::new())).collect();
    for &[a, b] in links.iter().filter(|[a, b]| a != b) {
        neighbours.entry(a).or_default().insert(b);
        neighbours.entry(b).or_default().insert(a);
    }
    let mut queue: BTreeSet<_> = neighbours.iter().map(|(&node, around)| (around.len(), node)).collect();
    let mut order = Vec::new();
    while let Some((_, node)) = queue.pop_first() {
        let around = neighbours.remove(&node).unwrap_or_default();
        for &neighbour in &around {
            let theirs = neighbours.entry(neighbour).or_default();
            queue.remove(&(theirs.len(), neighbour));
            theirs.extend(&around);
            theirs.remove(&node);
            theirs.remove(&neighbour);
            queue.insert((theirs.len(), neighbour));
        }
        order.push((node, around));
    }
    order
}

impl Matrices {
    pub(super) fn new() -> Self {
        Self { entries: vec![[0.0; 2]], patterns: Vec::new(), factors: Vec::new(), row: Vec::new() }
    }

    /// Adds the matrix of `size` nodes and some meters. `filled` has the places above the diagonal, fill-in included.
    pub(super) fn add(&mut self, size: usize, meters: usize, filled: impl Iterator<Item = [usize; 2]>) -> Shape {
        let (start, index) = (self.entries.len(), self.patterns.len());
        let mut count = size * (size + meters);
        if size > MAX_DENSE {
            let mut rows: Vec<BTreeSet<usize>> = (0..size).map(|row| [row].into()).collect();
            for [row, column] in filled {
                rows[row].insert(column);
                rows[column].insert(row);
            }
            rows.resize(size + meters, (0..size).collect());
            let mut pattern = Pattern { starts: vec![0], ..Pattern::default() };
            for (row, columns) in rows.iter().enumerate() {
                pattern.diagonals.push(pattern.columns.len() + columns.range(..row).count());
                pattern.columns.extend(columns.iter().map(|&column| column as u32));
                pattern.starts.push(pattern.columns.len());
            }
            count = pattern.columns.len();
            self.patterns.push(pattern);
        }
        self.entries.resize(start + count, [0.0; 2]);
        Shape { entries: Span(start as u32, (start + count) as u32), pattern: index as u32 }
    }

    /// The index of an entry of a matrix of `size` nodes.
    pub(super) fn entry(&self, shape: Shape, size: usize, row: usize, column: usize) -> u32 {
        let offset = if size <= MAX_DENSE {
            row * size + column
        } else {
            let Pattern { columns, starts, .. } = &self.patterns[shape.pattern as usize];
            starts[row] + columns[starts[row]..starts[row + 1]].partition_point(|&other| (other as usize) < column)
        };
        shape.entries.0 + offset as u32
    }

    /// Solves (C + `factor` G) x = b in place, where C includes each row's `outer` capacitance.
    /// `N` is the number of nodes, or zero if that is only known at run time.
    #[inline(always)]
    pub(super) fn solve<const N: usize>(
        &mut self,
        shape: Shape,
        outer: impl Fn(usize) -> f64,
        factor: f64,
        values: &mut [f64],
    ) {
        if N == 0 {
            return self.solve_any(shape, outer, factor, values);
        }
        let (entries, values) = (&self.entries[shape.entries.range()][..N * N], &mut values[..N]);
        let mut matrix = [[0.0; N]; N];
        for row in 0..N {
            for column in 0..N {
                matrix[row][column] = combined(entries[row * N + column], factor);
            }
            matrix[row][row] += outer(row) + LEAST_CAPACITANCE;
        }
        for pivot in 0..N {
            matrix[pivot][pivot] = matrix[pivot][pivot].recip();
            let above = matrix[pivot];
            for row in pivot + 1..N {
                let multiple = matrix[row][pivot] * above[pivot];
                (pivot + 1..N).for_each(|column| matrix[row][column] -= multiple * above[column]);
                values[row] -= multiple * values[pivot];
            }
        }
        for row in (0..N).rev() {
            let known: f64 = (row + 1..N).map(|column| matrix[row][column] * values[column]).sum();
            values[row] = (values[row] - known) * matrix[row][row];
        }
    }

    fn solve_any(&mut self, shape: Shape, outer: impl Fn(usize) -> f64, factor: f64, values: &mut [f64]) {
        match values.len() {
            0 => {}
            1 => self.solve::<1>(shape, outer, factor, values),
            2 => self.solve::<2>(shape, outer, factor, values),
            3 => self.solve::<3>(shape, outer, factor, values),
            4 => self.solve::<4>(shape, outer, factor, values),
            5 => self.solve::<5>(shape, outer, factor, values),
            MAX_DENSE => self.solve::<MAX_DENSE>(shape, outer, factor, values),
            _ => self.solve_sparse(shape, outer, factor, values),
        }
    }

    fn solve_sparse(&mut self, shape: Shape, outer: impl Fn(usize) -> f64, factor: f64, values: &mut [f64]) {
        let Pattern { columns, starts, diagonals } = &self.patterns[shape.pattern as usize];
        let (entries, factors, work) = (&self.entries[shape.entries.range()], &mut self.factors, &mut self.row);
        factors.resize(factors.len().max(entries.len()), 0.0);
        work.resize(work.len().max(values.len()), 0.0);
        let right_of_diagonal = |row: usize| diagonals[row] + 1..starts[row + 1];
        for row in 0..values.len() {
            (starts[row]..starts[row + 1]).for_each(|at| work[columns[at] as usize] = combined(entries[at], factor));
            work[row] += outer(row) + LEAST_CAPACITANCE;
            for pivot in columns[starts[row]..diagonals[row]].iter().map(|&column| column as usize) {
                let multiple = work[pivot] * factors[diagonals[pivot]];
                right_of_diagonal(pivot).for_each(|at| work[columns[at] as usize] -= multiple * factors[at]);
                values[row] -= multiple * values[pivot];
            }
            factors[diagonals[row]] = work[row].recip();
            right_of_diagonal(row).for_each(|at| factors[at] = work[columns[at] as usize]);
        }
        for row in (0..values.len()).rev() {
            let known: f64 = right_of_diagonal(row).map(|at| factors[at] * values[columns[at] as usize]).sum();
            values[row] = (values[row] - known) * factors[diagonals[row]];
        }
    }

    /// The current that changes of the voltages add to a row.
    #[inline(always)]
    pub(super) fn current(&self, shape: Shape, row: usize, changes: &[f64]) -> f64 {
        let (entries, size) = (&self.entries[shape.entries.range()], changes.len());
        if size <= MAX_DENSE {
            return entries[row * size..][..size].iter().zip(changes).map(|(entry, change)| entry[1] * change).sum();
        }
        let Pattern { columns, starts, .. } = &self.patterns[shape.pattern as usize];
        (starts[row]..starts[row + 1]).map(|at| entries[at][1] * changes[columns[at] as usize]).sum()
    }
}

#[inline(always)]
fn combined([capacitance, conductance]: Pair, factor: f64) -> f64 {
    capacitance + factor * conductance
}
