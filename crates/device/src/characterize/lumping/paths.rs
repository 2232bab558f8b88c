//! Where current flows in a cell: which channels conduct together, and from which into which it passes.

use std::collections::BTreeSet;

use involute_formats::transistors::{Circuit, Polarity, SUPPLY};

use crate::graph;

/// A transmission gate passes a level mostly through the transistor of its driver's polarity. This is the weight of
/// the path through the other one.
const OPPOSITE_POLARITY: f64 = 0.2;
/// The weight of charging a node that holds only diffusions, against passing current through it.
const BARE_NODE: f64 = 0.05;

/// A gate's net, and whether a high level opens the channel.
type Control = (usize, bool);

/// A transistor between whole nets.
struct Channel {
    control: Control,
    ends: [usize; 2],
}

/// The end of a channel: the transistor, and 0 for its drain or 1 for its source.
pub(super) type End = (usize, usize);

/// A cell without its resistors.
pub(super) struct Paths {
    channels: Vec<Channel>,
    /// By net: whether it is a rail, a port or on a gate.
    is_seen: Vec<bool>,
}

impl Paths {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let nets = graph::groups(circuit.nodes.len(), circuit.resistors.iter().map(|it| it.nodes));
        let channels = circuit.transistors.iter().map(|it| Channel {
            control: (nets[it.gate], it.polarity == Polarity::N),
            ends: it.channel.map(|node| nets[node]),
        });
        let mut is_seen = vec![false; nets.len()];
        let gates = circuit.transistors.iter().map(|it| it.gate);
        (0..=SUPPLY).chain(gates).chain(circuit.ports.iter().map(|it| it.node)).for_each(|it| is_seen[nets[it]] = true);
        Self { channels: channels.collect(), is_seen }
    }

    fn near(&self, (transistor, side): End) -> usize {
        self.channels[transistor].ends[side]
    }

    fn far(&self, (transistor, side): End) -> usize {
        self.channels[transistor].ends[1 - side]
    }

    fn ends_on(&self, net: usize) -> impl Iterator<Item = End> {
        (0..self.channels.len()).flat_map(|it| [(it, 0), (it, 1)]).filter(move |&end| self.near(end) == net)
    }

    fn controls_on(&self, net: usize) -> BTreeSet<Control> {
        self.ends_on(net).map(|end| self.channels[end.0].control).collect()
    }

    /// Whether a net lies within a pull-up or a pull-down network.
    fn is_in_stack(&self, net: usize) -> bool {
        !self.is_seen[net] && self.controls_on(net).iter().map(|it| it.1).collect::<BTreeSet<_>>().len() == 1
    }

    /// Whether two channels on one net always conduct together: fingers, also of stacks that share no inner node.
    pub(super) fn are_fingers(&self, a: End, b: End) -> bool {
        let (first, second) = (self.far(a), self.far(b));
        let are_alike = || self.is_in_stack(first) && self.controls_on(first) == self.controls_on(second);
        self.channels[a.0].control == self.channels[b.0].control && (first == second || are_alike())
    }

    /// Whether a channel leads from its net to a rail through nothing but a stack. Any other is a pass transistor.
    fn pulls(&self, end: End) -> bool {
        let (mut reached, mut next) = (vec![self.near(end), self.far(end)], 1);
        while let Some(&net) = reached.get(next) {
            if net <= SUPPLY {
                return true;
            }
            for far in self.ends_on(net).filter(|_| self.is_in_stack(net)).map(|it| self.far(it)) {
                reached.extend((!reached.contains(&far)).then_some(far));
            }
            next += 1;
        }
        false
    }

    /// Whether one of two channels, or the other half of its transmission gate, is closed when the other is open.
    fn exclude_each_other(&self, a: End, b: End) -> bool {
        let controls = |end: End| {
            let parallel = self.ends_on(self.near(end)).filter(move |&it| self.far(it) == self.far(end));
            let own = self.channels[end.0].control;
            parallel.map(|it| self.channels[it.0].control).filter(move |it| it.1 != own.1).chain([own])
        };
        controls(a).any(|(gate, high)| controls(b).any(|other| other == (gate, !high)))
    }

    /// The weight of the current that enters a net through one channel and leaves through another.
    pub(super) fn passing(&self, a: End, b: End) -> f64 {
        let both_pull = || !self.is_in_stack(self.near(a)) && self.pulls(a) && self.pulls(b);
        if self.far(a) == self.far(b) || both_pull() || self.exclude_each_other(a, b) {
            0.0
        } else if self.channels[a.0].control.1 == self.channels[b.0].control.1 {
            1.0
        } else {
            OPPOSITE_POLARITY
        }
    }

    /// The weight of the current that a channel gives the net's own capacitance.
    pub(super) fn charging(&self, end: End) -> f64 {
        let net = self.near(end);
        let is_fed = || self.ends_on(net).any(|other| self.pulls(other) && self.passing(end, other) > 0.0);
        if self.is_seen[net] && (self.pulls(end) || !is_fed()) { 1.0 } else { BARE_NODE }
    }
}
