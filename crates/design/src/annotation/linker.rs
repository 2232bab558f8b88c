//! Applies the entries of one SDF file, and keeps count of those that do not fit.

use std::cell::OnceCell;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Expr;
use involute_formats::sdf::{
    Cell, Check, Condition, Delay, Delays, Entry, Event, NOT_APPLIED, Reader, Tally, parse_condition,
};
use involute_formats::source::Source;
use rustc_hash::{FxHashMap, FxHashSet};

use super::pins::{Finder, Miss, Owner, connected_except, loads, miss, net_at};
use super::{Annotation, Arc, Sink};
use crate::names::Spelling;
use crate::{Corner, Direction, InstanceId, Kind, KindId, NetId, Netlist, ScopeId};

/// A condition as a cell's SDF entries write it, and its meaning over the pins.
type NamedCondition = (Expr<String>, Expr<usize>);

type Linked<T = ()> = std::result::Result<T, Miss>;

/// `instance` is the path of the module instance that the file is for, if the user names one.
pub(super) fn apply(
    source: &Source,
    instance: Option<&str>,
    corner: Corner,
    netlist: &Netlist,
    annotation: &mut Annotation,
) -> Result<()> {
    let header = Reader::new(source, corner)?.header;
    let finder = Finder { netlist, divider: header.divider };
    let is_design = |&scope: &ScopeId| is_same_type(netlist.scope_module(scope), &header.design.replace('\\', ""));
    let mut apply_below = |roots: &[String]| apply_below(source, roots, corner, finder, annotation);
    let (subject, unmatched) = match instance {
        Some(path) => {
            // A tool that flattens a netlist leaves the path in the names of the cells.
            let root = match netlist.find_scope(path, Spelling::Verilog).found() {
                Some(scope) => finder.prefix(scope),
                None => format!("{}{}", path.replace(['.', '/'], &header.divider.to_string()), header.divider),
            };
            (format!("the instance `{path}`"), apply_below(&[root])?)
        }
        None if is_design(&Netlist::TOP) || !netlist.scopes().any(|scope| is_design(&scope)) => {
            (format!("the module `{}`", netlist.top()), apply_below(&[String::new()])?)
        }
        None => {
            let roots: Vec<_> = netlist.scopes().filter(is_design).map(|scope| finder.prefix(scope)).collect();
            // Some tools name a part as the design, but write every path from the top.
            let unmatched = apply_below(&roots)?;
            let is_from_top = unmatched.is_some() && matches!(apply_below(&[String::new()]), Ok(None));
            (format!("the module `{}`", header.design), unmatched.filter(|_| !is_from_top))
        }
    };
    let Some(unmatched) = unmatched else { return Ok(()) };
    let first = unmatched.warnings("").next().map_or(String::new(), |first| format!("; {}", first.cause()));
    Err(Diagnostic::new(format!("nothing in this SDF file matches {subject}{first}"))
        .in_file(&source.path)
        .with_remedy("check that it was written for this netlist, and that its DESIGN names the right module"))
}

/// Applies the file below each of `roots`, which are empty or end in a divider. If nothing matches, returns why.
fn apply_below(
    source: &Source,
    roots: &[String],
    corner: Corner,
    finder: Finder<'_>,
    annotation: &mut Annotation,
) -> Result<Option<Tally>> {
    let mut reader = Reader::new(source, corner)?;
    let mut linker = Linker {
        finder,
        source,
        annotation,
        is_from_opensta: matches!(reader.header.program.as_str(), "STA" | "OpenSTA"),
        line: 0,
        matched: 0,
        unmatched: Tally::default(),
        untimed_arcs: Tally::default(),
        negative: Tally::default(),
        loads: OnceCell::new(),
        inputs: OnceCell::new(),
        named_conditions: OnceCell::new(),
    };
    let mut apply = |cell: &mut Cell| {
        let path = std::mem::take(&mut cell.path);
        for root in roots {
            cell.path = match root.strip_suffix(finder.divider) {
                Some(instance) if path.is_empty() => instance.to_owned(),
                _ => format!("{root}{path}"),
            };
            linker.cell(cell)?;
        }
        cell.path = path;
        cell.entries.clear();
        Ok(())
    };
    while let Some(mut cell) = reader.next_cell_in_parts(&mut apply)? {
        apply(&mut cell)?;
    }
    let Linker { matched, unmatched, untimed_arcs, negative, .. } = linker;
    if matched == 0 {
        return Ok(Some(unmatched));
    }
    annotation.coverage.unmatched_entries += unmatched.total();
    annotation.coverage.unapplied_entries += reader.not_applied.total() + untimed_arcs.total();
    annotation.coverage.borrowed_values += reader.borrowed_values;
    annotation.warnings.extend(unmatched.warnings("not matched: ").chain(negative.warnings("")));
    annotation.warnings.extend(reader.not_applied.warnings(NOT_APPLIED).chain(untimed_arcs.warnings(NOT_APPLIED)));
    Ok(None)
}

