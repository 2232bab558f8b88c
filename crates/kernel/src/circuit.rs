//! A design as the kernel runs it: gates with one output each, in flat arrays that no run changes.
//!
//! Gate `i` drives net `i`. The gates after the last net are hidden: stages inside cells, the separate drivers of a
//! shared net, and the far ends of wires.

mod back_annotation;
mod builder;
mod devices;
pub mod driven_wires;
mod feedback;
mod instances;
mod loads;
pub mod long_wires;
mod negative_limits;
mod sinks;
mod wide_gates;

use std::sync::Arc;

use involute_base::logic::Logic;
use involute_delay::cell::arcs::SLEW_PER_DELAY;
use involute_delay::cell::{Cell, Check, Node};
use involute_delay::channel::involution::Shape;
use involute_delay::channel::ramp::Strengths;
use involute_delay::channel::slope::PURE_DELAY_PART;
use involute_delay::wire::charge_time::Neighbour;
use involute_design::InstanceId;
use rustc_hash::FxHashMap;

pub use self::builder::{Built, Design, Settings, build};
pub use self::devices::Devices;
use self::driven_wires::DrivenWires;
use self::long_wires::LongWires;

pub type GateId = u32;

/// In place of an index that does not apply.
pub const NONE: u32 = u32::MAX;

/// What computes a gate's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// It never changes: a constant, or a net that nothing drives.
    Fixed(Logic),
    /// The stimulus drives it.
    Source,
    /// The output of a cell that is not made of gates.
    External,
    Pure,
    Inertial,
    Involution,
    /// A hybrid stage from delay tables.
    Ramp,
    /// A hybrid stage from one rise and one fall delay.
    Slope,
    /// A hybrid stage with given transistors.
    Stage,
    /// A `Ramp` whose voltage is that of a long wire.
    WireDriver,
    /// A node of a long wire. Its input, the driver, only tells it about unknown values.
    WireProbe,
    /// The far end of a wire that delays.
    Tap,
    /// The far end of a wire that also loses short pulses.
    LossyTap,
    /// What readers see of a net that can float: its charge keeps the last value.
    Keeper,
    /// A net with several drivers, and the value that it takes if all of them float.
    Resolver(Logic),
}

#[derive(Clone, Debug)]
pub struct Gate {
    pub kind: Kind,
    /// Whether its changes count as transitions of a cell's output.
    pub counted: bool,
    /// Whether it lies on a loop of gates.
    pub on_loop: bool,
    /// Whether `scale` is its fall and its rise delay, from every input and for every load.
    pub uniform: bool,
    input_count: u8,
    first_input: u32,
    /// An index into [`Circuit::nodes`].
    pub node: u32,
    /// An index into what its kind needs besides.
    pub slot: u32,
    pub instance: Option<InstanceId>,
    /// What the delay tables see, for a fall and a rise.
    pub load: [f32; 2],
    /// A factor on the tables' times.
    pub scale: [f32; 2],
    /// What it charges, couplings included, and how long that takes.
    pub capacitance: f32,
    pub charge_time: f32,
}

/// A pin, and the short wire that leads to it.
#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub source: GateId,
    /// For a falling and a rising edge.
    pub delay: [f32; 2],
    /// The slew that a step would arrive with.
    pub(crate) smear: f32,
}

impl Input {
    pub(crate) fn direct(source: GateId) -> Self {
        Self { source, delay: [0.0; 2], smear: 0.0 }
    }

    /// The slew at the pin of an edge that leaves its driver with `slew`. Slews add in squares, as the variances of
    /// convolved responses do (textbook).
    #[inline]
    pub fn slew(&self, slew: f32) -> f32 {
        if self.smear == 0.0 { slew } else { (slew * slew + self.smear * self.smear).sqrt() }
    }
}

/// A gate, and those of its inputs that are on one net.
#[derive(Clone, Copy, Debug)]
pub struct Reader {
    pub gate: GateId,
    pub mask: u16,
}

/// A neighbouring net that matters for delay.
#[derive(Clone, Copy, Debug)]
pub struct Crosstalk {
    pub gate: GateId,
    /// How far its full swing moves this net, and how far this net's moves it.
    pub(crate) felt: f32,
    pub(crate) exerted: f32,
}

/// The parameters of an involution channel that no event changes.
#[derive(Clone, Copy, Debug)]
pub struct InvolutionChannel {
    /// An index into [`Circuit::shapes`]: the driver's, which gives the time scale, and the one that is read.
    pub shapes: [u32; 2],
    pub pure_delay: f64,
}

/// A library cell in the design.
#[derive(Clone, Debug)]
pub struct PlacedCell {
    pub instance: InstanceId,
    pub cell: Arc<Cell>,
    /// Where each terminal's value comes from.
    pub terminals: Box<[Input]>,
    /// Takes the place of the cell's own.
    pub(crate) annotated_checks: Option<Box<[Check]>>,
}

impl PlacedCell {
    pub fn checks(&self) -> &[Check] {
        self.annotated_checks.as_deref().unwrap_or(&self.cell.checks)
    }
}

