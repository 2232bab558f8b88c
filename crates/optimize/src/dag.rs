//! An acyclic graph with one source and one sink, and the sweeps over it that every method here needs.

/// A term that is e³⁰ times smaller than another changes their sum by 10⁻¹³.
const NEGLIGIBLE_LOG_RATIO: f64 = 30.0;

pub(super) const SOURCE: usize = 0;
pub(super) const SINK: usize = 1;

/// The lengths of its edges are kept outside, in slices with one entry for each edge. An edge of length −∞ is absent.
pub(super) struct Dag {
    nodes: usize,
    /// Every edge into a node comes before every edge out of it.
    edges: Vec<[usize; 2]>,
}

/// For each node, the longest way from the source and to the sink, each with its edge at the node.
pub(super) struct Longest<'a> {
    dag: &'a Dag,
    lengths: &'a [f64],
    before: Vec<(f64, usize)>,
    after: Vec<(f64, usize)>,
}

impl Dag {
    pub(super) fn new(edges: Vec<[usize; 2]>) -> Self {
        Self { nodes: edges.iter().flatten().fold(SINK, |last, &node| last.max(node)) + 1, edges }
    }

    /// The graph of those edges that lie on a path, with what came with each.
    pub(super) fn pruned<T>(edges: Vec<([usize; 2], T)>) -> (Self, Vec<T>) {
        let whole = Self::new(edges.iter().map(|edge| edge.0).collect());
        let reach = |reached: &mut bool, from: &bool, _| *reached |= from;
        let (reached, leads_on) = (whole.forward(false, true, reach), whole.backward(false, true, reach));
        let (edges, labels) = edges.into_iter().filter(|&([from, to], _)| reached[from] && leads_on[to]).unzip();
        (Self::new(edges), labels)
    }

    pub(super) fn edges(&self) -> &[[usize; 2]] {
        &self.edges
    }

    /// A value for each node in any algebra: `extend` adds to a node's value that of a predecessor times an edge.
    pub(super) fn forward<T: Clone>(&self, zero: T, one: T, extend: impl Fn(&mut T, &T, usize)) -> Vec<T> {
        self.sweep(SOURCE, [zero, one], self.edges.iter().copied().enumerate(), extend)
    }

    /// [`Self::forward`] from the sink, against the edges.
    fn backward<T: Clone>(&self, zero: T, one: T, extend: impl Fn(&mut T, &T, usize)) -> Vec<T> {
        self.sweep(SINK, [zero, one], self.edges.iter().map(|&[from, to]| [to, from]).enumerate().rev(), extend)
    }

    fn sweep<T: Clone>(
        &self,
        start: usize,
        [zero, one]: [T; 2],
        edges: impl Iterator<Item = (usize, [usize; 2])>,
        extend: impl Fn(&mut T, &T, usize),
    ) -> Vec<T> {
        let mut values = vec![zero; self.nodes];
        values[start] = one;
        for (edge, ends) in edges {
            let [from, to] = values.get_disjoint_mut(ends).expect("no edge ends where it starts");
            extend(to, from, edge);
        }
        values
    }

    /// The length of the longest path, or −∞ if there is none.
    pub(super) fn length(&self, lengths: &[f64]) -> f64 {
        self.forward(f64::NEG_INFINITY, 0.0, |best, from, edge| *best = best.max(from + lengths[edge]))[SINK]
    }

    pub(super) fn longest<'a>(&'a self, lengths: &'a [f64]) -> Longest<'a> {
        let extend = |best: &mut (f64, usize), from: &(f64, usize), edge: usize| {
            if from.0 + lengths[edge] > best.0 {
                *best = (from.0 + lengths[edge], edge);
            }
        };
        let (zero, one) = ((f64::NEG_INFINITY, 0), (0.0, 0));
        Longest { dag: self, lengths, before: self.forward(zero, one, extend), after: self.backward(zero, one, extend) }
    }

    /// Gives each path the weight e to the sum of its `scores`, and returns the logarithm of the total weight.
    pub(super) fn log_weight(&self, scores: &[f64]) -> f64 {
        self.forward(f64::NEG_INFINITY, 0.0, |sum, from, edge| *sum = log_sum(*sum, from + scores[edge]))[SINK]
    }

    /// [`Self::log_weight`], and each edge's share of the weight: a flow of one from source to sink.
    pub(super) fn flow(&self, scores: &[f64]) -> (f64, Vec<f64>) {
        let extend = |sum: &mut f64, from: &f64, edge: usize| *sum = log_sum(*sum, from + scores[edge]);
        let (before, after) =
            (self.forward(f64::NEG_INFINITY, 0.0, extend), self.backward(f64::NEG_INFINITY, 0.0, extend));
        let share = |(&[from, to], score): (&[usize; 2], &f64)| (before[from] + score + after[to] - before[SINK]).exp();
        (before[SINK], self.edges.iter().zip(scores).map(share).collect())
    }
}

