//! Instability, interference and runts, at every gate.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_formats::run::Hazard;
use involute_kernel::circuit::{Circuit, GateId, Model};
use involute_kernel::kernel::log::{CancelledEdge, Change};

use super::witness::{Finding, Witness};

/// A pulse is a runt if it turns back within this part of the supply from the threshold.
const RUNT_MARGIN: f64 = 0.2;

#[derive(Clone, Copy, Default)]
struct GateState {
    /// Its inputs call for the other level.
    excited: bool,
    fighting: bool,
    /// It is meant to be unstable.
    exempt: bool,
    /// The time and the slew of its latest edge.
    edge: Option<(Fs, f32)>,
}

pub(crate) struct Hazards {
    wanted: Vec<Hazard>,
    gates: Vec<GateState>,
    /// The gates whose inputs have changed at the present time, each with such an input.
    touched: Vec<(GateId, GateId)>,
}

impl Hazards {
    /// Every gate is looked at in the first [`conclude_time`](Self::conclude_time).
    pub(crate) fn new(circuit: &Circuit, wanted: &[Hazard], exempt: impl Fn(GateId) -> bool) -> Self {
        Self {
            wanted: wanted.to_vec(),
            gates: circuit.gate_ids().map(|gate| GateState { exempt: exempt(gate), ..GateState::default() }).collect(),
            touched: circuit.gate_ids().map(|gate| (gate, gate)).collect(),
        }
    }

    pub(crate) fn change(&mut self, circuit: &Circuit, change: &Change, old: Logic, witness: &mut Witness) {
        self.touched.extend(circuit.fanout.of(change.gate).iter().map(|reader| (reader.gate, change.gate)));
        let state = &mut self.gates[change.gate];
        state.excited = false;
        let edge = old.known().and(change.value.known()).map(|_| (change.time, change.slew));
        let is_analog = circuit.gates[change.gate].model.has_analog_edges();
        if let (Some((time, slew)), Some(_), true) = (std::mem::replace(&mut state.edge, edge), edge, is_analog) {
            // Where the two edges meet, taken as straight lines. The estimate is ours.
            let peak = 0.5 + SLEW_PER_RAMP * to_ps(change.time - time) / f64::from(slew + change.slew);
            self.pulse(
                circuit,
                &CancelledEdge { time: change.time, gate: change.gate, cause: None, peak: Some(peak as f32) },
                witness,
            );
        }
    }

    /// Takes a pulse whose peak may or may not be near the threshold.
    pub(crate) fn pulse(
        &self,
        circuit: &Circuit,
        &CancelledEdge { time, gate, cause, peak }: &CancelledEdge,
        witness: &mut Witness,
    ) {
        let peak = peak.map(f64::from).filter(|peak| (peak - 0.5).abs() <= RUNT_MARGIN);
        if let Some(peak) = peak.filter(|_| self.wanted.contains(&Hazard::Runt) && gate.index() < circuit.net_count) {
            let message = format!("a pulse turns back at {:.0} % of the swing", 100.0 * peak);
            let after = cause.unwrap_or(gate);
            witness.findings.push(Finding { kind: "runt", gate, after, time, message });
        }
    }

    /// Looks at the gates once all changes of one time are in, since only what lasts can be a hazard.
    pub(crate) fn conclude_time(&mut self, circuit: &Circuit, time: Fs, witness: &mut Witness) {
        for (gate, after) in self.touched.drain(..) {
            let (value, (goal, fighting)) = (witness.value(gate), goal(circuit, gate, witness));
            let state = &mut self.gates[gate];
            let was_excited = std::mem::replace(&mut state.excited, value.known().is_some() && goal == !value);
            if was_excited && goal == value && !state.exempt && self.wanted.contains(&Hazard::Instability) {
                let edge = if value == Logic::Low { "rise" } else { "fall" };
                let message = format!("it was about to {edge}, and was disabled before it did");
                witness.findings.push(Finding { kind: "instability", gate, after, time, message });
            }
            if !std::mem::replace(&mut state.fighting, fighting)
                && fighting
                && self.wanted.contains(&Hazard::Interference)
            {
                let message = "it is pulled up and down at once".to_owned();
                witness.findings.push(Finding { kind: "interference", gate, after, time, message });
            }
        }
    }
}

/// The value that a gate's inputs call for, X if there is no telling, and whether they pull both ways.
fn goal(circuit: &Circuit, id: GateId, witness: &Witness) -> (Logic, bool) {
    let gate = &circuit.gates[id];
    let values = || circuit.inputs(gate).iter().map(|input| witness.value(input.source));
    match (gate.model, circuit.node_of(gate)) {
        (Model::Resolver(_), _) => {
            (Logic::X, [Logic::Low, Logic::High].iter().all(|level| values().any(|value| value == *level)))
        }
        (kind, Some(node)) if kind != Model::Arbiter && node.storage.is_none() => {
            let mut inputs = Word::all_unknown(0);
            values().enumerate().for_each(|(bit, value)| inputs.set(1 << bit, value));
            let goal = node.function.eval(inputs, witness.value(id));
            (
                goal,
                goal == Logic::X && inputs.unknown == 0 && node.function.entries()[usize::from(inputs.high)].is_some(),
            )
        }
        _ => (Logic::X, false),
    }
}
