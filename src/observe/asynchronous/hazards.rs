//! Instability, interference and runts, at every gate.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_design::Kind;
use involute_formats::run::Hazard;
use involute_kernel::circuit::{Circuit, Gate, GateId, Model};
use involute_kernel::kernel::log::{CancelledEdge, Change};

use super::history::{CausalHistory, Finding};
use crate::observe::Scene;

/// A pulse is a runt if it turns back within this part of the supply from the threshold.
const RUNT_MARGIN: f64 = 0.2;

#[derive(Clone, Copy, Default)]
struct GateState {
    /// The level that its function asks for, if it does not have that.
    excited: Option<bool>,
    in_contention: bool,
    /// It is allowed to be unstable.
    exempt: bool,
    /// The time and the slew of its latest edge.
    edge: Option<(Fs, f32)>,
}

#[derive(Clone)]
pub(super) struct Hazards {
    wanted: Vec<Hazard>,
    gates: Vec<GateState>,
    /// The gates whose inputs have changed at the present time, each with such an input.
    touched: Vec<(GateId, GateId)>,
}

impl Hazards {
    /// Every gate is looked at in the first [`conclude_time`](Self::conclude_time).
    pub(super) fn new(scene: Scene<'_>, wanted: &[Hazard]) -> Result<Self> {
        let (circuit, netlist) = (scene.circuit, scene.netlist());
        // An arbiter's work is to disable one of two excited gates.
        let arbitrates =
            |instance| matches!(netlist.kind(instance), Kind::Cell { name, .. } if name.starts_with("MUTEX"));
        let state = |gate: &Gate| GateState { exempt: gate.instance.is_some_and(arbitrates), ..GateState::default() };
        let mut gates: Vec<_> = circuit.gates.iter().map(state).collect();
        for name in scene.loaded.directives.iter().flat_map(|directives| &directives.unstable) {
            gates[scene.setup.names(netlist).net(name, 0)?.index()].exempt = true;
        }
        Ok(Self { wanted: wanted.to_vec(), gates, touched: circuit.gate_ids().map(|gate| (gate, gate)).collect() })
    }

    pub(super) fn change(&mut self, circuit: &Circuit, change: &Change, old: Logic, history: &mut CausalHistory) {
        self.touched.extend(circuit.fanout.of(change.gate).iter().map(|sink| (sink.gate, change.gate)));
        let state = &mut self.gates[change.gate];
        state.excited = None;
        let edge = old.known().and(change.value.known()).map(|_| (change.time, change.slew));
        let is_analog = circuit.gates[change.gate].model.has_analog_edges();
        if let (Some((time, slew)), Some(_), true) = (std::mem::replace(&mut state.edge, edge), edge, is_analog) {
            // Where the two edges would meet if they were linear ramps. The estimate is ours.
            let peak = 0.5 + SLEW_PER_RAMP * to_ps(change.time - time) / f64::from(slew + change.slew);
            self.pulse(
                circuit,
                &CancelledEdge { time: change.time, gate: change.gate, cause: None, peak: Some(peak as f32) },
                history,
            );
        }
    }

    /// Takes a pulse whose peak may or may not be near the threshold.
    pub(super) fn pulse(
        &self,
        circuit: &Circuit,
        &CancelledEdge { time, gate, cause, peak }: &CancelledEdge,
        history: &mut CausalHistory,
    ) {
        let peak = peak.map(f64::from).filter(|peak| (peak - 0.5).abs() <= RUNT_MARGIN);
        if let Some(peak) = peak.filter(|_| self.wanted.contains(&Hazard::Runt) && gate.index() < circuit.net_count) {
            let message = format!("a pulse turns back at {:.0} % of the swing", 100.0 * peak);
            let after = cause.unwrap_or(gate);
            history.findings.push(Finding { kind: "runt", gate, after, time, message });
        }
    }

    /// Looks at the gates once all changes of one time are in, since only what lasts can be a hazard.
    pub(super) fn conclude_time(&mut self, circuit: &Circuit, time: Fs, history: &mut CausalHistory) {
        for (gate, after) in self.touched.drain(..) {
            let (value, (goal, in_contention)) = (history.value(gate), goal(circuit, gate, history));
            let state = &mut self.gates[gate];
            let was_excited = std::mem::replace(&mut state.excited, goal.known().filter(|_| goal != value));
            let inputs = circuit.inputs(&circuit.gates[gate]);
            let floats = || !in_contention && inputs.iter().all(|input| history.value(input.source).known().is_some());
            let is_disabled = |&rises: &bool| goal == (!rises).into() || (goal == value && floats());
            if let Some(rises) = was_excited.filter(is_disabled)
                && !state.exempt
                && self.wanted.contains(&Hazard::Instability)
            {
                let edge = if rises { "rise" } else { "fall" };
                let message = format!("it was about to {edge}, and was disabled before it did");
                history.findings.push(Finding { kind: "instability", gate, after, time, message });
            }
            if !std::mem::replace(&mut state.in_contention, in_contention)
                && in_contention
                && self.wanted.contains(&Hazard::Interference)
            {
                let message = "it is pulled up and down at once".to_owned();
                history.findings.push(Finding { kind: "interference", gate, after, time, message });
            }
        }
    }
}

/// The value that a gate's inputs call for, X if there is no telling, and whether they pull both ways.
fn goal(circuit: &Circuit, id: GateId, history: &CausalHistory) -> (Logic, bool) {
    let gate = &circuit.gates[id];
    let values = || circuit.inputs(gate).iter().map(|input| history.value(input.source));
    match (gate.model, circuit.node_of(gate)) {
        (Model::Resolver(rule), _) if rule.has_contention() => {
            (Logic::X, [Logic::Low, Logic::High].iter().all(|level| values().any(|value| value == *level)))
        }
        (kind, Some(node)) if kind != Model::Arbiter && node.storage.is_none() => {
            let mut inputs = Word::all_unknown(0);
            values().enumerate().for_each(|(bit, value)| inputs.set(1 << bit, value));
            let goal = node.function.eval(inputs, history.value(id));
            (
                goal,
                goal == Logic::X && inputs.unknown == 0 && node.function.entries()[usize::from(inputs.high)].is_some(),
            )
        }
        _ => (Logic::X, false),
    }
}
