//! A design as the kernel runs it: gates with one output each, in flat arrays that no run changes.
//!
//! Gate `i` drives net `i`. The gates after the last net are hidden: stages inside cells, the separate drivers of a
//! shared net, the far ends of wires, and the timers of solvers.

mod back_annotation;
mod builder;
mod bus_wires;
mod cells;
pub(crate) mod clock_nets;
mod devices;
pub mod driven_wires;
pub(crate) mod fast_paths;
mod feedback;
mod floating_nets;
mod instances;
mod loads;
pub mod long_wires;
mod model;
mod negative_limits;
mod per_gate;
mod rails;
mod resistive_nets;
mod shared_nets;
mod sinks;
mod sources;
mod timing;
mod wide_gates;

use std::sync::Arc;

use involute_base::logic::Logic;
use involute_base::{index_vectors, typed_index};
use involute_delay::cell::truth::Word;
use involute_delay::cell::{Cell, Check, Node};
use involute_delay::channel::involution::Shape;
use involute_delay::channel::ramp::Pull;
use involute_delay::channel::slope::PURE_DELAY_PART;
use involute_delay::delay_calc::sink_slew;
use involute_delay::wire::charge_time::Neighbour;
use involute_design::{InstanceId, NetId};
use rustc_hash::FxHashMap;

pub use self::builder::{Built, Design, Settings, build};
use self::clock_nets::ClockNets;
pub use self::devices::Devices;
use self::driven_wires::DrivenWires;
use self::long_wires::WireGroup;
use self::model::StateCounts;
pub use self::model::{InvolutionId, Model, Resolution, SlopeId, StackId, TableId, WireGroupId};
pub use self::per_gate::PerGate;
use self::resistive_nets::ResistiveNets;
pub(crate) use self::timing::Stage;
use self::timing::{NodeTables, OwnTiming};

typed_index!(
    /// An entry of [`Circuit::gates`].
    GateId
);
typed_index!(
    /// A function with its timing arcs, which many gates may share.
    NodeId
);
typed_index!(
    /// The waveforms and the threshold of involution channels.
    ShapeId
);
index_vectors!(GateId);
index_vectors!(NodeId);
index_vectors!(ShapeId);

impl GateId {
    /// A number with the order of the gates, for packing into a queue entry.
    #[inline(always)]
    pub(crate) fn to_bits(self) -> u32 {
        self.0.get()
    }

    #[inline(always)]
    pub(crate) fn from_bits(bits: u32) -> Self {
        Self(std::num::NonZeroU32::new(bits).unwrap_or(std::num::NonZeroU32::MIN))
    }
}

impl From<NetId> for GateId {
    /// The gate that has the net's value.
    #[inline]
    fn from(net: NetId) -> Self {
        Self::new(net.index())
    }
}

/// It takes one cache line.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Gate {
    pub model: Model,
    /// Whether its changes count as transitions in the report.
    pub is_cell_output: bool,
    pub in_feedback_loop: bool,
    /// Whether `scale` is its fall and rise delay in ps, from every input and for every load.
    pub(crate) has_fixed_delays: bool,
    /// Whether it is a stage of a cell. To and from X, Verilog's paths follow other rules than its gates do.
    pub(crate) has_path_delays: bool,
    /// Whether it drives or ends a net on which delays are calculated for each event.
    pub(crate) is_on_resistive_net: bool,
    input_count: u8,
    first_input: u32,
    pub(crate) node: Option<NodeId>,
    own: OwnTiming,
    pub instance: Option<InstanceId>,
    /// Effective capacitance in fF, for fall and rise.
    pub ceff: [f32; 2],
    /// Where those lie in the node's tables.
    columns: [u16; 2],
    /// A factor on the delays and slews of the tables, for fall and rise. At a black box's output, its slews in ps.
    pub scale: [f32; 2],
    /// The total capacitance that it charges, couplings included, in fF.
    pub capacitance: f32,
    /// The time constant of that charging in the energy model, in ps.
    pub charge_time: f32,
}

