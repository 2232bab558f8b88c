//! A network as an ngspice deck, with the cells as the user's SPICE files have them.

mod energy;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::str::FromStr;

use involute_base::diagnostic::Result;
use involute_base::units::Dimension::{Capacitance, Resistance, Time};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_formats::spice::{Device, FlatCell, FlatTransistor, Library, is_plain_name};
use involute_formats::transistors::{Circuit, GROUND, Passive, SUPPLY};

pub use self::energy::Metered;
use super::network::Network;
use super::ngspice::{Curve, ModelCards, Ngspice, Vectors, piecewise_source};
use super::rounded;
use super::schematic::Rails;

/// Calibre notes a gate's area, perimeter and aspect ratio on each transistor. No compact model reads them.
const EXTRACTOR_PARAMETERS: [&str; 3] = ["a", "p", "r"];

/// A model that the cells know by another name, written `OLD=NEW`.
#[derive(Clone, Debug)]
pub struct Renaming {
    old: String,
    new: String,
}

impl FromStr for Renaming {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let (old, new) = text
            .split_once('=')
            .filter(|(old, new)| is_plain_name(old) && is_plain_name(new))
            .ok_or("write OLD=NEW, with only letters, digits, `_` and `.` in the names")?;
        Ok(Self { old: old.to_lowercase(), new: new.to_lowercase() })
    }
}

/// A process as ngspice sees it.
#[derive(Debug)]
pub struct Kit {
    pub ngspice: Ngspice,
    pub cards: ModelCards,
    pub renamings: Vec<Renaming>,
    pub rails: Rails,
    pub temperature_celsius: f64,
}

impl Kit {
    /// The first lines of a deck with these devices.
    pub(crate) fn preamble<'a>(&'a self, devices: impl IntoIterator<Item = &'a Device>) -> String {
        let cards = self.cards.text_for(devices.into_iter().map(|device| device.model.as_str()));
        format!("Involute\n{cards}.temp {}\n", self.temperature_celsius)
    }

    /// A cell whose transistors are written as their models need it. It fails if one has no model.
    pub(crate) fn cell(&self, library: &Library, name: &str) -> Result<FlatCell> {
        let mut cell = library.flatten(name)?;
        let mut subcircuits = BTreeMap::new();
        for FlatTransistor { device, location, .. } in &mut cell.transistors {
            if let Some(Renaming { new, .. }) = self.renamings.iter().find(|it| it.old == device.model) {
                device.model.clone_from(new);
            }
            self.cards.check(&device.model, location)?;
            let declared = subcircuits
                .entry(device.model.clone())
                .or_insert_with(|| self.cards.subcircuit_parameters(&device.model));
            // CDL writes `M` for every transistor, where ngspice wants `X` for one that is a subcircuit.
            device.letter = if declared.is_some() { 'X' } else { 'M' };
            let is_unused = |name: &String, _: &mut f64| {
                EXTRACTOR_PARAMETERS.contains(&name.as_str()) && !declared.iter().flatten().any(|it| it == name)
            };
            cell.ignored_parameters.extend(device.parameters.extract_if(.., is_unused).map(|(name, _)| name));
        }
        Ok(cell)
    }
}

/// What ngspice found.
#[derive(Debug)]
pub struct Reference {
    /// For each probe whether it starts high, and each time at which it passes half the supply, with the slew of a ramp
    /// of its slope there.
    pub probes: Vec<(bool, Vec<(f64, f64)>)>,
    pub energy: f64,
    vectors: Vectors,
}

/// A deck that is ready to run.
#[derive(Debug)]
pub struct Deck {
    pub text: String,
    probes: Vec<usize>,
    supply: f64,
    until: f64,
}

/// What a deck applies to a network, in ps and V.
pub(super) struct Experiment<'a> {
    /// The corners of each source.
    pub(super) sources: &'a [Vec<(f64, f64)>],
    /// Nodes that are held while the operating point is found.
    pub(super) initial: Vec<(usize, f64)>,
    pub(super) until: f64,
    /// Whether to save all that energy is split by: the current of each cell, and the voltages along the wires.
    pub(super) splits_energy: bool,
}

/// The probes and the nodes on gates, at the solver's operating point. ngspice is left to find the others, and would
/// put a latch half way between its states.
pub(super) fn initial_state(network: &Network, voltage: impl Fn(usize) -> f64) -> Vec<(usize, f64)> {
    let in_series = network.resistors.iter().filter(|it| it.1.is_some()).flat_map(|it| it.0.nodes);
    let on_channel: BTreeSet<usize> = network.transistors.iter().flat_map(|it| it.channel).chain(in_series).collect();
    let gates = network.transistors.iter().map(|it| it.gate).filter(|gate| on_channel.contains(gate));
    let (nodes, fixed) = (gates.chain(network.probes.iter().copied()).collect::<BTreeSet<_>>(), network.fixed_nodes());
    let level = |node| (voltage(node) / network.supply * 50.0).round() * network.supply / 50.0 + 0.0;
    nodes.into_iter().filter(|&node| !fixed[node]).map(|node| (node, level(node))).collect()
}

fn node_name(node: usize) -> String {
    if node == GROUND { "0".into() } else { format!("n{node}") }
}