/// ln(eᵃ + eᵇ) without overflow.
fn log_sum(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    if high - low < NEGLIGIBLE_LOG_RATIO { high + (low - high).exp().ln_1p() } else { high }
}

impl Longest<'_> {
    pub(super) fn length(&self) -> f64 {
        self.before[SINK].0
    }

    /// The length of the longest path through an edge.
    pub(super) fn through(&self, edge: usize) -> f64 {
        let [from, to] = self.dag.edges[edge];
        self.before[from].0 + self.lengths[edge] + self.after[to].0
    }

    /// The length of the longest way up to the end of an edge.
    pub(super) fn arrival(&self, edge: usize) -> f64 {
        self.before[self.dag.edges[edge][0]].0 + self.lengths[edge]
    }

    /// The edges of the longest path through an edge, which must lie on one.
    pub(super) fn path_through(&self, edge: usize) -> Vec<usize> {
        let way = |best: &[(f64, usize)], side: usize, end: usize| {
            let next = |&edge: &usize| Some(self.dag.edges[edge][side]).filter(|&at| at != end).map(|at| best[at].1);
            std::iter::successors(Some(edge), next).collect::<Vec<_>>()
        };
        let mut path = way(&self.before, 0, SOURCE);
        path.reverse();
        path.extend(&way(&self.after, 1, SINK)[1..]);
        path
    }

    /// The edges of the longest path; none if there is no path.
    pub(super) fn path(&self) -> Vec<usize> {
        if self.length().is_finite() { self.path_through(self.before[SINK].1) } else { Vec::new() }
    }

    /// The edges on paths longer than `floor`, those of the longest first.
    pub(super) fn edges_above(&self, floor: f64) -> Vec<usize> {
        let mut edges: Vec<_> = (0..self.lengths.len()).filter(|&edge| self.through(edge) > floor).collect();
        edges.sort_by(|&a, &b| self.through(b).total_cmp(&self.through(a)));
        edges
    }

    /// At most `count` paths longer than `floor`, longest first, each with an edge that none before it has.
    pub(super) fn covering_paths(&self, floor: f64, count: usize) -> Vec<Vec<usize>> {
        let mut covered = vec![false; self.lengths.len()];
        let cover = |edge: usize| {
            let path = (!covered[edge]).then(|| self.path_through(edge))?;
            path.iter().for_each(|&edge| covered[edge] = true);
            Some(path)
        };
        self.edges_above(floor).into_iter().filter_map(cover).take(count).collect()
    }
}

/// The sum of `values` over the edges of a path.
pub(super) fn along(path: &[usize], values: &[f64]) -> f64 {
    path.iter().map(|&edge| values[edge]).sum()
}

#[cfg(test)]
pub(super) mod testing {
    use super::*;

    /// A small graph, with lengths between 0 and 5.
    pub(crate) fn random_dag(random: &mut fastrand::Rng) -> (Dag, Vec<f64>) {
        let (count, mut edges) = (random.usize(4..11), Vec::new());
        for node in 2..count {
            for _ in 0..random.usize(1..4) {
                let from = Some(random.usize(1..node)).filter(|&from| from != SINK).unwrap_or(SOURCE);
                edges.push(([from, node], 5.0 * random.f64()));
            }
            edges.extend((node == count - 1 || random.u8(0..4) == 0).then(|| ([node, SINK], random.f64())));
        }
        Dag::pruned(edges)
    }

    /// Every path, by enumeration.
    pub(crate) fn all_paths(dag: &Dag) -> Vec<Vec<usize>> {
        let (mut open, mut paths) = (vec![(SOURCE, Vec::new())], Vec::new());
        while let Some((node, path)) = open.pop() {
            let onward = dag.edges.iter().enumerate().filter(|(_, ends)| ends[0] == node);
            open.extend(onward.map(|(edge, ends)| (ends[1], [&path[..], &[edge]].concat())));
            paths.extend((node == SINK).then_some(path));
        }
        paths
    }
}

#[cfg(test)]
mod tests {
    use super::testing::*;
    use super::*;

    #[test]
    fn sweeps_agree_with_the_enumeration_of_paths() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (dag, lengths) = random_dag(&mut random);
            let (paths, longest, (log_total, flow)) = (all_paths(&dag), dag.longest(&lengths), dag.flow(&lengths));
            for (edge, share) in flow.iter().enumerate() {
                let through = || paths.iter().filter(|path| path.contains(&edge)).map(|path| along(path, &lengths));
                let expected = through().fold(0.0, f64::max);
                assert!((longest.through(edge) - expected).abs() < 1e-9);
                assert!((along(&longest.path_through(edge), &lengths) - expected).abs() < 1e-9);
                assert!((share * log_total.exp() / through().map(f64::exp).sum::<f64>() - 1.0).abs() < 1e-9);
            }
        }
    }
}