const _: () = assert!(size_of::<Gate>() == 64);

impl Gate {
    /// In ps: from a driver switch until the gate's net crosses the threshold, by the one pole of the energy model.
    #[inline(always)]
    pub fn switch_to_crossing(&self) -> f64 {
        std::f64::consts::LN_2 * f64::from(self.charge_time)
    }
}

/// An input pin, and the short wire that leads to it.
#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub source: GateId,
    /// In ps, for a falling and a rising edge.
    pub wire_delay: [f32; 2],
    /// The slew of the wire's step response, in ps.
    pub wire_slew: f32,
}

impl Input {
    pub(crate) fn direct(source: GateId) -> Self {
        Self { source, wire_delay: [0.0; 2], wire_slew: 0.0 }
    }

    /// The slew at the pin of an edge that leaves its driver with `slew`.
    #[inline]
    pub fn slew(&self, slew: f32) -> f32 {
        sink_slew(slew, self.wire_slew)
    }
}

/// The wire from one of a net's drivers to a pin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DriverWire {
    /// None for a port.
    pub(crate) driver: Option<InstanceId>,
    /// In ps, for a falling and a rising edge.
    pub(crate) delay: [f32; 2],
}

/// A gate in a net's fanout, and a mask of its inputs that are on that net.
#[derive(Clone, Copy, Debug)]
pub struct Sink {
    pub gate: GateId,
    pub mask: u16,
}

/// A coupled net that changes a gate's delay.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Aggressor {
    pub(crate) gate: GateId,
    /// The fraction of the supply by which its full swing moves the victim.
    pub(crate) ratio: f32,
}

/// The parameters of an involution channel that no event changes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InvolutionChannel {
    /// The driver's waveforms and threshold, which set the time scale.
    pub(crate) driver_shape: ShapeId,
    /// The same with the threshold at which the channel is read.
    pub(crate) receiver_shape: ShapeId,
    pub(crate) pure_delay: f64,
    /// Whether its node adds noise to its delays.
    pub(crate) has_noise: bool,
    /// Whether it has no noise, and both its shapes are [`Shape::EXPONENTIAL`].
    pub(crate) is_plain: bool,
    /// The function of a gate with fixed delays, which needs no NLDM look-up.
    pub(crate) fixed_function: Option<TableId>,
}

/// Where a driver or a probe is in its group of long wires.
#[derive(Clone, Copy, Debug)]
pub struct WirePlace {
    pub group: WireGroupId,
    /// Among the group's drivers, or among its probes.
    pub(crate) position: usize,
}

/// An instance of a library cell.
#[derive(Clone, Debug)]
pub struct PlacedCell {
    pub instance: InstanceId,
    pub cell: Arc<Cell>,
    /// Where each terminal's value comes from.
    pub terminals: Box<[Input]>,
    /// From an SDF. They take the place of the library's.
    pub(crate) annotated_checks: Option<Box<[Check]>>,
}

impl PlacedCell {
    #[inline]
    pub fn checks(&self) -> &[Check] {
        self.annotated_checks.as_deref().unwrap_or(&self.cell.checks)
    }
}

