//! Finds the nets and pins of a SPEF in a netlist.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_formats::spef::{self, Spef};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Joint, Network, ParasiticsBuilder, SpefFile, Terminal, terminals};
use crate::names::{Match, Spelling};
use crate::supply::supply_level;
use crate::{Direction, NetId, Netlist};

/// How much of a netlist a SPEF describes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema), schemars(rename = "SpefCoverage"))]
pub struct Coverage {
    /// The nets that can switch and touch a cell.
    pub nets: usize,
    pub annotated_nets: usize,
    /// Nets of the SPEF that the netlist lacks.
    pub unknown_nets: usize,
    /// Pins of the SPEF that the netlist lacks, or has on another net.
    pub(crate) unknown_pins: usize,
    /// Pins on annotated nets that the SPEF lacks. They are placed at the driver.
    pub(crate) omitted_pins: usize,
    /// Names that matched only tolerantly, and nets that were known only by their pins.
    pub(crate) tolerant_matches: usize,
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} nets", self.annotated_nets, self.nets)?;
        let remarks = [
            (self.tolerant_matches, "names matched tolerantly"),
            (self.unknown_nets, "nets not found"),
            (self.unknown_pins, "pins not found"),
            (self.omitted_pins, "pins not listed"),
        ];
        remarks.iter().filter(|remark| remark.0 > 0).try_for_each(|(count, what)| write!(f, ", {count} {what}"))
    }
}

struct Linker<'a> {
    netlist: &'a Netlist,
    spef: &'a Spef,
    spelling: Spelling,
    /// The terminal of each port bit, by its index in the netlist's bits.
    ports: FxHashMap<usize, Terminal>,
    /// The path of the instance that the names are in.
    prefix: String,
    linked: Linked,
}

/// What came of one file.
struct Linked {
    path: Arc<Path>,
    warnings: Vec<Diagnostic>,
    nets: FxHashSet<NetId>,
    tolerant_matches: usize,
    /// Names, each with its line.
    unknown_nets: Vec<(String, u32)>,
    unknown_pins: Vec<(String, u32)>,
}

impl ParasiticsBuilder<'_> {
    /// Adds the wires of SPEFs. `named` are the instances that have one of their own. Returns each file's coverage, which
    /// counts the nets of the files before it too, and the warnings.
    pub fn add_spefs<'f>(
        &mut self,
        files: impl Iterator<Item = Result<SpefFile<'f>>>,
        named: &[&str],
    ) -> Result<(Vec<Coverage>, Vec<Diagnostic>)> {
        let mut all = Vec::new();
        for file in files {
            let file = file?;
            let mut linker = Linker::new(self.netlist, &file.spef);
            for prefix in file.prefixes(self.netlist, named)? {
                linker.prefix = prefix;
                self.add_once(&mut linker)?;
            }
            all.push(linker.linked);
        }
        let (mut warnings, mut annotated) = (Vec::new(), FxHashSet::default());
        let coverage = all.into_iter().map(|linked| self.report(linked, &mut annotated, &mut warnings)).collect();
        Ok((coverage, warnings))
    }

    fn add_once(&mut self, linker: &mut Linker<'_>) -> Result<()> {
        let (spef, earlier) = (linker.spef, linker.linked.unknown_nets.len());
        // For each net of the file: its net in the netlist, and the number of its first node there.
        let placed: Vec<Option<(NetId, u32)>> = (spef.nets.iter())
            .map(|described| {
                let (net, network) = linker.net(described)?;
                let entry = described.driver().map_or(0, |pin| pin.node);
                Some((net, if self.netlist.constant(net).is_some() { 0 } else { self.add_piece(net, network, entry) }))
            })
            .collect();
        if let Some((name, line)) =
            linker.linked.unknown_nets.get(earlier).filter(|_| placed.iter().all(Option::is_none))
        {
            let cause = format!("no net of this SPEF is in `{}`; the first is `{name}`", self.netlist.top());
            return Err(Diagnostic::new(cause)
                .at_line(&spef.path, *line)
                .with_remedy("give the SPEF of this design, or check --top"));
        }
        for coupling in &spef.couplings {
            match coupling.ends.map(|(net, node)| placed[net as usize].map(|(net, offset)| (net, offset + node))) {
                [Some(a), Some(b)] => self.add_coupling([a, b], coupling.capacitance),
                [Some((net, node)), None] | [None, Some((net, node))] => {
                    if let Some(draft) = self.drafts.get_mut(&net).filter(|_| self.netlist.constant(net).is_none()) {
                        draft.network.capacitance[node as usize] += coupling.capacitance;
                    }
                }
                [None, None] => {}
            }
        }
        Ok(())
    }

    /// `annotated` are the nets of the files before.
    fn report(&self, mut linker: Linked, annotated: &mut FxHashSet<NetId>, warnings: &mut Vec<Diagnostic>) -> Coverage {
        let netlist = self.netlist;
        linker.nets.retain(|&net| annotated.insert(net));
        let drafts = linker.nets.iter().filter_map(|net| self.drafts.get(net));
        let listed: FxHashSet<_> = drafts.flat_map(|draft| &draft.network.terminals).map(|entry| entry.0).collect();
        let (mut in_use, mut omitted) = (vec![false; netlist.net_count()], Vec::new());
        for (net, terminal) in terminals(netlist).filter(|(net, _)| netlist.constant(*net).is_none()) {
            let Terminal::Pin { instance, .. } = terminal else { continue };
            in_use[net.index()] = true;
            if linker.nets.contains(&net) && !listed.contains(&Joint::Terminal(terminal)) {
                omitted.push(instance);
            }
        }
        let used_nets = || netlist.nets().filter(|net| in_use[net.index()]);
        let coverage = Coverage {
            nets: used_nets().count(),
            annotated_nets: used_nets().filter(|net| annotated.contains(net)).count(),
            unknown_nets: linker.unknown_nets.len(),
            unknown_pins: linker.unknown_pins.len(),
            omitted_pins: omitted.len(),
            tolerant_matches: linker.tolerant_matches,
        };
        warnings.append(&mut linker.warnings);
        for (what, names) in [
            ("nets that the netlist lacks, or has several of, are ignored", &linker.unknown_nets),
            ("pins that the netlist lacks, or has on another net, are ignored", &linker.unknown_pins),
        ] {
            let cause = || format!("{what}: {}", list_some(names.iter().map(|entry| &entry.0)));
            warnings.extend(names.first().map(|first| Diagnostic::new(cause()).at_line(&linker.path, first.1)));
        }
        if !omitted.is_empty() {
            let names = list_some(omitted.iter().map(|&instance| netlist.instance_name(instance)));
            let cause = format!(
                "pins that this SPEF does not list are placed at their net's driver, or at the module's pin, on: {names}"
            );
            warnings.push(Diagnostic::new(cause).in_file(&linker.path));
        }
        coverage
    }
}

