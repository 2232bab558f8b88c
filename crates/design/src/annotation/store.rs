//! The annotation of a large design in little memory. Nearly all entries are a rise and a fall delay between two pins,
//! and instances of a cell have the same pins, so an entry takes twelve or sixteen bytes.

use std::hash::Hash;

use involute_base::units::{FS_PER_PS, to_fs};
use involute_formats::sdf::{Check, CheckKind, Condition, Delay, Delays, Event};
use rustc_hash::FxHashMap;

use super::{Arc, InstanceTiming, Sink, Wire};
use crate::{InstanceId, Netlist};

/// In fs. A delay this near to a whole number of them was written as one, in another unit.
const ROUNDING: f64 = 1e-6;

/// In place of a number.
const NONE: u32 = u32::MAX;

/// A rise and a fall delay in fs, or [`NONE`] and a position among the other delays.
#[derive(Clone, Copy, Debug)]
struct PackedDelays([u32; 2]);

#[derive(Debug, Default)]
struct OtherDelays(Vec<Delays>);

impl OtherDelays {
    fn pack(&mut self, delays: &Delays) -> PackedDelays {
        let whole = |delay: Option<Delay>| match delay? {
            Delay::Absolute(time) => u32::try_from(to_fs(time))
                .ok()
                .filter(|&fs| fs != NONE && (f64::from(fs) - time * FS_PER_PS).abs() < ROUNDING),
            Delay::Increment(_) => None,
        };
        match whole(delays.0[0]).zip(whole(delays.0[1])).filter(|_| *delays == Delays::spread(&delays.0[..2])) {
            Some((rise, fall)) => PackedDelays([rise, fall]),
            None => {
                self.0.push(*delays);
                PackedDelays([NONE, self.0.len() as u32 - 1])
            }
        }
    }

    fn unpack(&self, PackedDelays(packed): PackedDelays) -> Delays {
        match packed {
            [NONE, position] => self.0[position as usize],
            _ => Delays::spread(&packed.map(|fs| Some(Delay::Absolute(f64::from(fs) / FS_PER_PS)))),
        }
    }
}

