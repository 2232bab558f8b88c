//! Inputs from a VCD or FST file.

use std::cell::LazyCell;
use std::cmp::Reverse;
use std::collections::VecDeque;
use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::units::{Dimension, Fs};
use involute_design::names::Spelling;
use involute_design::netlist::Signal;
use involute_design::{Direction, NetId, Netlist};
use involute_formats::waveform::{Changes, Header, SignalId, Variable, VariableKind, Waveform, as_read};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Event;
use super::inner_nets::{Link, nets_below};
use crate::setup::names::driven_nets;

pub(super) struct Recorded {
    pub(super) scope: String,
    /// The bidirectional ports and pins of black boxes among its nets.
    pub(super) inouts: Vec<NetId>,
    changes: Changes,
    links: FxHashMap<SignalId, Vec<(usize, NetId)>>,
    ready: VecDeque<Event>,
}

impl Recorded {
    /// Without a `scope`, takes the one that has most of the inputs. The nets in `taken` are left alone.
    pub(super) fn open(
        path: &Path,
        scope: Option<&str>,
        netlist: &Netlist,
        taken: &FxHashSet<NetId>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let mut waveform = Waveform::open(path)?;
        warnings.append(&mut waveform.warnings);
        if Dimension::Time.to_si(waveform.header.timescale) >= 1.0 {
            let warning = Diagnostic::new("this waveform counts time in whole seconds").in_file(path);
            warnings.push(warning.with_remedy("give its bench a `timescale, such as `timescale 1ns/1ps"));
        }
        let nets_of = |direction| {
            let ports = netlist.ports().filter(move |port| port.direction == direction);
            ports.flat_map(|port| port.signal.nets).copied().collect::<FxHashSet<_>>()
        };
        let (inputs, inouts) = (nets_of(Direction::Input), nets_of(Direction::Inout));
        let takes_input = |link: &Link| inputs.contains(&link.0) || inouts.contains(&link.0);
        let ports = Ports::of(netlist);
        let mut by_scope = vec![Vec::new(); waveform.header.scopes.len()];
        for variable in waveform.header.variables.iter().filter(|variable| variable.kind == VariableKind::Bits) {
            by_scope[variable.scope].extend(ports.links(variable).into_iter().filter(takes_input));
        }
        for links in &mut by_scope {
            links.sort_by_key(|link| link.0);
            links.dedup_by_key(|link| link.0);
        }
        let driven = LazyCell::new(|| driven_nets(netlist));
        let needs_no_input = inputs.is_empty() && inouts.iter().all(|net| driven.contains(net));
        let chosen = choose_scope(&waveform.header, &by_scope, scope, netlist, needs_no_input)
            .map_err(|error| error.in_file(path))?;
        let mut links: FxHashMap<_, Vec<_>> = FxHashMap::default();
        let scope = waveform.header.scopes[chosen].clone();
        let in_scope =
            waveform.header.variables.iter().filter(|it| it.scope == chosen && it.kind == VariableKind::Bits);
        let supplies = nets_of(Direction::Power);
        let mut found = std::mem::take(&mut by_scope[chosen]);
        found.extend(in_scope.flat_map(|variable| ports.links(variable)).filter(|link| supplies.contains(&link.0)));
        let outputs: FxHashMap<_, _> =
            netlist.black_box_outputs().map(|(net, _, direction)| (net, direction)).collect();
        if !outputs.is_empty() {
            found.extend(
                nets_below(&waveform.header, &scope, netlist).into_iter().filter(|link| outputs.contains_key(&link.0)),
            );
        }
        let mut linked = taken.clone();
        for (net, signal, bit) in found.into_iter().filter(|link| linked.insert(link.0)) {
            links.entry(signal).or_default().push((bit, net));
        }
        let is_inout = |net: &NetId| inouts.contains(net) || outputs.get(net) == Some(&Direction::Inout);
        let inouts = links.values().flatten().map(|&(_, net)| net).filter(is_inout).collect();
        Ok(Self { scope, inouts, changes: waveform.changes(links.keys().copied()), links, ready: VecDeque::new() })
    }

    pub(super) fn nets(&self) -> impl Iterator<Item = NetId> {
        self.links.values().flatten().map(|&(_, net)| net)
    }