#[derive(Debug, Default)]
pub struct Circuit {
    pub gates: Vec<Gate>,
    pub net_count: usize,
    inputs: Vec<Input>,
    pub fanout: PerGate<Sink>,
    nodes: Vec<Arc<Node>>,
    /// By node.
    tables: Vec<NodeTables>,
    /// What instances do not share with their node.
    own_delays: Vec<f64>,
    own_pulls: Vec<Pull>,
    truth_tables: Vec<Logic>,
    /// The cells and wires that can take the fast path for path delays, each with its function.
    pub(crate) path_gates: Vec<(GateId, TableId)>,
    pub(crate) clock_nets: ClockNets,
    pub cells: Vec<PlacedCell>,
    /// The gate through which the stimulus drives each net that it can.
    pub sources: FxHashMap<NetId, GateId>,
    pub(crate) counts: StateCounts,
    pub(crate) shapes: Vec<Shape>,
    pub(crate) involutions: Vec<InvolutionChannel>,
    /// Channels that are read at another threshold: each original with its copy.
    threshold_copies: Vec<(GateId, GateId)>,
    /// The two ends of each wire to an output port that has a delay, each by the other. The port's end is the net's gate.
    port_wires: FxHashMap<GateId, GateId>,
    pub(crate) bus_wires: FxHashMap<GateId, Vec<DriverWire>>,
    pub wire_groups: Vec<WireGroup>,
    /// For each driver and probe of a long wire.
    pub on_long_wire: FxHashMap<GateId, WirePlace>,
    pub(crate) aggressors: PerGate<Aggressor>,
    pub(crate) victims: PerGate<GateId>,
    /// Every coupled pair, in both directions, for energy.
    pub couplings: PerGate<Neighbour>,
    /// In V, for each net that is not on the run's supply.
    pub other_rails: FxHashMap<GateId, f64>,
    pub(crate) resistive_nets: ResistiveNets,
    /// Empty unless [`Settings::keep_wires`].
    pub wires: DrivenWires,
    /// The nets that cells at transistor level read, sorted.
    pub device_inputs: Vec<GateId>,
    /// For each net that transistors drive, the nets whose changes can change it.
    pub device_causes: PerGate<GateId>,
    pub(crate) device_timer: Option<GateId>,
    /// The supply of the cells at transistor level, in V.
    pub(crate) device_supply: f64,
    /// The slew of the stimulus in ps. Estimates that are made before the run assume it at every input.
    pub input_slew: f64,
    pub(crate) random_delays: Option<u64>,
    /// In ps, for how long a hybrid stage that has come to rest remembers its edges. No later edge begins so early.
    pub(crate) stage_memory: f64,
}

impl Circuit {
    pub fn gate_ids(&self) -> impl DoubleEndedIterator<Item = GateId> + ExactSizeIterator + Clone + use<> {
        (0..self.gates.len()).map(GateId::new)
    }

    #[inline]
    pub fn inputs(&self, gate: &Gate) -> &[Input] {
        &self.inputs[gate.first_input as usize..][..usize::from(gate.input_count)]
    }

    /// The gate's function and timing arcs. Sources and parts of nets have none.
    #[inline]
    pub fn node_of(&self, gate: &Gate) -> Option<&Node> {
        self.nodes.get(gate.node.map_or(usize::MAX, NodeId::index)).map(|node| &**node)
    }

    /// As [`node_of`](Self::node_of), for a gate whose model always has a function.
    #[inline]
    pub(crate) fn node(&self, gate: &Gate) -> &Node {
        &self.nodes[gate.node.map_or(usize::MAX, NodeId::index)]
    }

    /// The output of a flat truth table for these input levels.
    #[inline(always)]
    pub(crate) fn look_up(&self, table: TableId, levels: u16) -> Logic {
        self.truth_tables[table.index() + usize::from(levels)]
    }

    /// Whether a gate has a state of its own, as a register and a C-element do.
    pub fn stores(&self, gate: &Gate) -> bool {
        self.node_of(gate).is_some_and(|node| node.storage.is_some() || node.function.holds())
    }

    /// Whether the gate drives the clock pin of a latch or a flip-flop.
    pub fn is_clock(&self, id: GateId) -> bool {
        self.clock_nets.by_gate.get(id.index()).is_some_and(|&net| net != u32::MAX)
    }

    /// The number of the gate's inputs and state variables.
    pub fn state_bits(&self, gate: &Gate) -> usize {
        self.node_of(gate).map_or(self.inputs(gate).len(), |node| node.function.bits())
    }