struct Linker<'a> {
    finder: Finder<'a>,
    source: &'a Source,
    annotation: &'a mut Annotation,
    is_from_opensta: bool,
    /// The line of the entry being applied.
    line: u32,
    matched: usize,
    unmatched: Tally,
    untimed_arcs: Tally,
    negative: Tally,
    loads: OnceCell<FxHashMap<NetId, Vec<Sink>>>,
    inputs: OnceCell<FxHashSet<NetId>>,
    named_conditions: OnceCell<FxHashMap<KindId, Vec<NamedCondition>>>,
}

impl Linker<'_> {
    fn cell(&mut self, cell: &Cell) -> Result<()> {
        let owners = if cell.is_wildcard { self.wildcard_owners(cell) } else { self.owner(cell)?.map(|one| vec![one]) };
        for (line, entry) in &cell.entries {
            self.line = *line;
            if has_negative_delay(entry) {
                self.negative.add("negative delays, for which zero is used", self.source.location(*line), String::new);
            }
            let outcome = owners.as_ref().map_err(Miss::clone).and_then(|owners| {
                // Collected first, so that a mismatch at one instance does not stop the entry from applying to the
                // others.
                owners.iter().map(|owner| self.entry(owner, entry)).collect::<Vec<_>>().into_iter().collect()
            });
            match outcome {
                Ok(()) => self.matched += 1,
                Err((matter, name)) => self.unmatched.add(matter, self.source.location(*line), || name),
            }
        }
        Ok(())
    }

    /// Finds the instance or scope of a `CELL`. A missing instance is only counted. A wrong cell type is an error,
    /// because it shows that the file was written for another netlist.
    fn owner(&self, cell: &Cell) -> Result<Linked<Owner>> {
        let Finder { netlist, .. } = self.finder;
        let (owner, actual) = match self.finder.instance(&cell.path) {
            Ok(instance) => (Owner::Instance(instance), cell_name(netlist.kind(instance))),
            Err(miss) => match netlist.find_scope(&cell.path, self.finder.spelling()).found() {
                Some(scope) => (Owner::Scope(self.finder.prefix(scope)), Some(netlist.scope_module(scope))),
                None => return Ok(Err(miss)),
            },
        };
        let Some(actual) = actual.filter(|actual| !is_same_type(actual, &cell.cell_type)) else { return Ok(Ok(owner)) };
        let subject = if cell.path.is_empty() { "the top module".to_owned() } else { format!("`{}`", cell.path) };
        Err(self
            .source
            .error(cell.line, format!("{subject} is a `{}` here, but a `{actual}` in the netlist", cell.cell_type))
            .with_remedy("use the netlist and the top module that this SDF file was written for"))
    }

    fn wildcard_owners(&self, cell: &Cell) -> Linked<Vec<Owner>> {
        let Finder { netlist, .. } = self.finder;
        let root = netlist.find_scope(&cell.path, self.finder.spelling()).found();
        let root = root.ok_or_else(|| miss("instances that the netlist lacks", &cell.path))?;
        let is_inside = |scope: ScopeId| netlist.is_within(scope, root);
        let is_wanted = |name: &str| is_same_type(name, &cell.cell_type);
        let kinds: Vec<bool> = netlist.kinds().iter().map(|kind| cell_name(kind).is_some_and(is_wanted)).collect();
        let instances = netlist.instances().filter(|&instance| {
            kinds[netlist.kind_id(instance).index()] && is_inside(netlist.instance_scope(instance))
        });
        let scopes = netlist.scopes().filter(|&scope| is_wanted(netlist.scope_module(scope)) && is_inside(scope));
        let owners: Vec<_> =
            instances.map(Owner::Instance).chain(scopes.map(|scope| Owner::Scope(self.finder.prefix(scope)))).collect();
        if owners.is_empty() {
            Err(miss("cell types that the netlist does not use", &cell.cell_type))
        } else {
            Ok(owners)
        }
    }

    fn entry(&mut self, owner: &Owner, entry: &Entry) -> Linked {
        match entry {
            Entry::Path { input, edge, output, condition, delays } => {
                let (instance, outputs) = self.outputs(owner, *output)?;
                let inputs = match input {
                    Some(name) => self.pins_of(instance, owner, name)?.into_iter().map(Some).collect(),
                    None => vec![None],
                };
                let condition = match condition {
                    Condition::Always => Condition::Always,
                    Condition::When(holds) => Condition::When(self.condition(instance, owner, holds)?),
                    Condition::Otherwise => Condition::Otherwise,
                };
                let delays = self.without_untimed_zeros(instance, *delays);
                for (input, output) in pairs(&inputs, &outputs).filter(|_| !delays.is_empty()) {
                    let arc = Arc { input, edge: *edge, output, condition: condition.clone(), delays };
                    self.annotation.instances.edit(instance).add_arc(arc);
                }
                Ok(())
            }
            Entry::Wire { source: Some(source), sink, delays } => self.interconnect(owner, source, sink, delays),
            Entry::Wire { source: None, sink, delays } => self.port(owner, sink, delays),
            Entry::Net { net, delays } => {
                self.finder.nets(owner, net).map(|nets| nets.into_iter().for_each(|net| self.delay_net(net, delays)))
            }
            Entry::Check(check) => self.check(owner, check),
        }
    }

    fn outputs(&self, owner: &Owner, name: Option<&str>) -> Linked<(InstanceId, Vec<usize>)> {
        let Finder { netlist, .. } = self.finder;
        match (name, owner) {
            (Some(name), _) => {
                let (instance, pins) = self.finder.cell_pins(owner, name)?;
                let is_input = |&pin: &usize| netlist.kind(instance).direction(pin) == Direction::Input;
                if pins.iter().any(is_input) {
                    Err(miss("paths that end at an input", name))
                } else {
                    Ok((instance, pins))
                }
            }
            (None, &Owner::Instance(instance)) => {
                Ok((instance, connected_except(netlist, instance, Direction::Input).map(|(pin, _)| pin).collect()))
            }
            (None, Owner::Scope(path)) => Err(miss("DEVICE delays of modules", path)),
        }
    }

    fn pins_of(&self, instance: InstanceId, owner: &Owner, name: &str) -> Linked<Vec<usize>> {
        let (found, pins) = self.finder.cell_pins(owner, name)?;
        if found == instance { Ok(pins) } else { Err(miss("paths and checks that span several instances", name)) }
    }

    /// A condition may name a signal inside the cell's model. Liberty's `sdf_cond`, or the model, tells what that means.
    fn condition(&self, instance: InstanceId, owner: &Owner, condition: &Expr<&str>) -> Linked<Expr<usize>> {
        let netlist = self.finder.netlist;
        let named = |wanted: &Expr<String>| {
            let parsed = |(text, meaning): &(String, Expr<usize>)| Some((parse_condition(text)?, meaning.clone()));
            let of_kind = |(&kind, all): (&KindId, &Vec<_>)| (kind, all.iter().filter_map(parsed).collect());
            let all = self.named_conditions.get_or_init(|| netlist.sdf_conditions.iter().map(of_kind).collect());
            all.get(&netlist.kind_id(instance))?
                .iter()
                .find(|(own, _)| own == wanted)
                .map(|(_, meaning)| meaning.clone())
        };
        let plain = |name: &&str| Expr::Var(name.replace('\\', ""));
        let by_names = condition.substitute(&mut |name| match self.pins_of(instance, owner, name).as_deref() {
            Ok(&[pin]) => Ok(Expr::Var(pin)),
            _ => named(&plain(name))
                .or_else(|| named(&plain(name).negated()).map(Expr::negated))
                .ok_or_else(|| miss("conditions on a signal that is not a pin of the cell", name)),
        });
        by_names.or_else(|miss| named(&condition.replaced(plain)).ok_or(miss))
    }

    /// OpenSTA writes zero for an arc that it did not time: where it cut a loop, and from set and reset pins.
    fn without_untimed_zeros(&mut self, instance: InstanceId, delays: Delays) -> Delays {
        let kept = Delays(delays.0.map(|delay| delay.filter(|&delay| delay != Delay::Absolute(0.0))));
        if !self.is_from_opensta || kept == delays {
            return delays;
        }
        let matter = "zero delays that OpenSTA writes where it cuts a loop or a reset; the cell's own delay is taken";
        let name = || format!("`{}`", self.finder.netlist.instance_name(instance));
        self.untimed_arcs.add(matter, self.source.location(self.line), name);
        kept
    }

    fn interconnect(&mut self, owner: &Owner, source: &str, sink: &str, delays: &Delays) -> Linked {
        let (sources, sinks) = (self.finder.ends(owner, source)?, self.finder.ends(owner, sink)?);
        for end in sinks {
            let net = net_at(self.finder.netlist, end);
            let start = sources.iter().find(|&&start| net.is_some() && net_at(self.finder.netlist, start) == net);
            let unconnected = || miss("wires between pins that are not connected", &format!("{source}` to `{sink}"));
            self.annotation.wires.add(end, Some(*start.ok_or_else(unconnected)?), delays);
        }
        Ok(())
    }

    /// Applies a `PORT` delay. On a primary input, it applies to the input's whole fanout.
    fn port(&mut self, owner: &Owner, name: &str, delays: &Delays) -> Linked {
        let Finder { netlist, .. } = self.finder;
        let inputs =
            || netlist.ports().filter(|port| port.direction == Direction::Input).flat_map(|port| port.signal.nets);
        for end in self.finder.ends(owner, name)? {
            match end {
                Sink::Port(net) if self.inputs.get_or_init(|| inputs().copied().collect()).contains(&net) => {
                    self.delay_net(net, delays)
                }
                Sink::Pin(instance, pin) if netlist.kind(instance).direction(pin) == Direction::Output => {
                    return Err(miss("PORT delays on a cell's output", name));
                }
                _ => self.annotation.wires.add(end, None, delays),
            }
        }
        Ok(())
    }

    fn delay_net(&mut self, net: NetId, delays: &Delays) {
        for &load in self.loads.get_or_init(|| loads(self.finder.netlist)).get(&net).into_iter().flatten() {
            self.annotation.wires.add(load, None, delays);
        }
    }

    fn check(&mut self, owner: &Owner, check: &Check<&str>) -> Linked {
        let (instance, _) = self.finder.cell_pins(owner, check.constrained.pin)?;
        let events = |event: &Event<&str>| -> Linked<Vec<Event<usize>>> {
            let condition = event.condition.as_ref().map(|holds| self.condition(instance, owner, holds)).transpose()?;
            let pins = self.pins_of(instance, owner, event.pin)?;
            Ok(pins.into_iter().map(|pin| Event { pin, edge: event.edge, condition: condition.clone() }).collect())
        };
        let references = match &check.reference {
            Some(reference) => events(reference)?.into_iter().map(Some).collect(),
            None => vec![None],
        };
        for (constrained, reference) in pairs(&events(&check.constrained)?, &references) {
            let linked = Check { kind: check.kind, constrained, reference, limit: check.limit };
            self.annotation.instances.edit(instance).add_check(linked);
        }
        Ok(())
    }
}

fn has_negative_delay(entry: &Entry) -> bool {
    let (Entry::Path { delays, .. } | Entry::Wire { delays, .. } | Entry::Net { delays, .. }) = entry else {
        return false;
    };
    delays.0.iter().any(|delay| matches!(delay, Some(Delay::Absolute(time)) if *time < 0.0))
}

fn pairs<A: Clone, B: Clone>(first: &[A], second: &[B]) -> impl Iterator<Item = (A, B)> {
    first.iter().flat_map(move |a| second.iter().map(move |b| (a.clone(), b.clone())))
}

fn cell_name(kind: &Kind) -> Option<&str> {
    if let Kind::Cell { name, .. } = kind { Some(name) } else { None }
}

/// Ignores case, because flows that pass through VHDL change it.
fn is_same_type(in_netlist: &str, in_file: &str) -> bool {
    in_netlist.replace('\\', "").eq_ignore_ascii_case(in_file)
}