    pub(super) fn next(&mut self) -> Result<Option<Event>> {
        while self.ready.is_empty()
            && let Some(change) = self.changes.next_change()?
        {
            // The first values of a dump that begins late apply from time 0.
            let time = if change.is_initial { 0 } else { change.time };
            let links = self.links.get(&change.signal).into_iter().flatten();
            self.ready.extend(links.map(|&(bit, net)| Event { time, net, value: change.bits[bit] }));
        }
        Ok(self.ready.pop_front())
    }

    pub(super) fn time(&self) -> Fs {
        self.changes.time()
    }

    pub(super) fn fraction_read(&self) -> f64 {
        self.changes.fraction_read()
    }
}

/// The ports, by the names that they have in a waveform.
struct Ports<'a> {
    netlist: &'a Netlist,
    by_name: FxHashMap<String, Vec<Signal<'a>>>,
}

impl<'a> Ports<'a> {
    fn of(netlist: &'a Netlist) -> Self {
        let mut by_name: FxHashMap<_, Vec<_>> = FxHashMap::default();
        netlist
            .ports()
            .for_each(|port| by_name.entry(as_read(port.signal.name).collect()).or_default().push(port.signal));
        Self { netlist, by_name }
    }

    fn links(&self, variable: &Variable) -> Vec<Link> {
        let link = |(bit, net)| (net, variable.signal, bit);
        let mut named = self.by_name.get(&as_read(&variable.name).collect::<String>()).into_iter().flatten();
        // A vector without a range takes the range of the port.
        let span = |signal: &Signal<'_>| signal.range.map(|range| (i64::from(range.left), i64::from(range.right)));
        let whole = named.find(|signal| signal.nets.len() == variable.width);
        match whole.filter(|signal| variable.range.is_none() || variable.range == span(signal)) {
            Some(signal) => signal.nets.iter().copied().enumerate().map(link).collect(),
            None => {
                let find = |(bit, name): (usize, String)| {
                    Some((bit, self.netlist.find_port(&name, Spelling::Verilog).found()?))
                };
                variable.bit_names().enumerate().filter_map(find).map(link).collect()
            }
        }
    }
}

fn choose_scope(
    header: &Header,
    links: &[Vec<Link>],
    wanted: Option<&str>,
    netlist: &Netlist,
    no_inputs: bool,
) -> Result<usize> {
    // The scope with most inputs wins. Ties go to the one named like the design, then to the outermost.
    let rank = |&scope: &usize| {
        let path = &header.scopes[scope];
        (links[scope].len(), path.rsplit('.').next() == Some(netlist.top()), Reverse(path.matches('.').count()))
    };
    let best = (0..links.len()).rev().max_by_key(rank).unwrap_or(0);
    let remedy = match links[best].len() {
        0 => format!("no scope of this file has a signal named like an input of `{}`", netlist.top()),
        count => format!("use --scope {}, which has {count} of the inputs", header.scopes[best]),
    };
    let Some(wanted) = wanted else {
        if links[best].is_empty() && !no_inputs {
            let inputs = netlist.ports().filter(|port| port.direction == Direction::Input).map(|port| port.signal.name);
            return Err(Diagnostic::new(remedy).with_remedy(format!("its inputs are {}", list_some(inputs))));
        }
        let rival = (0..links.len()).find(|other| rank(other) == rank(&best) && links[*other] != links[best]);
        return match rival {
            Some(other) => Err(Diagnostic::new(format!(
                "the scopes `{}` and `{}` both have the inputs",
                header.scopes[best], header.scopes[other]
            ))
            .with_remedy("choose one with --scope")),
            None => Ok(best),
        };
    };
    let path = wanted.trim_matches('/').replace('/', ".");
    match header.scopes.iter().position(|scope| *scope == path || scope == wanted) {
        Some(scope) if no_inputs || !links[scope].is_empty() => Ok(scope),
        Some(_) => Err(Diagnostic::new(format!("the scope `{wanted}` has none of the inputs")).with_remedy(remedy)),
        None => Err(Diagnostic::new(format!("there is no scope `{wanted}`")).with_remedy(remedy)),
    }
}