    /// The value that these inputs give a gate which has no previous one.
    pub fn static_value(&self, gate: &Gate, inputs: Word) -> Logic {
        match (gate.model, self.node_of(gate)) {
            (_, Some(node)) => node.function.eval(inputs, Logic::X),
            (Model::Constant(value), _) => value,
            (Model::Resolver(rule), _) => rule.driven(inputs, self.inputs(gate).len()).unwrap_or(rule.undriven),
            (model, _) if model.is_wire_end() => inputs.get(0),
            _ => Logic::X,
        }
    }

    /// All that a net has, in fF.
    pub fn capacitance(&self, net: NetId) -> f64 {
        self.gates[net.index()].capacitance.into()
    }

    /// Whether any cell is simulated at transistor level.
    pub fn has_devices(&self) -> bool {
        self.device_timer.is_some()
    }

    /// Whether the gate has an aggressor or a victim, or transistors read it.
    pub(crate) fn is_coupled(&self, id: GateId) -> bool {
        !self.aggressors.of(id).is_empty()
            || !self.victims.of(id).is_empty()
            || self.device_inputs.binary_search(&id).is_ok()
    }

    /// Whether it has so many gates that their tables, lists and states do not stay in a second-level cache of 1 MB.
    #[inline]
    pub fn exceeds_cache(&self) -> bool {
        self.gates.len() > 3000
    }

    /// Whether any gate responds to another's edge before that crosses the threshold.
    pub(crate) fn reads_pending_edges(&self) -> bool {
        self.counts.ramps > 0 || !self.aggressors.items().is_empty()
    }

    /// The gate that shows a net at its driver. It is the net's own, unless that is an output port behind a wire delay.
    pub fn before_port_wire(&self, id: GateId) -> GateId {
        self.port_wires.get(&id).copied().filter(|_| id.index() < self.net_count).unwrap_or(id)
    }

    /// A gate, and the copies through which some pins read it: before a port's wire, or at their own threshold.
    pub(crate) fn with_threshold_copies(&self, id: GateId) -> impl Iterator<Item = GateId> {
        let driver = self.before_port_wire(id);
        let copies = self.threshold_copies.iter().filter(move |(original, _)| *original == driver);
        std::iter::once(id).chain((driver != id).then_some(driver)).chain(copies.map(|&(_, copy)| copy))
    }

    /// The slew of an edge that the stimulus gives a gate.
    pub fn source_slew(&self, gate: &Gate, rising: bool) -> f64 {
        let is_of_black_box = gate.model == Model::Input && gate.instance.is_some();
        if is_of_black_box { gate.scale[usize::from(rising)].into() } else { self.input_slew }
    }

    /// By how many ps a gate's output lags the voltage that its channel keeps.
    pub fn pure_delay(&self, gate: &Gate) -> f64 {
        match gate.model {
            Model::Involution(channel) => self.involutions[channel].pure_delay,
            Model::Slope(_) => PURE_DELAY_PART * f64::from(gate.scale[0].min(gate.scale[1])),
            Model::Stack(_) => self.node(gate).stack.as_ref().map_or(0.0, |model| model.pure_delay),
            _ => 0.0,
        }
    }

    /// The net that has the gate's value. None for a hidden gate.
    #[inline]
    pub fn net_driven_by(&self, id: GateId) -> Option<NetId> {
        (id.index() < self.net_count).then(|| NetId::new(id.index()))
    }

    /// The net that a gate shows: its own, or the one at the start of its wire. None inside a cell.
    pub fn net_of(&self, id: GateId) -> Option<NetId> {
        let gate = &self.gates[id];
        let behind_port_wire = || self.net_driven_by(*self.port_wires.get(&id)?);
        self.net_driven_by(id)
            .or_else(behind_port_wire)
            .or_else(|| gate.model.is_wire_end().then(|| self.net_of(self.inputs(gate)[0].source))?)
    }
}