/// Gives equal values one number.
#[derive(Debug)]
struct Interned<T> {
    values: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T> Default for Interned<T> {
    fn default() -> Self {
        Self { values: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Interned<T> {
    fn number(&mut self, value: T) -> u32 {
        *self.numbers.entry(value).or_insert_with_key(|value| {
            self.values.push(value.clone());
            self.values.len() as u32 - 1
        })
    }

    fn get(&self, number: u32) -> T {
        self.values[number as usize].clone()
    }
}

/// An arc without its delays, and a check without its limit.
type Path = (Option<usize>, Option<bool>, usize, Condition<usize>);
type Checked = (CheckKind, Event<usize>, Option<Event<usize>>);

/// The arcs and checks of all instances.
#[derive(Debug, Default)]
pub(super) struct Instances {
    paths: Interned<Path>,
    checked: Interned<Checked>,
    others: OtherDelays,
    /// By instance.
    arcs: Vec<Box<[(u32, PackedDelays)]>>,
    checks: FxHashMap<InstanceId, Box<[(u32, f64)]>>,
    /// The instance that the latest entry was for. It is packed when another's comes.
    open: Option<(InstanceId, InstanceTiming)>,
}

impl Instances {
    pub(super) fn edit(&mut self, instance: InstanceId) -> &mut InstanceTiming {
        if self.open.as_ref().is_none_or(|(open, _)| *open != instance) {
            self.close();
        }
        let open = self
            .open
            .take()
            .unwrap_or_else(|| (instance, InstanceTiming { arcs: self.arcs(instance), checks: self.checks(instance) }));
        &mut self.open.insert(open).1
    }

    /// Ends the editing.
    pub(super) fn close(&mut self) {
        let Some((instance, InstanceTiming { mut arcs, checks })) = self.open.take() else { return };
        arcs.sort_by_key(Arc::generality);
        let arc = |Arc { input, edge, output, condition, delays }| {
            (self.paths.number((input, edge, output, condition)), self.others.pack(&delays))
        };
        self.arcs.resize_with(self.arcs.len().max(instance.index() + 1), Box::default);
        self.arcs[instance.index()] = Vec::from_iter(arcs.iter().cloned().map(arc)).into();
        if !checks.is_empty() {
            let check = |Check { kind, constrained, reference, limit }| {
                (self.checked.number((kind, constrained, reference)), limit)
            };
            self.checks.insert(instance, Vec::from_iter(checks.iter().cloned().map(check)).into());
        }
    }

    fn packed_arcs(&self, instance: InstanceId) -> &[(u32, PackedDelays)] {
        self.arcs.get(instance.index()).map_or(&[], |arcs| arcs)
    }

    pub(super) fn arcs(&self, instance: InstanceId) -> Vec<Arc> {
        let arc = |&(path, delays): &(u32, PackedDelays)| {
            let (input, edge, output, condition) = self.paths.get(path);
            Arc { input, edge, output, condition, delays: self.others.unpack(delays) }
        };
        self.packed_arcs(instance).iter().map(arc).collect()
    }

    pub(super) fn delays(&self, instance: InstanceId) -> impl Iterator<Item = Delays> {
        self.packed_arcs(instance).iter().map(|&(_, delays)| self.others.unpack(delays))
    }

    pub(super) fn checks(&self, instance: InstanceId) -> Vec<Check<usize>> {
        let check = |&(checked, limit): &(u32, f64)| {
            let (kind, constrained, reference) = self.checked.get(checked);
            Check { kind, constrained, reference, limit }
        };
        self.checks.get(&instance).into_iter().flatten().map(check).collect()
    }

    pub(super) fn check_count(&self) -> usize {
        self.checks.values().map(|checks| checks.len()).sum()
    }
}

/// A wire from one driver's pin, or with no instance from any driver.
#[derive(Clone, Copy, Debug)]
struct PinWire {
    driver: Option<InstanceId>,
    /// [`NONE`] if there is no such wire.
    driver_pin: u32,
    delays: PackedDelays,
}

/// The wires to all sinks.
#[derive(Debug, Default)]
pub(super) struct Wires {
    /// For each instance, where its pins begin in `to_pins`.
    first_pins: Vec<u32>,
    to_pins: Vec<PinWire>,
    others: OtherDelays,
    /// Those that start or end at a port, or have several drivers.
    special: FxHashMap<Sink, Wire>,
}

impl Wires {
    pub(super) fn new(netlist: &Netlist) -> Self {
        let mut count = 0;
        let first_pin = |instance| {
            let pins = netlist.connections(instance).len() as u32;
            count += pins;
            count - pins
        };
        let first_pins = netlist.instances().map(first_pin).collect();
        let absent = PinWire { driver: None, driver_pin: NONE, delays: PackedDelays([0; 2]) };
        Self { first_pins, to_pins: vec![absent; count as usize], ..Self::default() }
    }

    fn position(&self, sink: Sink) -> Option<usize> {
        let Sink::Pin(instance, pin) = sink else { return None };
        Some(*self.first_pins.get(instance.index())? as usize + pin)
    }

    pub(super) fn get(&self, sink: Sink) -> Option<Wire> {
        match self.position(sink).map(|at| self.to_pins[at]).filter(|wire| wire.driver_pin != NONE) {
            Some(PinWire { driver, driver_pin, delays }) => {
                let source = driver.map(|driver| Sink::Pin(driver, driver_pin as usize));
                Some(Wire { by_source: [(source, self.others.unpack(delays))].into() })
            }
            None => self.special.get(&sink).cloned(),
        }
    }

    pub(super) fn set(&mut self, sink: Sink, wire: Wire) {
        let position = self.position(sink);
        let plain = match wire.by_source[..] {
            [(None, delays)] => Some((None, 0, delays)),
            [(Some(Sink::Pin(driver, pin)), delays)] => Some((Some(driver), pin as u32, delays)),
            _ => None,
        };
        if let Some((at, (driver, driver_pin, delays))) = position.zip(plain) {
            self.to_pins[at] = PinWire { driver, driver_pin, delays: self.others.pack(&delays) };
            self.special.remove(&sink);
        } else {
            position.into_iter().for_each(|at| self.to_pins[at].driver_pin = NONE);
            self.special.insert(sink, wire);
        }
    }

    pub(super) fn add(&mut self, sink: Sink, source: Option<Sink>, delays: &Delays) {
        let mut wire = self.get(sink).unwrap_or_default();
        wire.add(source, delays);
        self.set(sink, wire);
    }

    pub(super) fn count(&self) -> usize {
        self.to_pins.iter().filter(|wire| wire.driver_pin != NONE).count() + self.special.len()
    }

    /// The starts and the ends of all wires that have one which is no pin of a cell.
    pub(super) fn special_ends(&self) -> impl Iterator<Item = Sink> {
        self.special
            .iter()
            .flat_map(|(&end, wire)| wire.by_source.iter().filter_map(|&(source, _)| source).chain([end]))
    }

    pub(super) fn remove_those_to_modules(&mut self) {
        self.special.retain(|end, _| !matches!(end, Sink::ModulePin(_)));
    }
}
