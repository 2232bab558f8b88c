//! Resolves the names in an SDF entry to instances, pins, ports and nets.

use rustc_hash::FxHashMap;

use super::Sink;
use crate::names::{Match, Spelling};
use crate::{Direction, InstanceId, Kind, NetId, Netlist, ScopeId};

/// The most bits that one range may name.
const MAX_RANGE: u32 = 1 << 16;

/// An unresolved name: the reason, and the name.
pub(super) type Miss = (&'static str, String);

/// The instance or scope that a `CELL` annotates. The names in its entries are relative to it.
pub(super) enum Owner {
    Instance(InstanceId),
    /// The scope's path as SDF spells it, with a divider at its end unless it is empty.
    Scope(String),
}

#[derive(Clone, Copy)]
pub(super) struct Finder<'a> {
    pub(super) netlist: &'a Netlist,
    pub(super) divider: char,
}

impl Finder<'_> {
    pub(super) fn spelling(self) -> Spelling {
        Spelling::Escaped { divider: self.divider, bus: ['[', ']'] }
    }

    /// A scope's path as [`Owner::Scope`] has it.
    pub(super) fn prefix(self, scope: ScopeId) -> String {
        let mut prefix = String::new();
        self.netlist.visit_path(scope, &mut |level| {
            prefix.extend(level.chars().flat_map(|character| ['\\', character]).chain([self.divider]));
        });
        prefix
    }

    pub(super) fn instance(self, path: &str) -> Result<InstanceId, Miss> {
        match self.netlist.find_instance(path, self.spelling()) {
            Match::Exact(instance) | Match::Tolerant(instance) => Ok(instance),
            Match::Ambiguous => Err(miss("names that fit several instances", path)),
            Match::Missing => Err(miss("instances that the netlist lacks", path)),
        }
    }

    /// The pins or top ports that a name stands for: several for a bus or a range.
    pub(super) fn ends(self, owner: &Owner, name: &str) -> Result<Vec<Sink>, Miss> {
        let (path, pin) = match (owner, self.split(name)) {
            (&Owner::Instance(instance), _) => return self.cell_ends(instance, name),
            (Owner::Scope(prefix), Some((path, pin))) => (format!("{prefix}{path}"), pin),
            (Owner::Scope(prefix), None) => match prefix.strip_suffix(self.divider) {
                Some(module) => (module.to_owned(), name),
                None => return self.ports(name),
            },
        };
        match self.instance(&path) {
            Ok(instance) => self.cell_ends(instance, pin),
            Err(miss) => {
                self.module_pins(&path, self.netlist.find_scope(&path, self.spelling()).found().ok_or(miss)?, pin)
            }
        }
    }

    fn cell_ends(self, instance: InstanceId, name: &str) -> Result<Vec<Sink>, Miss> {
        Ok(self.pins(instance, name)?.into_iter().map(|pin| Sink::Pin(instance, pin)).collect())
    }

    fn module_pins(self, path: &str, scope: ScopeId, name: &str) -> Result<Vec<Sink>, Miss> {
        let find = |bit: &String| {
            self.netlist.search_bits(&format!("{path}{}{bit}", self.divider), self.spelling(), Sink::ModulePin).found()
        };
        let whole = || {
            let range = self.netlist.signals(scope).find(|signal| signal.name == name)?.range?;
            bits(&format!("{name}[{}:{}]", range.left, range.right)).iter().map(find).collect()
        };
        let by_bit: Option<_> = bits(name).iter().map(find).collect();
        by_bit.or_else(whole).ok_or_else(|| miss("pins that the module lacks", &format!("{path}.{name}")))
    }

    /// The instance and the pins of it that a name stands for.
    pub(super) fn cell_pins(self, owner: &Owner, name: &str) -> Result<(InstanceId, Vec<usize>), Miss> {
        let ends = self.ends(owner, name)?;
        let pin = |end: &Sink| if let Sink::Pin(_, pin) = *end { Some(pin) } else { None };
        match ends.first() {
            Some(&Sink::Pin(instance, _)) => Ok((instance, ends.iter().filter_map(pin).collect())),
            Some(Sink::ModulePin(_)) => Err(miss("paths and checks of modules that are no cell models", name)),
            _ => Err(miss("paths and checks on the top module's ports", name)),
        }
    }

    pub(super) fn pins(self, instance: InstanceId, name: &str) -> Result<Vec<usize>, Miss> {
        let (kind, plain) = (self.netlist.kind(instance), name.replace('\\', ""));
        let mut found: Vec<_> = bits(&plain).iter().map(|bit| kind.pin(bit)).collect::<Option<_>>().unwrap_or_default();
        if let (true, Kind::Cell { pins, .. }) = (found.is_empty(), kind) {
            let is_bit = |pin: &str| pin.strip_prefix(&plain).is_some_and(|index| index.starts_with('['));
            found.extend((0..pins.len()).filter(|&pin| is_bit(&pins[pin].name)));
        }
        if found.is_empty() {
            return Err(miss("pins that the cell lacks", &format!("{}.{name}", self.netlist.instance_name(instance))));
        }
        Ok(found)
    }

    fn ports(self, name: &str) -> Result<Vec<Sink>, Miss> {
        let by_bit = bits(name).iter().map(|bit| self.netlist.find_port(bit, self.spelling()).found()).collect();
        let whole = || Some(self.netlist.ports().find(|port| port.signal.name == name)?.signal.nets.to_vec());
        let nets = Option::or_else(by_bit, whole).ok_or_else(|| miss("ports that the netlist lacks", name))?;
        Ok(nets.into_iter().map(Sink::Port).collect())
    }

    /// The nets that a name stands for: its own, or those at the pins that it names.
    pub(super) fn nets(self, owner: &Owner, name: &str) -> Result<Vec<NetId>, Miss> {
        if let Owner::Scope(prefix) = owner {
            let find = |bit: &String| self.netlist.find_net(&format!("{prefix}{bit}"), self.spelling()).found();
            if let Some(nets) = bits(name).iter().map(find).collect() {
                return Ok(nets);
            }
        }
        let ends = self.ends(owner, name).map_err(|_| miss("nets that the netlist lacks", name))?;
        Ok(ends.into_iter().filter_map(|end| net_at(self.netlist, end)).collect())
    }

    /// Splits at the last divider that is not escaped.
    fn split(self, name: &str) -> Option<(&str, &str)> {
        let is_escaped =
            |offset: usize| name[..offset].bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1;
        let (offset, _) = name.rmatch_indices(self.divider).find(|&(offset, _)| !is_escaped(offset))?;
        Some((&name[..offset], &name[offset + 1..]))
    }
}