impl Deck {
    /// `cells` has, for each cell of the network, its subcircuit and its circuit.
    pub(super) fn new(kit: &Kit, network: &Network, cells: &[(&FlatCell, &Circuit)], run: &Experiment) -> Self {
        let mut text = kit.preamble(cells.iter().flat_map(|cell| &cell.0.transistors).map(|it| &it.device));
        let mut unplaced = network.node_count..;
        let mut elements = Elements { text: &mut text, count: 0 };
        for (index, (&(cell, circuit), places)) in cells.iter().zip(&network.cells).enumerate() {
            let supply = if run.splits_energy { unplaced.next().unwrap_or(SUPPLY) } else { SUPPLY };
            if supply != SUPPLY {
                let _ = writeln!(elements.text, "vcell{index} n{SUPPLY} n{supply} 0\n.save i(vcell{index})");
            }
            let place = |node: usize| {
                let same = |name: &String| name.eq_ignore_ascii_case(&cell.nodes[node]);
                let known = || circuit.nodes.iter().position(same).map(|it| places[it]);
                let place = kit.rails.of(cell, node).or_else(known).or_else(|| unplaced.next()).unwrap_or(GROUND);
                if place == SUPPLY { supply } else { place }
            };
            elements.cell(cell, &(0..cell.nodes.len()).map(place).collect::<Vec<_>>());
        }
        network.resistors.iter().filter(|it| it.1.is_none()).for_each(|it| elements.passive('r', it.0));
        network.capacitors.iter().filter(|it| it.1.is_none()).for_each(|it| elements.passive('c', it.0));
        text += &piecewise_source(&node_name(SUPPLY), [(0.0, network.supply)]);
        for (&node, corners) in network.sources.iter().zip(run.sources) {
            text += &piecewise_source(&node_name(node), corners.iter().map(|it| (Time.to_si(it.0), it.1)));
        }
        for (node, voltage) in &run.initial {
            let _ = writeln!(text, ".ic v(n{node})={voltage:.3}");
        }
        let on_wires = network.capacitors.iter().filter(|it| it.1.is_none()).flat_map(|it| &it.0.nodes);
        let metered = on_wires.chain(&network.sources).filter(|&&node| run.splits_energy && node != GROUND);
        for node in network.probes.iter().chain(metered).collect::<BTreeSet<_>>() {
            let _ = writeln!(text, ".save v(n{node})");
        }
        // ngspice can fail when its steps add up to a corner or to the stop time, so they are no round numbers.
        let step = Time.to_si(rounded(network.time_constant() * 0.7, 1) * 1.01379);
        let stop = Time.to_si(run.until) + 0.37 * step;
        let _ = writeln!(text, ".save i(vn{SUPPLY})\n.tran {step:.5e} {stop:.9e} 0 {step:.5e}\n.end");
        Self { text, probes: network.probes.clone(), supply: network.supply, until: run.until }
    }

    /// Says in comments which net each node is. A name is escaped, so that it cannot end its comment.
    pub(super) fn explain(&mut self, nets: impl Iterator<Item = (usize, String)>) {
        let legend: String = nets.map(|(node, net)| format!("* {} is the net {net:?}\n", node_name(node))).collect();
        self.text = self.text.replacen('\n', &format!("\n{legend}"), 1);
    }

    /// Runs the deck. The energy is that drawn from the supply after `energy_from`.
    pub fn run(&self, kit: &Kit, energy_from: f64) -> Result<Reference> {
        let vectors = kit.ngspice.run(&self.text, Time.to_si(self.until))?;
        let half = self.supply / 2.0;
        let probe = |node: &usize| {
            let curve = vectors.get(&format!("v(n{node})"))?;
            let slew = |time: f64| SLEW_PER_RAMP * self.supply / (curve.at(time + Time.to_si(1.0)) - half).abs();
            let crossings = curve.crossings(half).map(|(time, _)| (time / Time.to_si(1.0), slew(time).min(self.until)));
            Ok((curve.at(0.0) > half, crossings.filter(|&(time, _)| time <= self.until).collect()))
        };
        let probes = self.probes.iter().map(probe).collect::<Result<_>>()?;
        let energy = -self.energy_of(&vectors.get(&format!("i(vn{SUPPLY})"))?.integral(), energy_from);
        Ok(Reference { probes, energy, vectors })
    }

    /// The energy of the charge that the supply gives from `from` to the end.
    fn energy_of(&self, charge: &Curve, from: f64) -> f64 {
        let [before, after] = [from.min(self.until), self.until].map(|time| charge.at(Time.to_si(time)));
        (after - before) / Capacitance.to_si(1.0) * self.supply
    }
}

struct Elements<'a> {
    text: &'a mut String,
    count: usize,
}

impl Elements<'_> {
    fn line(&mut self, letter: char, nodes: &[usize], rest: &str) {
        self.count += 1;
        let nodes: Vec<_> = nodes.iter().map(|&node| node_name(node)).collect();
        let _ = writeln!(self.text, "{letter}{} {} {rest}", self.count, nodes.join(" "));
    }

    fn passive(&mut self, letter: char, Passive { nodes, value }: Passive) {
        let value = if letter == 'r' { Resistance.to_si(value).max(1e-3) } else { Capacitance.to_si(value) };
        if nodes[0] != nodes[1] {
            self.line(letter, &nodes, &format!("{value:.6e}"));
        }
    }

    fn cell(&mut self, cell: &FlatCell, places: &[usize]) {
        for transistor in &cell.transistors {
            let count = if transistor.count == 1.0 { String::new() } else { format!(" m={}", transistor.count) };
            let nodes = transistor.nodes.map(|node| places[node]);
            self.line(transistor.device.letter, &nodes, &format!("{}{count}", transistor.device));
        }
        for (letter, passives) in [('r', &cell.resistors), ('c', &cell.capacitors)] {
            for &Passive { nodes, value } in passives {
                self.passive(letter, Passive { nodes: nodes.map(|node| places[node]), value });
            }
        }
    }
}
