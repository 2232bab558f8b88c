//! The nets, and the capacitors between them.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;
use rustc_hash::FxHashMap;

use super::header::Preamble;
use super::reduced::PiModel;
use super::words::Words;
use super::{Branch, Coupling, Net, Pin, Spef};
use crate::verilog::symbols::Symbol;
use crate::verilog::syntax::Direction;

/// The sum of a net's capacitors may fall short of its stated total by this fraction, because the file rounds each
/// value.
const ROUNDING: f64 = 0.01;

/// A node's name, split at the delimiter: an instance and its pin, or a net and a number. A port has no second part.
type NodeName = (Symbol, Option<Symbol>);

/// A coupling capacitor as one net lists it. The other net may come later in the file.
struct Listed {
    net: u32,
    nodes: [NodeName; 2],
    capacitance: f64,
}

/// A listed capacitor's ends as (net, node), the lower first; whether the lower net lists it; and its value.
type Located = ([(u32, u32); 2], bool, f64);

struct Reader<'a> {
    words: Words<'a>,
    preamble: Preamble,
    nets: Vec<Net>,
    nets_by_name: FxHashMap<Symbol, u32>,
    /// For each node name, the index of its net and its number in that net.
    nodes: FxHashMap<NodeName, (u32, u32)>,
    listed: Vec<Listed>,
}

pub(super) fn read(words: Words<'_>, preamble: Preamble) -> Result<Spef> {
    let (nets_by_name, nodes) = Default::default();
    let mut reader = Reader { words, preamble, nets: Vec::new(), nets_by_name, nodes, listed: Vec::new() };
    while !reader.words.next.is_empty() {
        reader.net()?;
    }
    let couplings = reader.couplings();
    let Reader { words: Words { source, symbols, unapplied, lapses, .. }, preamble, nets, .. } = reader;
    let warning = |(what, (count, line))| {
        Diagnostic::new(format!("not applied: {what}, {count} in all")).at(&source.location(line))
    };
    let mut warnings: Vec<_> = unapplied.into_iter().map(warning).collect();
    warnings.extend(lapses.into_iter().map(|(what, line)| source.error(line, what)));
    if nets.is_empty() {
        warnings.push(Diagnostic::new("this SPEF has a header and no nets").in_file(&source.path));
    }
    Ok(Spef { path: source.path.clone(), header: preamble.header, symbols, nets, couplings, warnings })
}

