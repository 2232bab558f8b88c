//! Hybrid gates from delay tables, which follow their inputs' ramps. A gate has as much state as its latest edges need:
//! none, a note of one edge, or a channel.

mod energy;
pub(super) mod inputs;
mod lone;
mod pool;
mod state;

use involute_base::logic::Logic;
use involute_base::units::to_ps;
use involute_delay::cell::truth::{SmallFunction, Word};
use rustc_hash::FxHashMap;

use self::inputs::{Edges, keeps_goal};
use self::lone::LoneEdge;
use self::pool::{Pool, Slot};
use self::state::{State, notify_of_change};
use super::GateModel;
use super::unknown::{Fallback, Mode};
use crate::circuit::{Circuit, GateId, Model};
use crate::kernel::scheduler::{Context, InputChange, MissedEdge, Output, Runt};

#[derive(Clone, Copy, Debug)]
enum Phase {
    AtRest,
    /// Its output is or was unknown.
    Digital,
    Lone(LoneEdge),
    Integrated(Slot),
}

#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct Record {
    phase: Phase,
    /// In ps, for a scale of 1.
    longest_delay: f32,
    /// Its position among the small functions, or one beyond them.
    function: u32,
}

const _: () = assert!(size_of::<Record>() == 32);

#[derive(Clone)]
pub(in crate::kernel) struct Ramps {
    /// By gate, so that the records of a fanout can be fetched without a look at its gates.
    records: Vec<Record>,
    /// Of the stages that follow each input.
    functions: Vec<SmallFunction>,
    pool: Pool,
}

impl Ramps {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let count = circuit.gates.iter().rposition(|gate| gate.model == Model::Ramp).map_or(0, |last| last + 1);
        let at_rest = Record { phase: Phase::AtRest, longest_delay: 0.0, function: u32::MAX };
        let (mut records, mut functions, mut known) = (vec![at_rest; count], Vec::new(), FxHashMap::default());
        for (index, gate) in circuit.gates.iter().enumerate().filter(|(_, gate)| gate.model == Model::Ramp) {
            let node = circuit.node(gate);
            let function = *known.entry(gate.node).or_insert_with(|| {
                let small = node.function.as_small().filter(|_| node.pulls.per_input);
                functions.extend(small);
                small.map_or(at_rest.function, |_| functions.len() as u32 - 1)
            });
            let longest_delay = circuit.longest_delay(gate) as f32 / gate.scale[0].max(f32::MIN_POSITIVE);
            records[index] = Record { function, longest_delay, ..at_rest };
        }
        Self { records, functions, pool: Pool::new(circuit.counts.ramps, circuit.stage_memory) }
    }

    /// Gives the channels their lone edges, before the scales change with which those were timed.
    pub(in crate::kernel) fn fix_lone_edges(&mut self, any: Context<'_>) {
        for gate in any.circuit().gate_ids().map(|id| any.of(id)) {
            if gate.model() == Model::Ramp && matches!(self.records[gate.id()].phase, Phase::Lone(_)) {
                self.state_from_now(gate.id(), gate, gate.latched_inputs());
            }
        }
    }

    #[inline(always)]
    fn is_digital(&self, index: GateId) -> bool {
        matches!(self.records[index].phase, Phase::Digital)
    }

    #[inline(always)]
    fn set_phase(&mut self, index: GateId, phase: Phase) {
        if let Phase::Integrated(slot) = std::mem::replace(&mut self.records[index].phase, phase) {
            self.pool.release(slot);
        }
    }

    /// The channel of a gate in its analog mode, with times that count from now. `inputs` are those that it knows of.
    #[inline(always)]
    fn state_from_now(&mut self, index: GateId, gate: Context<'_>, inputs: Word) -> &mut State {
        let slot = match self.records[index].phase {
            Phase::Integrated(slot) if !self.pool.has_rested(slot, gate.now(), f64::INFINITY) => slot,
            _ => self.integrate(index, gate, inputs),
        };
        let state = &mut self.pool[slot];
        state.count_from(gate.now());
        state
    }

    #[inline(never)]
    fn integrate(&mut self, index: GateId, gate: Context<'_>, inputs: Word) -> Slot {
        let phase = self.records[index].phase;
        self.set_phase(index, Phase::AtRest);
        let (slot, loser) = self.pool.take(index, gate.now());
        loser.into_iter().for_each(|loser| self.records[loser].phase = Phase::AtRest);
        self.records[index].phase = Phase::Integrated(slot);
        restore(phase, gate, inputs, &mut self.pool[slot]);
        slot
    }

    #[inline(never)]
    fn respond(&mut self, index: GateId, output: &mut Output<'_>, change: InputChange) {
        let output = &mut output.reborrow();
        let (stage, before) = (output.stage(), output.context().pending());
        if before.is_none() && change.changed.is_power_of_two() && stage.node.pulls.per_input {
            let slew = output.context().of(stage.pins[change.changed.trailing_zeros() as usize].source).slew();
            if self.is_at_rest(&self.records[index], output.context(), slew) {
                self.set_phase(index, Phase::AtRest);
            }
        }
        let state = self.state_from_now(index, output.context(), change.old);
        if state.inputs.add_change(output, &stage, change) {
            state.plan(output, &stage.strengths);
            notify_of_change(output, before);
        }
    }

    #[inline(never)]
    fn fire_integrated(&mut self, index: GateId, output: &mut Output<'_>) {
        if output.context().is_dirty() {
            // An input has crossed in this very delta cycle. It is no longer pending, so it must be taken in first.
            output.latch_inputs().into_iter().for_each(|change| self.on_inputs(index, output, change));
            if output.context().due() != Some(output.now()) || self.is_digital(index) {
                return;
            }
        }
        self.state_from_now(index, output.context(), output.context().latched_inputs()).fire(output);
    }

    #[inline(never)]
    fn evaluate_in_motion(&mut self, index: GateId, output: &mut Output<'_>) {
        output.latch_inputs().into_iter().for_each(|change| self.on_inputs(index, output, change));
    }
}

