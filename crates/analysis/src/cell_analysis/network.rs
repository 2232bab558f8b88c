//! A cell as sized switches and capacitors, in stages.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Expr;
use involute_design::Direction;
use involute_device::stages;
use involute_formats::function;
use involute_formats::transistors::{Circuit, GROUND, Passive, Polarity, SUPPLY, Transistor};

use super::law::Law;

/// The equations are dense, and the decision diagrams recurse once for each node.
const MAX_NODES: usize = 400;

/// Every node has at least this much, in fF, so that its voltage is defined while it floats.
const LEAST_CAPACITANCE: f64 = 1e-4;

#[derive(Clone)]
pub(super) struct Switch {
    pub(super) law: Law,
    pub(super) resistance: f64,
    pub(super) polarity: Polarity,
    pub(super) gate: usize,
    pub(super) channel: [usize; 2],
}

pub(super) struct Stage {
    /// Without inputs and rails.
    pub(super) nodes: Vec<usize>,
    /// Those of the nodes that an output or a gate is on.
    pub(super) seen: Vec<usize>,
    pub(super) switches: Vec<usize>,
}

/// Nodes are numbered as in the circuit.
pub(super) struct Network {
    /// With a transistor that is always on for each resistor.
    pub(super) circuit: Circuit,
    /// One for each transistor of the circuit.
    pub(super) switches: Vec<Switch>,
    /// From the inputs to the outputs, each after those that it reads unless they feed back.
    pub(super) stages: Vec<Stage>,
    pub(super) inputs: Vec<usize>,
    pub(super) outputs: Vec<usize>,
    /// Without the load.
    pub(super) capacitors: Vec<Passive>,
    /// The sum of the capacitors at each node, with the load.
    pub(super) capacitance: Vec<f64>,
    pub(super) load: f64,
    /// The lowest and the highest voltage that the switches at each node can give it.
    pub(super) limits: Vec<[f64; 2]>,
    is_source: Vec<bool>,
}

impl Network {
    /// `laws` has one entry for each transistor, with its fingers. Each output gets `load`.
    pub(super) fn new(mut circuit: Circuit, mut laws: Vec<Law>, load: f64) -> Result<Self> {
        let count = circuit.nodes.len();
        if count > MAX_NODES {
            return Err(Diagnostic::new(format!("this cell has {count} nodes, and the limit is {MAX_NODES}"))
                .with_remedy("analyse its parts one by one, or leave out its extracted resistors"));
        }
        for Passive { nodes: channel, value } in std::mem::take(&mut circuit.resistors) {
            circuit.transistors.push(Transistor {
                device: String::new(),
                polarity: Polarity::N,
                gate: SUPPLY,
                channel,
                count: 1.0,
                parasitics: Default::default(),
            });
            laws.push(Law::switch(value));
        }
        let switch = |(&Transistor { polarity, gate, channel, .. }, law): (&Transistor, Law)| Switch {
            resistance: law.resistance(),
            law,
            polarity,
            gate,
            channel,
        };
        let switches: Vec<_> = circuit.transistors.iter().zip(laws).map(switch).collect();
        let [inputs, outputs]: [Vec<_>; 2] =
            [Direction::Input, Direction::Output].map(|way| circuit.ports_with(way).map(|port| port.node).collect());
        let mut network = Self {
            is_source: (0..count).map(|node| node <= SUPPLY || inputs.contains(&node)).collect(),
            limits: (0..count).map(|node| limits(&switches, node)).collect(),
            capacitors: capacitors(&circuit, &switches),
            capacitance: (0..count).map(|node| if outputs.contains(&node) { load } else { 0.0 }).collect(),
            stages: Vec::new(),
            circuit,
            switches,
            inputs,
            outputs,
            load,
        };
        for Passive { nodes, value } in &network.capacitors {
            nodes.iter().for_each(|&node| network.capacitance[node] += value);
        }
        network.stages = network.ordered_stages();
        Ok(network)
    }

    /// Walking back from the outputs cuts each loop where it is fed back, not on its way forward.
    fn ordered_stages(&self) -> Vec<Stage> {
        fn visit(node: usize, waiting: &mut Vec<stages::Stage>, ordered: &mut Vec<stages::Stage>) {
            if let Some(position) = waiting.iter().position(|stage| stage.nodes.contains(&node)) {
                let stage = waiting.remove(position);
                stage.inputs.iter().for_each(|&input| visit(input, waiting, ordered));
                ordered.push(stage);
            }
        }
        let (mut waiting, mut ordered) = (stages::stages(&self.circuit), Vec::new());
        let unread = 0..self.node_count();
        self.outputs.iter().copied().chain(unread).for_each(|node| visit(node, &mut waiting, &mut ordered));
        let is_seen =
            |node: &usize| self.outputs.contains(node) || self.switches.iter().any(|switch| switch.gate == *node);
        let own = |stage: stages::Stage| {
            let nodes: Vec<_> = stage.nodes.into_iter().filter(|&node| !self.is_source(node)).collect();
            Stage { seen: nodes.iter().copied().filter(is_seen).collect(), nodes, switches: stage.transistors }
        };
        ordered.into_iter().map(own).collect()
    }