/// Lists of `T` for each gate, in one array.
#[derive(Clone, Debug)]
pub struct PerGate<T> {
    ends: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for PerGate<T> {
    fn default() -> Self {
        Self { ends: Vec::new(), items: Vec::new() }
    }
}

impl<T: Copy> PerGate<T> {
    /// `entries` is called twice. Each gate's items keep their order.
    pub fn collect<I: Iterator<Item = (GateId, T)>>(entries: impl Fn() -> I) -> Self {
        let Some((_, filler)) = entries().next() else { return Self::default() };
        let mut ends = Vec::new();
        for (gate, _) in entries() {
            ends.resize(ends.len().max(gate as usize + 1), 0);
            ends[gate as usize] += 1;
        }
        let mut total = 0;
        ends.iter_mut().for_each(|end| (*end, total) = (total, total + *end));
        let mut items = vec![filler; total as usize];
        for (gate, item) in entries() {
            items[ends[gate as usize] as usize] = item;
            ends[gate as usize] += 1;
        }
        Self { ends, items }
    }

    #[inline]
    pub fn range(&self, gate: GateId) -> std::ops::Range<usize> {
        let Some(&end) = self.ends.get(gate as usize) else { return 0..0 };
        (gate as usize).checked_sub(1).map_or(0, |before| self.ends[before]) as usize..end as usize
    }

    #[inline]
    pub fn of(&self, gate: GateId) -> &[T] {
        &self.items[self.range(gate)]
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }
}

#[derive(Debug, Default)]
pub struct Circuit {
    pub gates: Vec<Gate>,
    pub net_count: usize,
    inputs: Vec<Input>,
    pub readers: PerGate<Reader>,
    pub nodes: Vec<Arc<Node>>,
    pub cells: Vec<PlacedCell>,
    pub shapes: Vec<Shape>,
    pub(crate) involutions: Vec<InvolutionChannel>,
    pub long_wires: Vec<LongWires>,
    /// The group and the place in it, for each driver and probe of a long wire.
    pub on_long_wire: FxHashMap<GateId, (u32, u32)>,
    pub crosstalk: PerGate<Crosstalk>,
    /// Every coupled pair, in both directions, for energy.
    pub couplings: PerGate<Neighbour>,
    /// Empty unless [`Settings::keep_wires`].
    pub wires: DrivenWires,
    /// The nets that cells at transistor level read, sorted.
    pub device_inputs: Vec<GateId>,
    /// For each net that transistors drive, the nets whose changes can change it.
    pub device_causes: PerGate<GateId>,
    /// The slew of the stimulus, and the one that gates are assumed to see where no event tells.
    pub input_slew: f64,
}

impl Circuit {
    #[inline]
    pub fn gate(&self, gate: GateId) -> &Gate {
        &self.gates[gate as usize]
    }

    #[inline]
    pub fn inputs(&self, gate: &Gate) -> &[Input] {
        &self.inputs[gate.first_input as usize..][..usize::from(gate.input_count)]
    }

    /// For the kinds that have a function.
    #[inline]
    pub fn node(&self, gate: &Gate) -> &Node {
        &self.nodes[gate.node as usize]
    }

    pub fn gate_ids(&self) -> std::ops::Range<GateId> {
        0..self.gates.len() as GateId
    }

    /// The delay and the slew of a typical fall and rise.
    pub fn nominal(&self, gate: &Gate) -> [(f64, f64); 2] {
        let Some(node) = self.nodes.get(gate.node as usize) else { return [(0.0, self.input_slew); 2] };
        if gate.uniform {
            return gate.scale.map(|delay| (delay.into(), SLEW_PER_DELAY * f64::from(delay)));
        }
        [0, 1].map(|side| {
            let (arc, load, scale) =
                (node.arcs.typical()[side], f64::from(gate.load[side]), f64::from(gate.scale[side]));
            (
                scale * arc.delay.lookup(self.input_slew, load).max(0.0),
                scale * arc.slew.lookup(self.input_slew, load).max(0.0),
            )
        })
    }

    #[inline]
    pub fn strengths(&self, gate: &Gate, scale: [f32; 2]) -> Strengths<'_> {
        Strengths {
            inner: f32::from(gate.kind != Kind::WireDriver),
            ..self.node(gate).pulls.strengths(gate.load, scale)
        }
    }

    /// By how much a gate's output follows the voltage that its channel keeps.
    pub fn pure_delay(&self, gate: &Gate) -> f64 {
        match gate.kind {
            Kind::Involution => self.involutions[gate.slot as usize].pure_delay,
            Kind::Slope => PURE_DELAY_PART * f64::from(gate.scale[0].min(gate.scale[1])),
            Kind::Stage => self.node(gate).stack.as_ref().map_or(0.0, |model| model.pure_delay),
            _ => 0.0,
        }
    }

    /// The net that a gate stands for: its own, or the one at the start of its wire. None inside a cell.
    pub fn net_of(&self, id: GateId) -> Option<GateId> {
        let gate = self.gate(id);
        match gate.kind {
            _ if (id as usize) < self.net_count => Some(id),
            Kind::Tap | Kind::LossyTap | Kind::WireProbe | Kind::Keeper => self.net_of(self.inputs(gate)[0].source),
            _ => None,
        }
    }
}