pub(super) fn miss(matter: &'static str, name: &str) -> Miss {
    (matter, format!("`{}`", name.replace('\\', "")))
}

/// The bits of a name that ends in a range, else the name itself.
fn bits(name: &str) -> Vec<String> {
    let range = || {
        let (stem, range) = name.strip_suffix(']')?.rsplit_once('[')?;
        let (left, right) = range.split_once(':')?;
        let (left, right): (u32, u32) = (left.parse().ok()?, right.parse().ok()?);
        let index = move |step| if left < right { left + step } else { left - step };
        let span = Some(left.abs_diff(right)).filter(|&span| span < MAX_RANGE)?;
        Some((0..=span).map(|step| format!("{stem}[{}]", index(step))).collect())
    };
    range().unwrap_or_else(|| vec![name.to_owned()])
}

/// The connected pins of an instance, except those of `direction`.
pub(super) fn connected_except(
    netlist: &Netlist,
    instance: InstanceId,
    direction: Direction,
) -> impl Iterator<Item = (usize, NetId)> {
    let connected = netlist.connections(instance).iter().enumerate().filter_map(|(pin, net)| Some((pin, (*net)?)));
    connected.filter(move |&(pin, _)| netlist.kind(instance).direction(pin) != direction)
}

/// Whether an instance has both an input and an output connected. Tie cells, diodes and fill have no path to annotate.
pub(super) fn has_path(netlist: &Netlist, instance: InstanceId) -> bool {
    [Direction::Input, Direction::Output]
        .into_iter()
        .all(|other| connected_except(netlist, instance, other).next().is_some())
}

/// The input pins and output ports on each net.
pub(super) fn loads(netlist: &Netlist) -> FxHashMap<NetId, Vec<Sink>> {
    let mut loads: FxHashMap<NetId, Vec<Sink>> = FxHashMap::default();
    for instance in netlist.instances() {
        for (pin, net) in connected_except(netlist, instance, Direction::Output) {
            loads.entry(net).or_default().push(Sink::Pin(instance, pin));
        }
    }
    for &net in netlist.ports().filter(|port| port.direction != Direction::Input).flat_map(|port| port.signal.nets) {
        let sinks = loads.entry(net).or_default();
        if sinks.last() != Some(&Sink::Port(net)) {
            sinks.push(Sink::Port(net));
        }
    }
    loads
}

pub(super) fn net_at(netlist: &Netlist, end: Sink) -> Option<NetId> {
    match end {
        Sink::Pin(instance, pin) => netlist.connections(instance)[pin],
        Sink::Port(net) => Some(net),
        Sink::ModulePin(bit) => Some(netlist.bits[bit]),
    }
}
