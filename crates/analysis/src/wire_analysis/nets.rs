//! The nets of a SPEF as RC networks, with their pins' capacitance and their drivers.

use involute_base::diagnostic::{Diagnostic, Result, closest, list_some};
use involute_delay::wire::metrics::Wire;
use involute_delay::wire::{Coupling, RcNet};
use involute_design::Direction;
use involute_design::parasitics::Network;
use involute_formats::spef::{self, Spef};
use rustc_hash::FxHashSet;

use super::cells::{Cells, DriverArc};

/// In the order of the files.
#[derive(Default)]
pub struct Nets {
    pub(super) networks: Vec<RcNet>,
    pub(super) nets: Vec<Net>,
    pub warnings: Vec<Diagnostic>,
}

pub(super) struct Net {
    pub(super) name: String,
    /// The pin at node 0.
    pub(super) driver: Option<String>,
    /// None unless a library cell drives the net.
    pub(super) gate: Option<DriverArc>,
    pub(super) sinks: Vec<Sink>,
    /// For each resistor.
    pub(super) inductance: Vec<f64>,
}

pub(super) struct Sink {
    pub(super) name: String,
    pub(super) node: usize,
}

impl Nets {
    pub fn new(files: &[Spef], cells: Option<&Cells>) -> Self {
        let mut nets = Self::default();
        files.iter().for_each(|spef| nets.add_file(spef, cells));
        nets
    }

    fn add_file(&mut self, spef: &Spef, cells: Option<&Cells>) {
        self.warnings.extend_from_slice(&spef.warnings);
        let first = self.nets.len();
        let earlier: FxHashSet<_> = self.nets.iter().map(|net| net.name.clone()).collect();
        let renumberings: Vec<_> = spef.nets.iter().map(|net| self.add(spef, net, cells)).collect();
        for coupling in spef.couplings.iter().filter(|each| each.capacitance > 0.0 && each.ends[0].0 != each.ends[1].0)
        {
            let end = |(net, node)| (first + net as usize, renumberings[net as usize][node as usize] as usize);
            for (net, coupling) in Coupling::from_both_sides(coupling.ends.map(end), coupling.capacitance) {
                self.networks[net].couplings.push(coupling);
            }
        }
        let has_several_drivers = |net: &spef::Net| net.pins.iter().filter(|pin| only_drives(pin)).count() > 1;
        self.warn(spef, "have no driver, and are driven at their first node", |net| net.driver().is_none());
        self.warn(spef, "have several drivers, and only the first drives", has_several_drivers);
        self.warn(spef, "are in an earlier SPEF too, and each part is analysed alone", |net| {
            earlier.contains(&spef.symbols[net.name])
        });
    }

    /// Returns the new number of each of the net's nodes.
    fn add(&mut self, spef: &Spef, net: &spef::Net, cells: Option<&Cells>) -> Vec<u32> {
        let driver = net.driver();
        let (mut network, numbers) = Network::from_spef(net).cleaned(&[driver.map_or(0, |pin| pin.node)]);
        let node = |pin: &spef::Pin| numbers[pin.node as usize] as usize;
        for pin in net.pins.iter().filter(|_| !net.includes_pin_capacitance) {
            network.capacitance[node(pin)] += cells.and_then(|cells| cells.capacitance(spef, pin)).unwrap_or(pin.load);
        }
        let sinks =
            net.pins.iter().filter(|&pin| !only_drives(pin) && !driver.is_some_and(|own| std::ptr::eq(own, pin)));
        let rc = RcNet::from(&network);
        self.nets.push(Net {
            name: spef.symbols[net.name].to_owned(),
            driver: driver.map(|pin| spef.pin_name(pin)),
            gate: cells.zip(driver).and_then(|(cells, pin)| cells.gate(spef, pin, rc.capacitance.iter().sum())),
            sinks: sinks.map(|pin| Sink { name: spef.pin_name(pin), node: node(pin) }).collect(),
            inductance: network.branches.iter().map(|branch| branch.inductance).collect(),
        });
        self.networks.push(rc);
        numbers
    }

    fn warn(&mut self, spef: &Spef, what: &str, applies: impl Fn(&spef::Net) -> bool) {
        let found: Vec<_> = spef.nets.iter().filter(|net| applies(net)).collect();
        if let Some(first) = found.first() {
            let names = list_some(found.iter().map(|net| &spef.symbols[net.name]));
            self.warnings.push(Diagnostic::new(format!("these nets {what}: {names}")).at_line(&spef.path, first.line));
        }
    }

    pub(super) fn wires(&self) -> Vec<Wire<'_>> {
        let nets = self.networks.iter().zip(&self.nets);
        nets.map(|(network, net)| Wire::new(network).with_inductance(&net.inductance)).collect()
    }

    /// The net of this name, with or without the file's escapes.
    pub(super) fn find(&self, name: &str) -> Result<usize> {
        let names = || self.nets.iter().map(|net| net.name.as_str());
        let unescaped = || names().position(|own| own.chars().filter(|&c| c != '\\').eq(name.chars()));
        names().position(|own| own == name).or_else(unescaped).ok_or_else(|| {
            let remedy = closest(name, names()).map(|similar| format!("did you mean `{similar}`?"));
            Diagnostic::new(format!("the SPEF has no net `{name}`"))
                .with_remedy(remedy.unwrap_or_else(|| "use the name of a *D_NET, after the name map".to_owned()))
        })
    }

    /// The nets with these names, or all if there are none.
    pub(super) fn select(&self, names: &[String]) -> Result<Vec<usize>> {
        if names.is_empty() {
            return Ok((0..self.nets.len()).collect());
        }
        let mut chosen = names.iter().map(|name| self.find(name)).collect::<Result<Vec<_>>>()?;
        chosen.sort_unstable();
        chosen.dedup();
        Ok(chosen)
    }
}

impl Net {
    /// The first pin at a node, or else its number.
    pub(super) fn node_name(&self, node: usize) -> String {
        let sink = || self.sinks.iter().find(|sink| sink.node == node).map(|sink| &sink.name);
        self.driver.as_ref().filter(|_| node == 0).or_else(sink).cloned().unwrap_or_else(|| format!("#{node}"))
    }
}

fn only_drives(pin: &spef::Pin) -> bool {
    pin.direction == if pin.instance.is_some() { Direction::Output } else { Direction::Input }
}
