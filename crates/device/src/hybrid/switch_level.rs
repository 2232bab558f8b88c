//! What drives each net of a cell when its transistors are taken as switches.

use involute_formats::transistors::{Circuit, GROUND, Polarity, SUPPLY};

use crate::graph;

/// The most nets that one function reads. Its table doubles with each.
const MAX_VARIABLES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Drive {
    Low,
    High,
    /// No path to a rail conducts.
    Float,
    /// Paths to both rails conduct.
    Fight,
    /// A loop keeps the net as it is.
    Keep,
}

impl Drive {
    pub(super) fn level(self) -> Option<bool> {
        match self {
            Self::Low => Some(false),
            Self::High => Some(true),
            _ => None,
        }
    }
}

/// The connections of a cell, with its resistors shorted. A net is named by its first node.
pub(super) struct Topology<'a> {
    pub(super) circuit: &'a Circuit,
    /// By node.
    pub(super) nets: Vec<usize>,
    /// By node: its channel-connected component.
    pub(super) components: Vec<usize>,
}

impl<'a> Topology<'a> {
    pub(super) fn new(circuit: &'a Circuit) -> Self {
        let resistors = || circuit.resistors.iter().map(|resistor| resistor.nodes);
        let nets = graph::groups(circuit.nodes.len(), resistors());
        let links = circuit.transistors.iter().map(|it| it.channel).chain(resistors());
        let components = graph::groups(nets.len(), links.filter(|link| link.iter().all(|&node| nets[node] > SUPPLY)));
        Self { circuit, nets, components }
    }

    /// The component of a transistor's channel, unless both ends are on rails.
    pub(super) fn component_of(&self, channel: [usize; 2]) -> Option<usize> {
        channel.into_iter().find(|&node| self.nets[node] > SUPPLY).map(|node| self.components[node])
    }

    /// The drive of `net` over the nets on the gates of its component. None if those are too many.
    ///
    /// With `gates_win`, a net that a static gate drives is taken to ignore the pass transistors on it.
    pub(super) fn function(&self, net: usize, gates_win: bool) -> Option<Function> {
        let touches = |other: usize, polarity| {
            self.circuit
                .transistors
                .iter()
                .any(|it| it.polarity == polarity && it.channel.iter().any(|&end| self.nets[end] == other))
        };
        let is_signal = |other: usize| other != net && touches(other, Polarity::N) && touches(other, Polarity::P);
        let of_gate = gates_win.then(|| self.function_avoiding(net, is_signal)).flatten();
        of_gate.filter(Function::is_static).or_else(|| self.function_avoiding(net, |_| false))
    }

    fn function_avoiding(&self, net: usize, is_avoided: impl Fn(usize) -> bool) -> Option<Function> {
        let own =
            self.circuit.transistors.iter().filter(|it| self.component_of(it.channel) == Some(self.components[net]));
        let own =
            own.filter(|it| it.channel.iter().all(|&end| self.nets[end] <= SUPPLY || !is_avoided(self.nets[end])));
        let switches: Vec<_> = own
            .map(|it| (self.nets[it.gate], it.polarity == Polarity::N, it.channel.map(|end| self.nets[end])))
            .collect();
        let inputs = sorted(switches.iter().map(|switch| switch.0).filter(|&gate| gate > SUPPLY));
        Function::tabulate(inputs, |level_of| {
            let is_on = |gate: usize, is_n| is_n == if gate > SUPPLY { level_of(gate) } else { gate == SUPPLY };
            let (mut reached, mut next) = (vec![net], 0);
            while let Some(&from) = reached.get(next) {
                for &(gate, is_n, ends) in switches.iter().filter(|switch| from > SUPPLY && switch.2.contains(&from)) {
                    let to = ends[0] + ends[1] - from;
                    if !reached.contains(&to) && is_on(gate, is_n) {
                        reached.push(to);
                    }
                }
                next += 1;
            }
            match [GROUND, SUPPLY].map(|rail| reached.contains(&rail)) {
                [true, true] => Drive::Fight,
                [true, false] => Drive::Low,
                [false, true] => Drive::High,
                [false, false] => Drive::Float,
            }
        })
    }
}

/// A net's drive as a truth table over other nets, each of which matters.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Function {
    /// The first is the lowest bit of an index into `entries`.
    pub(super) inputs: Vec<usize>,
    pub(super) entries: Vec<Drive>,
}

impl Function {
    fn tabulate(inputs: Vec<usize>, entry: impl Fn(&dyn Fn(usize) -> bool) -> Drive) -> Option<Self> {
        (inputs.len() <= MAX_VARIABLES).then_some(())?;
        let over = |inputs: Vec<usize>| {
            let is_high =
                |levels: usize, net| inputs.iter().zip(0..).any(|(&it, bit)| it == net && levels >> bit & 1 == 1);
            let entries = (0..1 << inputs.len()).map(|levels| entry(&|net| is_high(levels, net))).collect();
            Self { inputs, entries }
        };
        let Self { inputs, entries } = over(inputs);
        let matters = |bit: &usize| (0..entries.len()).any(|levels| entries[levels] != entries[levels ^ 1 << bit]);
        Some(over((0..inputs.len()).filter(matters).map(|bit| inputs[bit]).collect()))
    }

    pub(super) fn at(&self, level_of: &dyn Fn(usize) -> bool) -> Drive {
        self.entries[self.inputs.iter().zip(0..).map(|(&net, bit)| usize::from(level_of(net)) << bit).sum::<usize>()]
    }

    /// Whether it is always driven to one level, as the output of a static gate is.
    pub(super) fn is_static(&self) -> bool {
        self.entries.iter().all(|entry| entry.level().is_some())
    }

    /// This function with the static function `inner` in place of its input `net`.
    pub(super) fn substituted(&self, net: usize, inner: &Self) -> Option<Self> {
        let inputs = sorted(self.inputs.iter().filter(|&&input| input != net).chain(&inner.inputs).copied());
        Self::tabulate(inputs, |level_of| {
            let level = inner.at(level_of) == Drive::High;
            self.at(&|input| if input == net { level } else { level_of(input) })
        })
    }

    /// The function of a net that reads itself, without that input. A keeper loses a fight against the inputs.
    pub(super) fn without_feedback(&self, own: usize) -> Option<Self> {
        use Drive::*;
        Self::tabulate(self.inputs.iter().copied().filter(|&input| input != own).collect(), |level_of| {
            match [false, true].map(|old| self.at(&|input| if input == own { old } else { level_of(input) })) {
                [Low | Float, Low] | [Low, Fight] => Low,
                [High, High | Float] | [Fight, High] => High,
                [Low | Float, High | Float] => Keep,
                _ => Fight,
            }
        })
    }
}

fn sorted(nets: impl Iterator<Item = usize>) -> Vec<usize> {
    nets.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}
