//! All that changes during a run.

use std::collections::VecDeque;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::cell::truth::Word;
use involute_delay::channel::involution::Involution;
use rustc_hash::FxHashMap;

use super::devices::DeviceLevel;
use super::log::{Log, Recording};
use super::long_wires::WireGroup;
use super::queue::Queue;
use super::ramps::RampGate;
use super::schedule::Pending;
use super::slopes::SlopeGate;
use super::stages::StageGate;
use crate::circuit::{Circuit, GateId, Kind, NONE};

/// The time of a gate that has nothing scheduled.
pub(super) const NEVER: Fs = Fs::MAX;

/// Buckets of the queue in a typical gate's delay.
const BUCKETS_PER_DELAY: u64 = 128;

/// With more gates than this, their state is no longer in the processor's near caches.
const CACHED_GATES: usize = 30_000;

/// Which code runs a gate's events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Engine {
    /// An inertial gate with two fixed delays, about which only changes are logged. It needs nothing but its [`Gate`].
    Plain,
    /// An involution channel with two fixed delays.
    Involution,
    Slope,
    Ramp,
    /// Not a gate, but the clock of a group of long wires.
    Wires,
    /// The clock of the device engine.
    Devices,
    General,
}

pub(super) struct Flags;

impl Flags {
    /// It waits to be evaluated.
    pub(super) const DIRTY: u8 = 1;
    pub(super) const COUNTED: u8 = 2;
    pub(super) const RECORDED: u8 = 4;
    pub(super) const WATCHED: u8 = 8;
    /// More changes wait behind the next one.
    pub(super) const BACKLOG: u8 = 16;
    /// A hybrid gate that has met an unknown value, and works as an inertial one until that is over.
    pub(super) const DIGITAL: u8 = 32;
    /// Others feel its edges before they arrive: neighbouring wires, or transistors.
    pub(super) const COUPLED: u8 = 64;
    /// Its changes start a new chain of events.
    pub(super) const LAUNCHES: u8 = 128;
}

/// What every event touches, in half a cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(super) struct Gate {
    pub(super) due: Fs,
    pub(super) first_reader: u32,
    /// Where the function of a plain or involution gate starts in [`State::tables`], or else the index of its state.
    pub(super) slot: u32,
    /// Of a plain gate, in fs.
    pub(super) delay: [u32; 2],
    pub(super) inputs: Word,
    pub(super) value: Logic,
    /// The value that is due. If it is the present one, a runt is due, or for a plain gate nothing.
    pub(super) next: Logic,
    pub(super) engine: Engine,
    pub(super) flags: u8,
}

const _: () = assert!(size_of::<Gate>() == 32);

/// What the other gates remember besides.
#[derive(Clone, Copy, Debug)]
pub(super) struct History {
    /// The latest change between known levels, and its slew.
    pub(super) changed_at: Fs,
    pub(super) slew: f32,
    pub(super) stepped_at: Fs,
    pub(super) next_slew: f32,
    pub(super) scale: [f32; 2],
    pub(super) cause: GateId,
    pub(super) launch: u32,
    /// The inputs and the function's value at the latest evaluation.
    pub(super) seen: Word,
    pub(super) goal: Logic,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct InvolutionGate {
    pub(super) channel: Involution,
    pub(super) changed_at: Fs,
}

pub(super) struct State {
    pub(super) now: Fs,
    pub(super) queue: Queue,
    /// The circuit's gates, then one for each group of long wires, then one for the device engine.
    pub(super) gates: Vec<Gate>,
    pub(super) histories: Vec<History>,
    pub(super) dirty: Vec<GateId>,
    pub(super) tables: Vec<Logic>,
    pub(super) backlogs: FxHashMap<GateId, VecDeque<Pending>>,
    pub(super) involutions: Vec<InvolutionGate>,
    pub(super) ramps: Vec<RampGate>,
    pub(super) slopes: Vec<SlopeGate>,
    pub(super) stages: Vec<StageGate>,
    pub(super) wire_groups: Vec<WireGroup>,
    pub(super) devices: Option<Box<DeviceLevel>>,
    pub(super) launches: u32,
    /// The stimulus's latest launch, and when it began.
    pub(super) stimulus_launch: (u32, Fs),
    pub(super) random: fastrand::Rng,
    pub(super) recording: Recording,
    pub(super) log: Log,
    pub(super) transitions: u64,
    pub(super) interrupted: bool,
}

impl State {
    pub(super) fn new(
        circuit: &Circuit,
        recording: Recording,
        seed: u64,
        mut scale: impl FnMut(GateId) -> f32,
    ) -> Self {
        let mut state = Self {
            now: 0,
            queue: Queue::new(typical_delay(circuit) / BUCKETS_PER_DELAY, circuit.gates.len() > CACHED_GATES),
            gates: Vec::with_capacity(circuit.gates.len() + circuit.long_wires.len() + 1),
            histories: Vec::with_capacity(circuit.gates.len()),
            dirty: Vec::new(),
            tables: Vec::new(),
            backlogs: FxHashMap::default(),
            involutions: vec![
                InvolutionGate { channel: Involution::at_rest(false), changed_at: 0 };
                circuit.involutions.len()
            ],
            ramps: Vec::with_capacity(circuit.gates.iter().filter(|gate| gate.kind == Kind::Ramp).count()),
            slopes: Vec::with_capacity(circuit.gates.iter().filter(|gate| gate.kind == Kind::Slope).count()),
            stages: Vec::new(),
            wire_groups: circuit.long_wires.iter().map(WireGroup::new).collect(),
            devices: None,
            launches: 0,
            stimulus_launch: (0, 0),
            random: fastrand::Rng::with_seed(seed),
            recording,
            log: Log::default(),
            transitions: 0,
            interrupted: false,
        };
        let mut table_of_node = vec![None; circuit.nodes.len()];
        let mut first_reader = 0;
        for id in circuit.gate_ids() {
            state.add_gate(circuit, id, first_reader, scale(id), &mut table_of_node);
            first_reader += circuit.readers.of(id).len() as u32;
        }
        let clock = |slot| Gate { engine: Engine::Wires, slot, ..Gate::idle(first_reader) };
        state.gates.extend((0..circuit.long_wires.len() as u32).map(clock));
        state.gates.push(Gate { engine: Engine::Devices, ..Gate::idle(first_reader) });
        state
    }

