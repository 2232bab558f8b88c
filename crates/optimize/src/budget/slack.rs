//! The zero-slack algorithm and the best uniform margin. Sections are those of the paper that the parent module names.

use involute_base::diagnostic::{Diagnostic, Result};

use crate::dag::{Dag, SINK, along};

/// Among equally long paths, this much length for each open net picks the one with the most.
const TIE: f64 = 1e-7;
/// Slack below this counts as zero.
pub(super) const SPENT: f64 = 1e-4;

/// Paths that must not be longer than `limit`. No path switches a net twice.
pub(super) struct Problem<'a> {
    pub(super) dag: &'a Dag,
    /// In early mode these are negated, so a net's delay shortens its edges.
    pub(super) lengths: Vec<f64>,
    /// The net whose delay is part of each edge.
    pub(super) nets: Vec<Option<usize>>,
    pub(super) net_count: usize,
    pub(super) limit: f64,
}

impl Problem<'_> {
    /// Whether each net is on a path.
    pub(super) fn budgeted(&self) -> Vec<bool> {
        let mut budgeted = vec![false; self.net_count];
        self.nets.iter().flatten().for_each(|&net| budgeted[net] = true);
        budgeted
    }

    /// The edges' lengths with an addition for each net.
    pub(super) fn lengths_with(&self, added: impl Fn(usize) -> f64) -> Vec<f64> {
        self.lengths.iter().zip(&self.nets).map(|(length, net)| length + net.map_or(0.0, &added)).collect()
    }

    /// Late mode: raises the nets' delays until every net is on a path without slack.
    pub(super) fn raise(&self, delays: Vec<f64>) -> Vec<f64> {
        self.share_slack(delays, |_| f64::INFINITY)
    }

    /// Early mode (section IV): lowers the nets' delays until every net is at zero or on a path without slack.
    pub(super) fn lower(&self, delays: Vec<f64>) -> Result<Vec<f64>> {
        if self.dag.length(&self.lengths_with(|net| -delays[net])) > self.limit + SPENT {
            return Err(Diagnostic::new("a path that is too early has no net whose wire could slow it")
                .with_remedy("add a buffer, or give its input a driver in the SDC; `involute timing` shows the path"));
        }
        let budgeted = self.budgeted();
        let negated =
            delays.iter().zip(budgeted).map(|(delay, budgeted)| if budgeted { -delay } else { 0.0 }).collect();
        Ok(self.share_slack(negated, |negated| -negated).into_iter().map(f64::abs).collect())
    }

    /// Section III: the open nets on the path with the least slack share it equally, and so on until none is open.
    /// `room` tells from a net's addition by how much that may still grow. A net without room drops out, without which
    /// the paper's early mode would not end.
    fn share_slack(&self, mut added: Vec<f64>, room: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut open = self.budgeted();
        loop {
            let lengths = self.lengths_with(|net| added[net] + if open[net] { TIE } else { 0.0 });
            let longest = self.dag.longest(&lengths);
            let edges = || self.nets.iter().enumerate().filter_map(|(edge, net)| Some((edge, (*net)?)));
            for (edge, net) in edges() {
                open[net] = open[net] && room(added[net]) > 0.0 && self.limit - longest.through(edge) > SPENT;
            }
            let tightest = edges()
                .filter(|&(_, net)| open[net])
                .max_by(|a, b| longest.through(a.0).total_cmp(&longest.through(b.0)));
            let Some((edge, _)) = tightest else { return added };
            let path = longest.path_through(edge);
            let sharing: Vec<_> = path.iter().filter_map(|&edge| self.nets[edge]).filter(|&net| open[net]).collect();
            let equal_share = (self.limit - along(&path, &lengths)) / sharing.len() as f64 + TIE;
            let share = sharing.iter().map(|&net| room(added[net])).fold(equal_share, f64::min);
            for net in sharing {
                added[net] += share;
                open[net] = share < equal_share;
            }
        }
    }

    /// Section VI: the most delay that all nets can add alike. None if no path has a net.
    pub(super) fn uniform_margin(&self) -> Option<f64> {
        let arrivals = self.dag.forward(Vec::new(), vec![(0, 0.0)], |lines: &mut Vec<Line>, before, edge| {
            let nets = u32::from(self.nets[edge].is_some());
            lines.extend(before.iter().map(|(slope, offset)| (slope + nets, offset + self.lengths[edge])));
            *lines = upper_envelope(std::mem::take(lines));
        });
        let sloped = arrivals[SINK].iter().filter(|line| line.0 > 0);
        sloped.map(|&(slope, offset)| (self.limit - offset) / f64::from(slope)).reduce(f64::min)
    }
}

/// An arrival time as a function of the margin: slope and offset.
type Line = (u32, f64);

/// The lines that are highest somewhere, by rising slope.
pub(super) fn upper_envelope(mut lines: Vec<Line>) -> Vec<Line> {
    lines.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    lines.dedup_by_key(|line| line.0);
    let meet = |a: Line, b: Line| (a.1 - b.1) / f64::from(b.0 - a.0);
    let mut envelope: Vec<Line> = Vec::new();
    for line in lines {
        while matches!(envelope[..], [.., a, b] if meet(a, line) <= meet(a, b)) {
            envelope.pop();
        }
        envelope.push(line);
    }
    envelope
}
