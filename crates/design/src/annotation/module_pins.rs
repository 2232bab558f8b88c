//! A wire that crosses the pins of modules is annotated in pieces, perhaps by several files. Its delay is their sum.

use involute_formats::scanner::MAX_NESTING;
use involute_formats::sdf::{Delay, Delays};
use rustc_hash::FxHashMap;

use super::pins::{connected_except, loads, net_at};
use super::store::Wires;
use super::{Sink, Wire};
use crate::{Direction, NetId, Netlist, ScopeId};

/// The delays to a place, from each driver or from all.
type Arrivals = Vec<(Option<Sink>, Delays)>;

/// Replaces the pieces by whole wires, from drivers to cells' pins and to top ports.
pub(super) fn join_wires(netlist: &Netlist, wires: &mut Wires) {
    let mut crossed: Vec<_> = wires.special_ends().filter_map(module_bit).collect();
    if crossed.is_empty() {
        return;
    }
    crossed.sort_unstable();
    let mut drivers: FxHashMap<NetId, Vec<Sink>> = crossed.iter().map(|&bit| (netlist.bits[bit], Vec::new())).collect();
    for instance in netlist.instances() {
        for (pin, net) in connected_except(netlist, instance, Direction::Input) {
            drivers.entry(net).and_modify(|list| list.push(Sink::Pin(instance, pin)));
        }
    }
    let ends = crossed.iter().filter(|&&bit| wires.get(Sink::ModulePin(bit)).is_some());
    let boundaries = ends.map(|&bit| ((netlist.bit_name(bit).0, netlist.bits[bit]), Sink::ModulePin(bit))).collect();
    let mut tracer = Tracer { netlist, wires, drivers: &drivers, boundaries, known: FxHashMap::default() };
    let loads = loads(netlist).into_iter().filter(|(net, _)| drivers.contains_key(net)).flat_map(|(_, loads)| loads);
    let whole: Vec<_> = loads.map(|load| (load, tracer.arrivals(load, 0))).collect();
    wires.remove_those_to_modules();
    for (load, mut arrivals) in whole {
        arrivals.retain(|(_, delays)| !delays.is_empty());
        if !arrivals.is_empty() {
            wires.set(load, Wire { by_source: arrivals.into() });
        }
    }
}

fn module_bit(end: Sink) -> Option<usize> {
    if let Sink::ModulePin(bit) = end { Some(bit) } else { None }
}

struct Tracer<'a> {
    netlist: &'a Netlist,
    wires: &'a Wires,
    drivers: &'a FxHashMap<NetId, Vec<Sink>>,
    /// The pins of modules at which a piece ends.
    boundaries: FxHashMap<(ScopeId, NetId), Sink>,
    known: FxHashMap<Sink, Arrivals>,
}

impl Tracer<'_> {
    fn arrivals(&mut self, end: Sink, depth: usize) -> Arrivals {
        let nothing = [(None, Delays::default())];
        if let Some(known) = self.known.get(&end) {
            return known.clone();
        }
        // Pieces that lead round in a circle end here.
        self.known.insert(end, nothing.to_vec());
        let mut all = Arrivals::new();
        for (source, own) in self.wires.get(end).map_or(nothing.into(), |wire| wire.by_source) {
            let earlier = match source.or_else(|| self.boundary_before(end)) {
                Some(pin @ Sink::ModulePin(_)) if depth < MAX_NESTING => self.arrivals(pin, depth + 1),
                None => self.drivers_behind(end).into_iter().map(|driver| (driver, Delays::default())).collect(),
                driver => vec![(driver, Delays::default())],
            };
            for (driver, before) in earlier {
                all.retain(|&(other, _)| other != driver);
                all.push((driver, in_series(before, own)));
            }
        }
        self.known.insert(end, all.clone());
        all
    }

    fn scope(&self, end: Sink) -> ScopeId {
        match end {
            Sink::Pin(instance, _) => self.netlist.instance_scope(instance),
            Sink::Port(_) => Netlist::TOP,
            Sink::ModulePin(bit) => self.netlist.bit_name(bit).0,
        }
    }

    /// The drivers inside the module whose pin this is. If it has none, the piece counts for every driver.
    fn drivers_behind(&self, end: Sink) -> Vec<Option<Sink>> {
        let all = module_bit(end).into_iter().flat_map(|bit| &self.drivers[&self.netlist.bits[bit]]);
        let inside = all.filter(|&&driver| self.netlist.is_within(self.scope(driver), self.scope(end)));
        Some(inside.copied().map(Some).collect::<Vec<_>>()).filter(|inside| !inside.is_empty()).unwrap_or(vec![None])
    }

    /// The last annotated pin of a module on the way from the driver, which leaves some modules and enters others.
    fn boundary_before(&self, end: Sink) -> Option<Sink> {
        let (netlist, net) = (self.netlist, net_at(self.netlist, end)?);
        let driver = self.drivers_behind(end)[0].or(self.drivers[&net].first().copied());
        let (from, to) = (driver.map_or(Netlist::TOP, |driver| self.scope(driver)), self.scope(end));
        let upwards = |start, other| {
            let scopes = std::iter::successors(Some(start), |&scope| netlist.scope_parent(scope));
            scopes.take_while(move |&scope| !netlist.is_within(other, scope))
        };
        let left: Vec<_> = upwards(from, to).collect();
        let entered = upwards(to, from).filter(|&scope| module_bit(end).is_none() || scope != to);
        entered.chain(left.into_iter().rev()).find_map(|scope| self.boundaries.get(&(scope, net)).copied())
    }
}

/// The sum is absolute if a piece is.
fn in_series(first: Delays, second: Delays) -> Delays {
    Delays(std::array::from_fn(|slot| match (first.0[slot], second.0[slot]) {
        (Some(Delay::Increment(a)), Some(Delay::Increment(b))) => Some(Delay::Increment(a + b)),
        (Some(a), Some(b)) => Some(Delay::Absolute(a.time() + b.time())),
        (a, b) => a.or(b),
    }))
}