impl<'a> Linker<'a> {
    fn new(netlist: &'a Netlist, spef: &'a Spef) -> Self {
        let ports = netlist.ports().zip(0..).flat_map(|(declared, port)| {
            (0..declared.signal.nets.len() as u32).map(move |bit| Terminal::Port { port, bit })
        });
        Self {
            netlist,
            spef,
            spelling: Spelling::Escaped { divider: spef.header.divider, bus: spef.header.bus },
            ports: netlist.port_bits().zip(ports).collect(),
            prefix: String::new(),
            linked: Linked {
                path: spef.path.clone(),
                warnings: spef.warnings.clone(),
                nets: FxHashSet::default(),
                tolerant_matches: 0,
                unknown_nets: Vec::new(),
                unknown_pins: Vec::new(),
            },
        }
    }

    fn path(&self, name: &'a str) -> Cow<'a, str> {
        match self.prefix.as_str() {
            "" => name.into(),
            prefix => format!("{prefix}{}", name.trim_start_matches(self.spef.header.divider)).into(),
        }
    }

    fn net(&mut self, described: &spef::Net) -> Option<(NetId, Network<Joint>)> {
        let name = &self.spef.symbols[described.name];
        let pins: Vec<_> = described.pins.iter().map(|pin| self.terminal(pin)).collect();
        // Extractors may rename a net. If its name is unknown, it is identified by its pins.
        let by_pins = || {
            let (net, _) = (*pins.first()?)?;
            pins.iter().all(|pin| pin.is_some_and(|pin| pin.0 == net)).then_some(Match::Tolerant(net))
        };
        let found = match self.netlist.find_net(&self.path(name), self.spelling) {
            Match::Missing | Match::Ambiguous => by_pins().unwrap_or(Match::Missing),
            found => found,
        };
        let Some(net) = self.accept(found) else {
            let unknown = supply_level(name).is_none().then(|| (self.path(name).into_owned(), described.line));
            self.linked.unknown_nets.extend(unknown);
            return None;
        };
        self.linked.nets.insert(net);
        let mut network = Network::with_terminals(described, Vec::new());
        for (pin, found) in described.pins.iter().zip(pins) {
            match found.filter(|found| found.0 == net) {
                Some((_, terminal)) => network.terminals.push((terminal, pin.node)),
                None if supply_level(&self.spef.symbols[pin.name]).is_some() => {}
                None => self.linked.unknown_pins.push((self.prefix.clone() + &self.spef.pin_name(pin), described.line)),
            }
            // A cell pin's capacitance comes from the library. The load on a top port comes only from the SPEF.
            let is_top_port = pin.instance.is_none() && self.prefix.is_empty();
            if is_top_port && pin.direction != Direction::Input && !described.includes_pin_capacitance {
                network.capacitance[pin.node as usize] += pin.load;
            }
        }
        Some((net, network))
    }

    fn terminal(&mut self, pin: &spef::Pin) -> Option<(NetId, Joint)> {
        let (netlist, name) = (self.netlist, &self.spef.symbols[pin.name]);
        let owner = match pin.instance {
            Some(instance) => self.path(&self.spef.symbols[instance]),
            None if self.prefix.is_empty() => {
                let bit = self.accept(netlist.search_ports(name, self.spelling, |bit| bit))?;
                return Some((netlist.bits[bit], Joint::Terminal(self.ports[&bit])));
            }
            None => return self.boundary(&self.path(name)),
        };
        let Some(instance) = self.accept(netlist.find_instance(&owner, self.spelling)) else {
            return self.boundary(&format!("{owner}{}{name}", self.spef.header.divider));
        };
        let ([open, close], kind) = (self.spef.header.bus, netlist.kind(instance));
        let pin =
            kind.pin(name).or_else(|| kind.pin(&name.replace('\\', "").replace(open, "[").replace(close, "]")))?;
        Some((netlist.connections(instance)[pin]?, Joint::Terminal(Terminal::Pin { instance, pin: pin as u32 })))
    }

    fn boundary(&mut self, path: &str) -> Option<(NetId, Joint)> {
        let bit = self.accept(self.netlist.search_bits(path, self.spelling, |bit| bit))?;
        Some((self.netlist.bits[bit], Joint::Boundary(bit)))
    }

    fn accept<T>(&mut self, found: Match<T>) -> Option<T> {
        self.linked.tolerant_matches += usize::from(matches!(found, Match::Tolerant(_)));
        found.found()
    }
}
