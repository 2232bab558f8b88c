//! Reduces an extracted cell to one node for each net.
//!
//! A net's resistors become a series resistance at each channel and an Elmore delay at each gate, which keeps the
//! first moment of every path. A resistor that is too large for that stays as it is.

mod net;
mod paths;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use involute_base::diagnostic::Result;
use involute_formats::transistors::{Circuit, GROUND, Parasitics, Passive, SUPPLY, Transistor};

use self::net::{Net, Terminal};
use self::paths::{End, Paths};
use crate::network::extra_junction_capacitance;
use crate::table::Table;
use crate::{Tables, graph, rounded};

/// The longest delay within a net, in time constants of the fastest transistor: half the sharpest edge.
const MAX_DELAY: f64 = 4.0;
/// The largest resistance that is added to a kept resistor, as a part of it. The same holds for a channel on a rail
/// that has gates on it: they would feel the drop.
const MAX_SERIES_RESISTANCE: f64 = 0.5;
/// The analysis of a net takes time with the cube of its nodes.
const MAX_NET_NODES: usize = 1500;
/// A coupling capacitor under this part of the capacitance of both its nets goes to ground, where it costs no time.
const WEAK_COUPLING: f64 = 0.02;

/// An extracted cell, and what has been decided about it.
struct Lumping<'a> {
    circuit: &'a Circuit,
    paths: Paths,
    /// By transistor.
    tables: Vec<&'a Table>,
    /// By node, with the gates and diffusions on it.
    capacitance: Vec<f64>,
    time_constant: f64,
    /// By resistor: whether it stays.
    kept: Vec<bool>,
}

/// Only a transistor for whose device `is_symmetric` holds may have its drain and source exchanged.
pub(super) fn lumped(circuit: &Circuit, tables: &Tables, is_symmetric: impl Fn(&str) -> bool) -> Result<Circuit> {
    let mut lumping = Lumping::new(circuit, tables)?;
    let (mut result, nets) = loop {
        let links = circuit.resistors.iter().zip(&lumping.kept).filter(|(_, kept)| !**kept);
        let nets = graph::groups(circuit.nodes.len(), links.map(|(resistor, _)| resistor.nodes));
        match lumping.absorb_resistors(&nets) {
            Ok(result) => break (result, nets),
            Err(net) => lumping.split(net, &nets),
        }
    };
    let mut capacitance = vec![0.0; nets.len()];
    nets.iter().zip(&lumping.capacitance).for_each(|(&net, value)| capacitance[net] += value);
    result.capacitors = lumped_capacitors(circuit, &nets, &capacitance);
    join_nodes(&mut result, &nets);
    result.transistors = merged_fingers(&result.transistors, is_symmetric);
    Ok(result)
}

impl<'a> Lumping<'a> {
    fn new(circuit: &'a Circuit, tables: &'a Tables) -> Result<Self> {
        let tables: Vec<&Table> =
            circuit.transistors.iter().map(|it| Ok(&**tables.get(&it.device)?)).collect::<Result<_>>()?;
        let mut capacitance = vec![0.0; circuit.nodes.len()];
        for capacitor in &circuit.capacitors {
            capacitor.nodes.iter().for_each(|&node| capacitance[node] += capacitor.value);
        }
        for (transistor, table) in circuit.transistors.iter().zip(&tables) {
            capacitance[transistor.gate] += table.gate_capacitance * transistor.count;
            for (node, extra) in transistor.channel.into_iter().zip(extra_junction_capacitance(transistor, table)?) {
                capacitance[node] += (table.drain_capacitance * transistor.count + extra).max(0.0);
            }
        }
        let time_constant = tables.iter().map(|it| it.time_constant).fold(f64::INFINITY, f64::min);
        Ok(Self {
            circuit,
            paths: Paths::new(circuit),
            tables,
            capacitance,
            time_constant,
            kept: vec![false; circuit.resistors.len()],
        })
    }

