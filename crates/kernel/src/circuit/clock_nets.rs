//! The nets that clock latches and flip-flops. Most edges change nothing at most of those, so the kernel lets their
//! pins sleep.

use involute_base::units::{Fs, to_fs};
use rustc_hash::FxHashMap;

use super::{Circuit, GateId, Model, Sink};

#[derive(Debug, Default)]
pub(crate) struct ClockNets {
    pub(crate) nets: Vec<ClockNet>,
    /// For each gate up to the last of them, its position among `nets`, or the greatest number.
    pub(crate) by_gate: Vec<u32>,
    /// For each gate that sleeps with a pin.
    pub(crate) pins: FxHashMap<GateId, ClockPin>,
}

#[derive(Debug)]
pub(crate) struct ClockNet {
    pub(crate) gate: GateId,
    /// For each sink of its fanout, what that is.
    pub(crate) sinks: Box<[SinkKind]>,
    pub(crate) longest_wire: Fs,
    /// In ps, the longest delay of the stages that follow its ramps. None if there are none.
    pub(crate) stage_delay: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SinkKind {
    /// It is evaluated at every edge.
    Other,
    /// The clock input of a gate that stores.
    Storage,
    /// The end of a wire that leads only to such inputs.
    Wire,
}

/// A sink of a clock net.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ClockPin {
    pub(crate) net: u32,
    /// In the net's fanout.
    pub(crate) position: u32,
}

impl Circuit {
    /// The storing gates behind a sink of a clock net, each with its clock input.
    #[inline]
    pub(crate) fn clocked_by<'a>(&'a self, sink: &'a Sink, kind: SinkKind) -> &'a [Sink] {
        if kind == SinkKind::Wire { self.fanout.of(sink.gate) } else { std::slice::from_ref(sink) }
    }
}

pub(super) fn find(circuit: &mut Circuit) {
    let mut clock_masks = vec![None; circuit.nodes.len()];
    let mut is_clock_input = |sink: &Sink| {
        let Some(node) = circuit.gates[sink.gate].node else { return false };
        let mask = || circuit.nodes[node].clock_input().map_or(0, |input| 1 << input);
        *clock_masks[node].get_or_insert_with(mask) == sink.mask
    };
    let mut clocks = ClockNets::default();
    let mut is_pin_wire = vec![false; circuit.gates.len()];
    for id in circuit.gate_ids() {
        let (gate, fanout) = (&circuit.gates[id], circuit.fanout.of(id));
        is_pin_wire[id] = gate.model == Model::WireDelay
            && !gate.is_on_resistive_net
            && !fanout.is_empty()
            && fanout.iter().all(&mut is_clock_input);
    }
    for id in circuit.gate_ids().filter(|&id| !is_pin_wire[id]) {
        let mut kind = |sink: &Sink| match is_pin_wire[sink.gate] {
            true => SinkKind::Wire,
            false if is_clock_input(sink) => SinkKind::Storage,
            false => SinkKind::Other,
        };
        if circuit.fanout.of(id).iter().any(|sink| kind(sink) != SinkKind::Other) {
            clocks.add(circuit, id, circuit.fanout.of(id).iter().map(kind).collect());
        }
    }
    circuit.clock_nets = clocks;
    // The observers read a clock at its driver, and add the wire's delay themselves. Then no wire need wake for them.
    for cell in 0..circuit.cells.len() {
        for terminal in 0..circuit.cells[cell].terminals.len() {
            let wire = circuit.cells[cell].terminals[terminal].source;
            if is_pin_wire[wire] {
                circuit.cells[cell].terminals[terminal] = circuit.inputs(&circuit.gates[wire])[0];
            }
        }
    }
}

impl ClockNets {
    fn add(&mut self, circuit: &Circuit, gate: GateId, sinks: Box<[SinkKind]>) {
        let (net, mut longest_wire, mut stage_delay) = (self.nets.len() as u32, 0.0f32, None);
        let all = circuit.fanout.of(gate).iter().zip(&sinks).zip(0..);
        for ((sink, &kind), position) in all.filter(|((_, kind), _)| **kind != SinkKind::Other) {
            let sleepers = circuit.clocked_by(sink, kind).iter().chain([sink]);
            self.pins.extend(sleepers.map(|each| (each.gate, ClockPin { net, position })));
            let input = circuit.inputs(&circuit.gates[sink.gate])[sink.mask.trailing_zeros() as usize];
            longest_wire = input.wire_delay.into_iter().fold(longest_wire, f32::max);
            for gate in circuit.clocked_by(sink, kind).iter().map(|each| &circuit.gates[each.gate]) {
                if matches!(gate.model, Model::Ramp) && circuit.node(gate).pulls.per_input {
                    stage_delay = Some(circuit.longest_delay(gate).max(stage_delay.unwrap_or(0.0)));
                }
            }
        }
        self.by_gate.resize(gate.index(), u32::MAX);
        self.by_gate.push(net);
        self.nets.push(ClockNet { gate, sinks, longest_wire: to_fs(longest_wire.into()), stage_delay });
    }
}