/// Makes `state` the channel of a gate that has none in this `phase`.
#[inline(always)]
fn restore(phase: Phase, gate: Context<'_>, inputs: Word, state: &mut State) {
    match phase {
        Phase::Lone(edge) => edge.replay(gate, inputs, state),
        _ => {
            state.inputs.reset(gate, (inputs, gate.value() == Logic::High), gate.now());
            state.swing = 0.0;
        }
    }
}

impl GateModel<GateId> for Ramps {
    fn reset(&mut self, index: GateId, output: &mut Output<'_>, _: Word) {
        self.set_phase(
            index,
            if Fallback::at_rest(output.context()).is_active { Phase::Digital } else { Phase::AtRest },
        );
    }

    #[inline(never)]
    fn on_inputs(&mut self, index: GateId, output: &mut Output<'_>, change: InputChange) {
        let mut fallback = Fallback { is_active: self.is_digital(index) };
        if !fallback.is_active && keeps_goal(output.context()) {
            return;
        }
        match fallback.choose_inertial(output, change) {
            Mode::Digital(_) => return self.set_phase(index, Phase::Digital),
            Mode::AnalogAgain => self.set_phase(index, Phase::AtRest),
            Mode::Analog => {}
        }
        self.respond(index, output, change);
    }

    #[inline(always)]
    fn evaluate(&mut self, index: GateId, output: &mut Output<'_>) {
        if !self.evaluate_at_rest(index, output) {
            self.evaluate_in_motion(index, &mut output.reborrow());
        }
    }

    #[inline(never)]
    fn on_event(&mut self, index: GateId, output: &mut Output<'_>) {
        let output = &mut output.reborrow();
        if self.is_digital(index) {
            output.commit();
        } else if !self.fire_lone(index, output) {
            self.fire_integrated(index, &mut output.reborrow());
        }
    }

    #[inline(never)]
    fn replan(&mut self, index: GateId, output: &mut Output<'_>) {
        if matches!(self.records[index].phase, Phase::AtRest | Phase::Digital) || self.replan_lone(index, output) {
            return;
        }
        let gate = output.context();
        self.state_from_now(index, gate, gate.latched_inputs()).plan_again(output, &output.stage());
    }

    fn on_runt(&mut self, index: GateId, output: &mut Output<'_>, source: GateId, mask: u16, runt: Runt) {
        if !self.is_digital(index) && output.node().pulls.per_input {
            let (stage, before) = (output.stage(), output.context().pending());
            let state = self.state_from_now(index, output.context(), output.context().latched_inputs());
            state.inputs.add_runt(output.now(), &stage, mask, runt);
            if source != output.context().id() {
                state.plan_again(output, &stage);
                notify_of_change(output, before);
            }
        }
    }

    fn can_sleep(&self, index: GateId, gate: Context<'_>, slew: f32) -> bool {
        match self.is_digital(index) {
            // A known output returns to the analog mode at the next edge of any input.
            true => gate.value().known().is_none(),
            false => !gate.node().pulls.per_input || self.is_at_rest(&self.records[index], gate, slew),
        }
    }

    fn on_wake(&mut self, index: GateId, output: &mut Output<'_>, missed: Option<MissedEdge>) {
        if !self.is_digital(index) && output.node().pulls.per_input {
            self.set_phase(index, missed.map_or(Phase::AtRest, |missed| Phase::Lone(LoneEdge::idle(missed))));
        }
    }

    fn voltage(&self, index: GateId, gate: Context<'_>) -> f64 {
        let mut restored = State::default();
        let inputs = match self.records[index].phase {
            Phase::Digital => return gate.edge_voltage(gate.now(), 0.0),
            Phase::Integrated(slot) => &self.pool[slot].inputs,
            phase => {
                restore(phase, gate, gate.latched_inputs(), &mut restored);
                &restored.inputs
            }
        };
        let stage = gate.circuit().stage(gate.spec(), gate.scale());
        let (mut begun, time) = (Edges::new(), to_ps(gate.now() - inputs.origin()));
        inputs.collect_begun_edges(gate, &stage, time, &mut begun);
        let voltage = inputs.channel.voltage(&stage.strengths, &begun, time);
        let gain = stage.strengths.gain(inputs.channel.final_levels(), gate.goal() == Logic::High);
        (0.5 + (voltage - 0.5) * gain).clamp(0.0, 1.0)
    }
}