    /// The circuit with only the kept resistors, or else a net that cannot be one node.
    fn absorb_resistors(&self, nets: &[usize]) -> std::result::Result<Circuit, usize> {
        let mut result = self.circuit.clone();
        let mut wires: BTreeMap<usize, Vec<Passive>> = BTreeMap::new();
        result.resistors.clear();
        for (&resistor, &kept) in self.circuit.resistors.iter().zip(&self.kept) {
            let [net, other] = resistor.nodes.map(|node| nets[node]);
            if net == other {
                wires.entry(net).or_default().push(resistor);
            } else if kept {
                result.resistors.push(resistor);
            }
        }
        for (name, wires) in wires {
            let nodes: Vec<usize> = (0..nets.len()).filter(|&node| nets[node] == name).collect();
            self.absorb_net(&nodes, &wires, &mut result).ok_or(name)?;
        }
        Ok(result)
    }

    fn absorb_net(&self, nodes: &[usize], wires: &[Passive], result: &mut Circuit) -> Option<()> {
        let is_pin = |&node: &usize| node <= SUPPLY || self.circuit.ports.iter().any(|port| port.node == node);
        let pins: Vec<usize> = nodes.iter().copied().filter(is_pin).collect();
        if pins.len() > 1 || nodes.len() > MAX_NET_NODES {
            return None;
        }
        let net = Net::new(nodes, wires, &self.capacitance, pins.first().copied())?;
        let (transistors, resistors) = (&mut result.transistors, &mut result.resistors);
        let is_here = |node: usize| nodes.binary_search(&node).is_ok();
        let ties_gates = nodes[0] <= SUPPLY && transistors.iter().any(|it| it.gate > SUPPLY && is_here(it.gate));
        let fingers = self.finger_groups(is_here);
        let conductance = |end: &End| self.tables[end.0].on_conductance * transistors[end.0].count;
        let resistor_ends: Vec<End> = (0..resistors.len())
            .flat_map(|it| [(it, 0), (it, 1)])
            .filter(|it| is_here(resistors[it.0].nodes[it.1]))
            .collect();
        let channels = fingers
            .iter()
            .map(|group| group.iter().map(|it| (transistors[it.0].channel[it.1], conductance(it))).collect());
        let others =
            resistor_ends.iter().map(|&(it, side)| vec![(resistors[it].nodes[side], resistors[it].value.recip())]);
        let terminals: Vec<Terminal> = channels.chain(others).collect();
        let arms = net.series_resistances(&terminals, |a, b| match (fingers.get(a), fingers.get(b)) {
            (Some(group), _) if a == b => self.paths.charging(group[0]),
            (Some(first), Some(second)) => self.paths.passing(first[0], second[0]),
            _ => 1.0,
        });
        for (index, (terminal, arm)) in terminals.iter().zip(arms).enumerate() {
            let total: f64 = terminal.iter().map(|it| it.1).sum();
            let may_be_large = index < fingers.len() && !ties_gates;
            (may_be_large || arm * total <= MAX_SERIES_RESISTANCE).then_some(())?;
            match fingers.get(index) {
                Some(group) => group.iter().zip(terminal).for_each(|(&(finger, side), (_, conductance))| {
                    transistors[finger].parasitics.resistance[side] += arm * total / conductance;
                }),
                None => resistors[resistor_ends[index - fingers.len()].0].value += arm,
            }
        }
        if nodes[0] > SUPPLY {
            let delays = net.delays(&terminals);
            delays.iter().all(|delay| delay.abs() <= MAX_DELAY * self.time_constant).then_some(())?;
            for transistor in &mut result.transistors {
                if let Ok(place) = nodes.binary_search(&transistor.gate) {
                    transistor.parasitics.gate_delay = delays[place];
                }
            }
        }
        Some(())
    }

    /// The ends of channels on a net, in groups that conduct together.
    fn finger_groups(&self, is_here: impl Fn(usize) -> bool) -> Vec<Vec<End>> {
        let mut groups: Vec<Vec<End>> = Vec::new();
        let ends = (0..self.circuit.transistors.len()).flat_map(|it| [(it, 0), (it, 1)]);
        for end in ends.filter(|&(transistor, side)| is_here(self.circuit.transistors[transistor].channel[side])) {
            match groups.iter_mut().find(|group| self.paths.are_fingers(group[0], end)) {
                Some(group) => group.push(end),
                None => groups.push(vec![end]),
            }
        }
        groups
    }