impl Reader<'_> {
    fn net(&mut self) -> Result<()> {
        let (keyword, line) = (self.words.next, self.words.line());
        if !matches!(keyword, "*D_NET" | "*R_NET" | "*D_PNET" | "*R_PNET") {
            return Err(self.words.expected("`*D_NET` or `*R_NET`"));
        }
        self.words.advance()?;
        let name = self.words.name("the name of a net")?;
        if keyword.ends_with("PNET") || self.preamble.supply_nets.contains(&name) {
            self.words.note_unapplied("the parasitics of supply nets and physical nets");
            while !matches!(self.words.next, "*END" | "") {
                self.words.advance()?;
            }
            return self.words.expect("*END");
        }
        let index = self.nets.len() as u32;
        if let Some(first) = self.nets_by_name.insert(name, index) {
            let (name, first) = (&self.words.symbols[name], self.nets[first as usize].line);
            return Err(self
                .words
                .source
                .error(line, format!("the net `{name}` is already described at line {first}")));
        }
        let total = self.words.value(Dimension::Capacitance)?;
        if self.words.next == "*V" {
            self.words.skip_statement()?;
        }
        let is_reduced = keyword == "*R_NET";
        let (pins, capacitance, branches, includes_pin_capacitance) = Default::default();
        self.nets.push(Net { name, line, pins, capacitance, branches, includes_pin_capacitance, is_reduced });
        let earlier_couplings = self.listed.len();
        let has_capacitors = if is_reduced { self.reduced()? } else { self.sections()? };
        let coupled: f64 = self.listed[earlier_couplings..].iter().map(|listed| listed.capacitance).sum();
        let in_total = self.preamble.header.includes_pin_capacitance;
        let has_model = is_reduced && has_capacitors;
        if has_model && in_total == Some(false) {
            self.words.note_unapplied("pin capacitances on reduced nets, which PIN_CAP NONE leaves out");
        }
        let net = self.current();
        net.capacitance.resize(net.capacitance.len().max(1), 0.0);
        if !has_capacitors {
            let share = total / net.capacitance.len() as f64;
            net.capacitance.fill(share);
        }
        // PIN_CAP describes the net's total, so the listed capacitors include the pins only if they add up to that
        // total.
        let has_total = net.capacitance.iter().sum::<f64>() + coupled >= (1.0 - ROUNDING) * total;
        // A reduced model already includes the pins. Adding them again would change its Elmore delays.
        net.includes_pin_capacitance = has_model || (in_total == Some(true) && has_total);
        self.words.expect("*END")
    }

    fn current(&mut self) -> &mut Net {
        let last = self.nets.len() - 1;
        &mut self.nets[last]
    }

    /// Returns whether the net lists any capacitor.
    fn sections(&mut self) -> Result<bool> {
        let mut has_capacitors = false;
        loop {
            match self.words.next {
                "*CONN" => self.connections()?,
                "*CAP" => has_capacitors |= self.entries(Self::capacitor)?,
                "*RES" => drop(self.entries(|reader| reader.branch(Dimension::Resistance))?),
                "*INDUC" => drop(self.entries(|reader| reader.branch(Dimension::Inductance))?),
                _ => return Ok(has_capacitors),
            }
        }
    }

    fn connections(&mut self) -> Result<()> {
        self.words.advance()?;
        while let keyword @ ("*P" | "*I" | "*N") = self.words.next {
            self.words.advance()?;
            if keyword == "*N" {
                self.node()?;
                self.words.attributes()?;
                continue;
            }
            let mut pin = self.pin(keyword == "*P")?;
            pin.direction = self.words.direction()?;
            pin.load = self.words.attributes()?.unwrap_or(pin.load);
            self.current().pins.push(pin);
        }
        Ok(())
    }

    /// Reads a pin's name. The caller must set the direction.
    fn pin(&mut self, is_port: bool) -> Result<Pin> {
        let whole = if is_port { Some(self.words.symbol(self.words.next)?) } else { None };
        let node_name = self.peek_node_name()?;
        let (instance, name, load) = match (whole, node_name) {
            (Some(port), _) => (None, port, self.preamble.port_loads.get(&port).copied()),
            (None, (instance, Some(pin))) => (Some(instance), pin, None),
            (None, (_, None)) => return Err(self.words.expected("an instance and its pin")),
        };
        Ok(Pin { instance, name, direction: Direction::Inout, load: load.unwrap_or(0.0), node: self.node()? })
    }

    /// Reads a section of numbered entries, and returns whether it has any.
    fn entries(&mut self, entry: impl Fn(&mut Self) -> Result<()>) -> Result<bool> {
        self.words.advance()?;
        let has_any = self.words.at_data();
        while self.words.at_data() {
            if !self.words.next.bytes().all(|byte| byte.is_ascii_digit()) {
                return Err(self.words.expected("the number of an entry"));
            }
            self.words.advance()?;
            entry(self)?;
        }
        Ok(has_any)
    }

    fn capacitor(&mut self) -> Result<()> {
        let (net, first) = (self.nets.len() as u32 - 1, self.node_name()?);
        if self.words.at_value() || !self.words.at_data() {
            let node = self.node_in(net, first);
            self.current().capacitance[node as usize] += self.words.value(Dimension::Capacitance)?;
        } else {
            let nodes = [first, self.node_name()?];
            let capacitance = self.words.value(Dimension::Capacitance)?;
            self.listed.extend((capacitance > 0.0).then_some(Listed { net, nodes, capacitance }));
        }
        Ok(())
    }

    fn branch(&mut self, dimension: Dimension) -> Result<()> {
        let nodes = [self.node()?, self.node()?];
        let value = self.words.value(dimension)?;
        let (resistance, inductance) = if dimension == Dimension::Resistance { (value, 0.0) } else { (0.0, value) };
        self.current().branches.push(Branch { nodes, resistance, inductance });
        Ok(())
    }

    /// Returns whether the net has a driver, and so a model.
    fn reduced(&mut self) -> Result<bool> {
        let mut has_model = false;
        while self.words.eat("*DRIVER")? {
            let driver = self.reduced_pin(true)?;
            if self.words.next == "*CELL" {
                self.words.skip_statement()?;
            }
            self.words.expect("*C2_R1_C1")?;
            let near = self.words.value(Dimension::Capacitance)?;
            let resistance = self.words.value(Dimension::Resistance)?;
            let model = PiModel { near, resistance, far: self.words.value(Dimension::Capacitance)? };
            let loads = self.loads()?;
            if std::mem::replace(&mut has_model, true) {
                self.words.note_unapplied("reduced models for a net's further drivers");
            } else {
                model.expand(self.current(), driver, &loads);
            }
        }
        Ok(has_model)
    }

    /// Each load's node and Elmore delay.
    fn loads(&mut self) -> Result<Vec<(u32, f64)>> {
        let mut loads = Vec::new();
        self.words.expect("*LOADS")?;
        while self.words.eat("*RC")? {
            loads.push((self.reduced_pin(false)?, self.words.value(Dimension::Time)?));
            while matches!(self.words.next, "*Q" | "*K") {
                self.words.note_unapplied("poles and residues (*Q, *K)");
                self.words.skip_statement()?;
            }
        }
        Ok(loads)
    }

    fn reduced_pin(&mut self, drives: bool) -> Result<u32> {
        let is_port = self.peek_node_name()?.1.is_none();
        let known_nodes = self.current().capacitance.len();
        let direction = if drives == is_port { Direction::Input } else { Direction::Output };
        let pin = Pin { direction, ..self.pin(is_port)? };
        self.current().pins.extend((pin.node as usize >= known_nodes).then_some(pin));
        Ok(pin.node)
    }

    fn peek_node_name(&mut self) -> Result<NodeName> {
        if !self.words.at_data() {
            return Err(self.words.expected("a node"));
        }
        let (word, delimiter) = (self.words.next, self.preamble.header.delimiter);
        if let Some((owner, part)) = split_node(word, delimiter) {
            return Ok((self.words.symbol(owner)?, Some(self.words.symbol(part)?)));
        }
        // The name map may hold a whole pin name.
        let (symbol, symbols) = (self.words.symbol(word)?, &mut self.words.symbols);
        let parts = split_node(&symbols[symbol], delimiter).map(|(owner, part)| (owner.to_owned(), part.to_owned()));
        Ok(parts.map_or((symbol, None), |(owner, part)| (symbols.intern(&owner), Some(symbols.intern(&part)))))
    }

    fn node_name(&mut self) -> Result<NodeName> {
        let name = self.peek_node_name()?;
        self.words.advance().map(|_| name)
    }

    /// Reads a node of the current net.
    fn node(&mut self) -> Result<u32> {
        let name = self.node_name()?;
        Ok(self.node_in(self.nets.len() as u32 - 1, name))
    }

    fn node_in(&mut self, net: u32, name: NodeName) -> u32 {
        let capacitance = &mut self.nets[net as usize].capacitance;
        let new = (net, capacitance.len() as u32);
        let entry = self.nodes.entry(name).or_insert(new);
        if *entry == new || entry.0 != net {
            *entry = new;
            capacitance.push(0.0);
        }
        entry.1
    }

    /// A node that only couplings mention belongs to the net that it is named after.
    fn locate(&mut self, name: NodeName) -> Option<(u32, u32)> {
        self.nodes.get(&name).copied().or_else(|| {
            let net = *self.nets_by_name.get(&name.0)?;
            Some((net, self.node_in(net, name)))
        })
    }

    /// Entries for the same two nodes add up within one net's list. If both nets list them, the larger sum counts.
    fn couplings(&mut self) -> Vec<Coupling<u32>> {
        let mut entries = Vec::with_capacity(self.listed.len());
        for Listed { net, nodes, capacitance } in std::mem::take(&mut self.listed) {
            let ends = nodes.map(|name| self.locate(name));
            match ends {
                [Some(a), Some(b)] if a.0 == b.0 => {}
                [Some(a), Some(b)] => entries.push(([a.min(b), a.max(b)], net == a.0.min(b.0), capacitance)),
                _ => {
                    let own = ends.into_iter().flatten().find(|end| end.0 == net).map_or(0, |end| end.1);
                    self.nets[net as usize].capacitance[own as usize] += capacitance;
                }
            }
        }
        entries.sort_by_key(|entry| entry.0);
        let coupling = |same: &[Located]| {
            let sum = |side| same.iter().filter(|entry| entry.1 == side).map(|entry| entry.2).sum::<f64>();
            Coupling { ends: same[0].0, capacitance: sum(true).max(sum(false)) }
        };
        entries.chunk_by(|a, b| a.0 == b.0).map(coupling).collect()
    }
}

/// Splits at the last delimiter that is not escaped.
fn split_node(name: &str, delimiter: char) -> Option<(&str, &str)> {
    let is_escaped = |offset: usize| name[..offset].bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1;
    let (offset, _) = name.rmatch_indices(delimiter).find(|&(offset, _)| !is_escaped(offset))?;
    Some((&name[..offset], &name[offset + 1..]))
}