    /// Whether a node is a rail or an input.
    pub(super) fn is_source(&self, node: usize) -> bool {
        self.is_source[node]
    }

    pub(super) fn node_count(&self) -> usize {
        self.is_source.len()
    }

    pub(super) fn name(&self, node: usize) -> &str {
        &self.circuit.nodes[node]
    }

    /// A port's name, or an inner node's with only the characters that a formula can hold.
    pub(super) fn identifier(&self, node: usize) -> String {
        let name = self.name(node);
        let is_plain =
            name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if is_plain || self.circuit.ports.iter().any(|port| port.node == node) {
            return name.to_owned();
        }
        format!("n{node}_{}", name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '_', ""))
    }

    /// In Liberty's syntax.
    pub(super) fn text(&self, formula: &Expr<usize>) -> String {
        function::to_text(&formula.replaced(|&node| Expr::Var(self.identifier(node))))
    }

    /// With the drains that an input switches taken as swinging against it.
    pub(super) fn pin_capacitance(&self, input: usize) -> f64 {
        let driven = self.switches.iter().filter(|switch| switch.gate == input);
        self.capacitance[input] + driven.map(|switch| switch.law.overlap_capacitance).sum::<f64>()
    }

    /// Each node that an output or a gate is on, with its stage.
    pub(super) fn seen(&self) -> impl Iterator<Item = (&Stage, usize)> {
        self.stages.iter().flat_map(|stage| stage.seen.iter().map(move |&node| (stage, node)))
    }

    /// The switches of a stage at a node, each with its other end.
    pub(super) fn switches_at(&self, stage: &Stage, node: usize) -> impl Iterator<Item = (usize, usize)> {
        stage.switches.iter().filter_map(move |&index| match self.switches[index].channel {
            [a, b] if a != b && (a == node || b == node) => Some((index, a + b - node)),
            _ => None,
        })
    }

    /// The nodes that conducting switches join to `start`, itself first, each with the switch that leads to it.
    /// Sources are listed but not passed.
    pub(super) fn flood(
        &self,
        stage: &Stage,
        start: usize,
        conducts: impl Fn(usize) -> bool,
    ) -> Vec<(usize, Option<usize>)> {
        let (mut found, mut next) = (vec![(start, None)], 0);
        while let Some(&(node, _)) = found.get(next) {
            next += 1;
            for (switch, other) in self.switches_at(stage, node).filter(|_| !self.is_source(node)) {
                if conducts(switch) && found.iter().all(|known| known.0 != other) {
                    found.push((other, Some(switch)));
                }
            }
        }
        found
    }

    /// The voltage of an inner node that holds no charge: that of its own transistors' rail.
    pub(super) fn empty(&self, node: usize) -> f64 {
        f64::from(self.limits[node][0] > 0.0 || node == SUPPLY)
    }
}

impl Switch {
    /// Whether it conducts, given the level of each node.
    pub(super) fn is_on(&self, levels: &[bool]) -> bool {
        levels[self.gate] == (self.polarity == Polarity::N)
    }
}

fn limits(switches: &[Switch], node: usize) -> [f64; 2] {
    let span = |switch: &Switch| match switch.polarity {
        Polarity::N => [0.0, switch.law.reach()],
        Polarity::P => [1.0 - switch.law.reach(), 1.0],
    };
    let spans = switches.iter().filter(|switch| node > SUPPLY && switch.channel.contains(&node)).map(span);
    spans.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0, 1.0])
}

fn capacitors(circuit: &Circuit, switches: &[Switch]) -> Vec<Passive> {
    let of_switch = |&Switch { ref law, gate, channel: [a, b], .. }: &Switch| {
        let (overlap, junction) = (law.overlap_capacitance, law.junction_capacitance);
        [
            ([gate, GROUND], law.gate_capacitance),
            ([gate, a], overlap),
            ([gate, b], overlap),
            ([a, GROUND], junction),
            ([b, GROUND], junction),
        ]
    };
    let least = (0..circuit.nodes.len()).map(|node| ([node, GROUND], LEAST_CAPACITANCE));
    let added = switches.iter().flat_map(of_switch).chain(least).map(|(nodes, value)| Passive { nodes, value });
    added.chain(circuit.capacitors.iter().copied()).filter(|it| it.nodes[0] != it.nodes[1] && it.value > 0.0).collect()
}