    /// Keeps the largest resistor of a net. If that lies in a loop, the next turn keeps another.
    fn split(&mut self, net: usize, nets: &[usize]) {
        let resistors = self.circuit.resistors.iter().zip(&mut self.kept);
        let inside = resistors.filter(|(resistor, kept)| !**kept && nets[resistor.nodes[0]] == net);
        if let Some((_, kept)) = inside.max_by(|a, b| a.0.value.total_cmp(&b.0.value)) {
            *kept = true;
        }
    }
}

/// One capacitor for each pair of nets. `capacitance` is the whole of each net.
fn lumped_capacitors(circuit: &Circuit, nets: &[usize], capacitance: &[f64]) -> Vec<Passive> {
    let mut between = BTreeMap::new();
    for capacitor in &circuit.capacitors {
        let [a, b] = capacitor.nodes.map(|node| nets[node]);
        if a != b && a.max(b) > SUPPLY {
            *between.entry([a.max(b), a.min(b)]).or_insert(0.0) += capacitor.value;
        }
    }
    let is_weak = |nodes: &[usize; 2], value: &mut f64| {
        nodes.iter().all(|&net| net > SUPPLY && *value < WEAK_COUPLING * capacitance[net])
    };
    for (nodes, value) in between.extract_if(.., is_weak).collect::<Vec<_>>() {
        nodes.into_iter().for_each(|net| *between.entry([net, GROUND]).or_insert(0.0) += value);
    }
    between.into_iter().map(|(nodes, value)| Passive { nodes, value: rounded(value, 3) }).collect()
}

/// Makes each net one node, with the name of its port or else the shortest of its names.
fn join_nodes(circuit: &mut Circuit, nets: &[usize]) {
    let names = std::mem::replace(&mut circuit.nodes, Circuit::default().nodes);
    let mut places: Vec<usize> = (0..nets.len()).collect();
    for net in (SUPPLY + 1..nets.len()).filter(|&node| nets[node] == node) {
        let port = circuit.ports.iter().map(|port| port.node).find(|&node| nets[node] == net);
        let shortest = || (net..nets.len()).filter(|&node| nets[node] == net).min_by_key(|&node| names[node].len());
        places[net] = circuit.add_node(&names[port.or_else(shortest).unwrap_or(net)]);
    }
    let ports = circuit.ports.iter_mut().map(|port| &mut port.node);
    let transistors = circuit.transistors.iter_mut().flat_map(|it| it.channel.iter_mut().chain([&mut it.gate]));
    let passives = circuit.resistors.iter_mut().chain(&mut circuit.capacitors).flat_map(|it| &mut it.nodes);
    ports.chain(transistors).chain(passives).for_each(|node| *node = places[nets[*node]]);
}

/// Joins parallel transistors of one device, and rounds their parasitics to what matters.
fn merged_fingers(transistors: &[Transistor], is_symmetric: impl Fn(&str) -> bool) -> Vec<Transistor> {
    let mut groups: Vec<Vec<Transistor>> = Vec::new();
    for mut finger in transistors.iter().cloned() {
        if is_symmetric(&finger.device) && finger.channel[1] > finger.channel[0] {
            finger.channel.reverse();
            finger.parasitics = finger.parasitics.reversed();
        }
        let is_parallel =
            |it: &Transistor| (&it.device, it.gate, it.channel) == (&finger.device, finger.gate, finger.channel);
        match groups.iter_mut().find(|group| is_parallel(&group[0])) {
            Some(group) => group.push(finger),
            None => groups.push(vec![finger]),
        }
    }
    let merged = |fingers: &Vec<Transistor>| {
        let count: f64 = fingers.iter().map(|it| it.count).sum();
        let mean = |value: &dyn Fn(&Transistor) -> f64, per_unit: f64| {
            (fingers.iter().map(|it| value(it) * it.count).sum::<f64>() / count * per_unit).round() / per_unit + 0.0
        };
        let parasitics = Parasitics {
            area: [0, 1].map(|side| mean(&|it| it.parasitics.area[side], 100.0)),
            perimeter: [0, 1].map(|side| mean(&|it| it.parasitics.perimeter[side], 100.0)),
            // A finger's resistance carries only its own share of the current.
            resistance: [0, 1].map(|side| mean(&|it| it.parasitics.resistance[side] * it.count / count, 1000.0)),
            gate_delay: mean(&|it| it.parasitics.gate_delay, 100.0),
        };
        Transistor { count, parasitics, ..fingers[0].clone() }
    };
    groups.iter().map(merged).collect()
}