    fn add_gate(
        &mut self,
        circuit: &Circuit,
        id: GateId,
        first_reader: u32,
        factor: f32,
        table_of_node: &mut [Option<u32>],
    ) {
        let spec = circuit.gate(id);
        let node = circuit.nodes.get(spec.node as usize);
        let bits = node.map_or(circuit.inputs(spec).len(), |node| node.function.bits());
        let mut gate = Gate { slot: spec.slot, inputs: Word::all_unknown(bits), ..Gate::idle(first_reader) };
        let flags = [
            (spec.counted, Flags::COUNTED),
            (!circuit.crosstalk.of(id).is_empty() || circuit.device_inputs.binary_search(&id).is_ok(), Flags::COUPLED),
            (spec.on_loop || matches!(spec.kind, Kind::Source | Kind::External), Flags::LAUNCHES),
        ];
        gate.flags = flags.iter().map(|&(holds, flag)| u8::from(holds) * flag).sum();
        let nominal = circuit.nominal(spec);
        match (spec.kind, node) {
            (Kind::Ramp | Kind::WireDriver, _) => {
                gate.engine = if spec.kind == Kind::Ramp { Engine::Ramp } else { Engine::General };
                gate.slot = self.ramps.len() as u32;
                self.ramps.push(RampGate::default());
            }
            (Kind::Stage, Some(node)) if let Some(model) = &node.stack => {
                gate.slot = self.stages.len() as u32;
                self.stages.push(StageGate::new(model));
            }
            (Kind::Slope, _) => {
                (gate.engine, gate.slot) = (Engine::Slope, self.slopes.len() as u32);
                self.slopes.push(SlopeGate::at_rest(false, 0));
            }
            (Kind::Inertial | Kind::Involution, Some(node))
                if spec.uniform && circuit.inputs(spec).iter().all(|input| input.delay == [0.0; 2]) =>
            {
                let unobserved = !self.recording.steps && !self.recording.causes && gate.flags & Flags::COUPLED == 0;
                match nominal.map(|(delay, _)| u32::try_from(to_fs(delay * f64::from(factor)))) {
                    _ if spec.kind == Kind::Involution => gate.engine = Engine::Involution,
                    [Ok(fall), Ok(rise)] if unobserved => (gate.engine, gate.delay) = (Engine::Plain, [fall, rise]),
                    _ => {}
                }
                gate.slot = *table_of_node[spec.node as usize].get_or_insert_with(|| {
                    self.tables.extend(node.function.entries().iter().map(|entry| entry.unwrap_or(Logic::X)));
                    (self.tables.len() - node.function.entries().len()) as u32
                });
            }
            _ => {}
        }
        let slew = 0.5 * (nominal[0].1 + nominal[1].1) as f32;
        self.histories.push(History {
            changed_at: NEVER,
            stepped_at: 0,
            slew,
            next_slew: slew,
            scale: spec.scale.map(|scale| scale * factor),
            cause: NONE,
            launch: 0,
            seen: gate.inputs,
            goal: Logic::X,
        });
        self.gates.push(gate);
    }

    #[inline]
    pub(super) fn is_digital(&self, id: GateId) -> bool {
        self.gates[id as usize].flags & Flags::DIGITAL != 0
    }
}

impl Gate {
    fn idle(first_reader: u32) -> Self {
        let (inputs, value) = (Word::all_unknown(0), Logic::X);
        Self {
            due: NEVER,
            first_reader,
            slot: NONE,
            delay: [0; 2],
            inputs,
            value,
            next: value,
            engine: Engine::General,
            flags: 0,
        }
    }
}

/// The median over a sample of the gates that have a delay.
fn typical_delay(circuit: &Circuit) -> Fs {
    let sample = circuit.gates.iter().step_by(1 + circuit.gates.len() / 500);
    let mut delays: Vec<_> = sample.map(|gate| to_fs(circuit.nominal(gate)[0].0)).filter(|&delay| delay > 0).collect();
    delays.sort_unstable();
    delays.get(delays.len() / 2).copied().unwrap_or(to_fs(50.0))
}
