//! Hybrid gates that follow their inputs' ramps.
//!
//! An edge reaches its readers when it crosses the threshold, but acts from its start. So before an output moves, the
//! gate looks at the edges that its inputs have scheduled, and plans again if one has already begun.

mod steps;

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::cell::truth::Word;
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::channel::ramp::{Cause, Edge, Move, RampChannel, Response, Strengths};
use smallvec::SmallVec;

use super::digital::bits;
use super::schedule::{Pending, relative};
use super::state::{Engine, Flags, NEVER, State};
use crate::circuit::{Circuit, GateId, Kind};

/// A runt that stays this close to its rail is not passed on.
const LEAST_RUNT: f32 = 0.1;

pub(super) type Edges = SmallVec<[Edge; 4]>;

#[derive(Clone, Debug)]
pub(super) struct RampGate {
    pub(super) stage: RampChannel,
    /// The time from which the stage counts.
    clock: Fs,
    /// The move that is due.
    planned: Move,
    /// The distance to the rail at the latest step of the energy model.
    swing: f32,
    /// Whether that plan relies on edges that had not arrived.
    anticipates: bool,
}

impl Default for RampGate {
    fn default() -> Self {
        let planned = Move { time: 0.0, departure: 0.0, peak: None, slew: 0.0, cause: Cause::default() };
        Self { stage: RampChannel::at_rest(0, false), clock: 0, planned, swing: 0.0, anticipates: false }
    }
}

impl RampGate {
    #[inline]
    pub(super) fn count_from(&mut self, time: Fs) {
        let elapsed = relative(time, std::mem::replace(&mut self.clock, time));
        self.stage.shift(elapsed);
        self.planned.time -= elapsed;
    }
}

/// An edge on one input.
#[derive(Clone, Copy)]
struct Arrival {
    bit: usize,
    /// The inputs after it.
    levels: u8,
    /// At its driver, from the stage's clock.
    time: f64,
    slew: f32,
}

impl State {
    #[inline]
    pub(super) fn strengths<'a>(&self, circuit: &'a Circuit, id: GateId) -> Strengths<'a> {
        circuit.strengths(circuit.gate(id), self.histories[id as usize].scale)
    }

    #[inline]
    pub(super) fn ramp(&self, id: GateId) -> &RampGate {
        &self.ramps[self.gates[id as usize].slot as usize]
    }

    #[inline]
    pub(super) fn ramp_mut(&mut self, id: GateId) -> &mut RampGate {
        &mut self.ramps[self.gates[id as usize].slot as usize]
    }

    /// Puts the stage at rest, with its output at `level` and its inputs as in `inputs`.
    pub(super) fn reset_ramp(&mut self, circuit: &Circuit, id: GateId, inputs: Word, level: bool) {
        let levels =
            if circuit.node(circuit.gate(id)).pulls.per_input { inputs.levels() as u8 } else { u8::from(level) };
        *self.ramp_mut(id) =
            RampGate { stage: RampChannel::at_rest(levels, level), clock: self.now, ..RampGate::default() };
    }

    /// Whether a gate that follows only its function has nothing to do, as a flip-flop at most clock edges.
    #[inline]
    fn keeps_goal(&self, circuit: &Circuit, id: GateId) -> bool {
        let (node, history) = (circuit.node(circuit.gate(id)), &self.histories[id as usize]);
        !node.pulls.per_input && !self.is_digital(id) && node.function.eval(history.seen, history.goal) == history.goal
    }

    pub(super) fn evaluate_ramp(&mut self, circuit: &Circuit, id: GateId, old: Word, changed: u16) {
        if self.keeps_goal(circuit, id) {
            return;
        }
        let Some(resumes) = self.leave_unknowns(circuit, id, changed) else { return };
        if resumes {
            self.reset_ramp(circuit, id, old, self.histories[id as usize].goal == Logic::High);
        }
        let (spec, strengths, now) = (circuit.gate(id), self.strengths(circuit, id), self.now);
        self.ramp_mut(id).count_from(now);
        if circuit.node(spec).pulls.per_input {
            let (mut levels, end) = (old.levels() as u8, self.histories[id as usize].seen.levels() as u8);
            for bit in bits((levels ^ end).into()) {
                levels ^= 1 << bit;
                let source = circuit.inputs(spec)[bit].source;
                let arrival = Arrival { bit, levels, time: 0.0, slew: self.histories[source as usize].slew };
                let edge = self.edge(circuit, id, &strengths, arrival).after(self.ramp(id).stage.edges());
                self.ramp_mut(id).stage.add(&strengths, edge);
                let goal = strengths.goal(levels, self.gates[id as usize].value == Logic::High).into();
                if std::mem::replace(&mut self.histories[id as usize].goal, goal) != goal {
                    self.blame(id, source);
                }
            }
        } else {
            let Some((_, goal, answer)) = self.new_goal(circuit, id, changed) else { return };
            let rising = goal == Logic::High;
            let step = strengths.half_swing(rising.into(), rising);
            let response = Response::without_slews(answer.delay, answer.slew.into(), step);
            let edge = Edge::new(0, rising, 0.0, response, answer.cause).after(self.ramp(id).stage.edges());
            self.ramp_mut(id).stage.add(&strengths, edge);
        }
        self.replan(circuit, id, &strengths);
    }

    #[inline]
    fn replan(&mut self, circuit: &Circuit, id: GateId, strengths: &Strengths<'_>) {
        if self.gates[id as usize].engine != Engine::Ramp {
            let start = self.ramp(id).stage.edges().iter().map(Edge::start).fold(0.0, f64::min);
            return self.wake_wires(circuit, circuit.on_long_wire[&id].0, self.at(start));
        }
        self.plan(circuit, id, strengths);
        self.disturb_neighbours(circuit, id);
    }

    /// Schedules the next move from the edges that have arrived. The stage must count from now.
    #[inline]
    pub(super) fn plan(&mut self, circuit: &Circuit, id: GateId, strengths: &Strengths<'_>) {
        match self.next_move(circuit, id, strengths, &[]) {
            Some(planned) => self.expect(id, planned, self.at(planned.time), false),
            None => self.gates[id as usize].due = NEVER,
        }
    }

    #[inline]
    fn next_move(
        &mut self,
        circuit: &Circuit,
        id: GateId,
        strengths: &Strengths<'_>,
        expected: &[Edge],
    ) -> Option<Move> {
        let alone = self.ramp_mut(id).stage.next_move(strengths, expected, 0.0)?;
        if self.gates[id as usize].flags & Flags::COUPLED == 0 {
            return Some(alone);
        }
        // The inner stages of a cell do not feel the wire.
        let gain = strengths.gain(self.ramp(id).stage.final_levels(), self.gates[id as usize].value == Logic::Low);
        match self.push_from_neighbours(circuit, id, alone.time, alone.slew.into()) / gain {
            0.0 => Some(alone),
            push => self.ramp_mut(id).stage.next_move(strengths, expected, push),
        }
    }

    #[inline]
    fn expect(&mut self, id: GateId, planned: Move, due: Fs, anticipates: bool) {
        let ramp = self.ramp_mut(id);
        (ramp.planned, ramp.anticipates) = (planned, anticipates);
        let value = self.gates[id as usize].value;
        let value = if planned.peak.is_none() { !value } else { value };
        self.set_next(id, Pending { time: due.max(self.now + 1), value, slew: planned.slew });
    }

    pub(super) fn fire_ramp(&mut self, circuit: &Circuit, id: GateId) {
        let now = self.now;
        if self.gates[id as usize].flags & Flags::DIRTY != 0 {
            // An input has changed at this very time. It is no longer expected, so it has to be taken in first.
            self.evaluate(circuit, id);
            if self.gates[id as usize].due != now || self.is_digital(id) {
                return;
            }
        }
        let strengths = self.strengths(circuit, id);
        self.ramp_mut(id).count_from(now);
        let mut expected = Edges::new();
        let first_due = self.expected_edges(circuit, id, &strengths, 0.0, &mut expected);
        if !expected.is_empty() || self.ramp(id).anticipates {
            match self.next_move(circuit, id, &strengths, &expected) {
                Some(planned) if planned.peak.is_none() || expected.is_empty() => {
                    if self.at(planned.time) > now {
                        return self.expect(id, planned, self.at(planned.time), !expected.is_empty());
                    }
                    self.expect_now(id, planned);
                }
                // The edge that turns the output back may still change, so nothing is final before it has arrived.
                turned if !expected.is_empty() => {
                    let nothing = Move { peak: Some(0.0), ..self.ramp(id).planned };
                    return self.expect(id, turned.unwrap_or(nothing), first_due + 1, true);
                }
                _ => return self.gates[id as usize].due = NEVER,
            }
        }
        let done = self.ramp(id).planned;
        self.log_move(circuit, id, &strengths, &done);
        self.ramp_mut(id).stage.commit(&done);
        if done.peak.is_none() {
            self.fire_scheduled(circuit, id);
        } else {
            self.pass_runt(circuit, id);
            self.gates[id as usize].due = NEVER;
        }
        self.plan(circuit, id, &strengths);
        if self.gates[id as usize].due != NEVER {
            self.disturb_neighbours(circuit, id);
        }
    }

    #[inline]
    fn expect_now(&mut self, id: GateId, planned: Move) {
        self.ramp_mut(id).planned = planned;
        self.gates[id as usize].next = !self.gates[id as usize].value;
        self.histories[id as usize].next_slew = planned.slew;
    }

    /// A distance from the rail at the output, for one in a stage that stands for a whole cell.
    #[inline]
    fn at_output(&self, id: GateId, strengths: &Strengths<'_>, away: f32) -> f32 {
        let gain = strengths.gain(self.ramp(id).stage.final_levels(), self.gates[id as usize].value == Logic::Low);
        (0.5 - (0.5 - away) * gain as f32).max(0.0)
    }

    /// The runt that a gate has planned, as two edges in the wrong order: their times from `origin`, and their slew.
    fn runt_edges(&self, circuit: &Circuit, id: GateId, origin: Fs) -> Option<([f64; 2], f32)> {
        let RampGate { planned, clock, .. } = self.ramp(id);
        let peak = self.at_output(id, &self.strengths(circuit, id), planned.peak?);
        let (time, overlap) =
            (relative(*clock, origin) + planned.time, f64::from((0.5 - peak) * planned.slew) / SLEW_PER_RAMP);
        (peak > LEAST_RUNT).then_some(([time + overlap, time - overlap], planned.slew))
    }

    fn pass_runt(&mut self, circuit: &Circuit, id: GateId) {
        let Some((times, slew)) = self.runt_edges(circuit, id, self.now) else { return };
        for reader in circuit.readers.of(id) {
            let (other, spec, now) = (reader.gate, circuit.gate(reader.gate), self.now);
            if !matches!(spec.kind, Kind::Ramp | Kind::WireDriver)
                || self.is_digital(other)
                || !circuit.node(spec).pulls.per_input
            {
                continue;
            }
            let strengths = self.strengths(circuit, other);
            self.ramp_mut(other).count_from(now);
            for (bit, time) in bits(reader.mask).flat_map(|bit| times.map(|time| (bit, time))) {
                let arrival = Arrival { bit, levels: self.ramp(other).stage.final_levels() ^ 1 << bit, time, slew };
                let edge = self.edge(circuit, other, &strengths, arrival).after(self.ramp(other).stage.edges());
                self.ramp_mut(other).stage.add(&strengths, edge);
            }
            if other != id {
                self.replan(circuit, other, &strengths);
            }
        }
    }

    /// Collects the edges that the inputs have scheduled and that begin before `horizon`, from the stage's clock.
    /// Returns when the first of them is due.
    #[inline]
    pub(super) fn expected_edges(
        &self,
        circuit: &Circuit,
        id: GateId,
        strengths: &Strengths<'_>,
        horizon: f64,
        edges: &mut Edges,
    ) -> Fs {
        let (spec, RampGate { stage, clock, .. }) = (circuit.gate(id), self.ramp(id));
        let mut first_due = NEVER;
        if !circuit.node(spec).pulls.per_input {
            return first_due;
        }
        for (bit, input) in circuit.inputs(spec).iter().enumerate() {
            let source = &self.gates[input.source as usize];
            if source.due == NEVER || input.source == id || source.value.known().and(source.next.known()).is_none() {
                continue;
            }
            let slew = self.histories[input.source as usize].next_slew;
            let levels = stage.final_levels() ^ 1 << bit;
            let time = relative(source.due, *clock);
            // No edge acts earlier than this before it arrives; the test spares most table look-ups.
            if time - horizon > 1.5 * f64::from(slew) + 2.0 * strengths.half_swing(levels, source.value == Logic::Low) {
                continue;
            }
            let (times, slew) = match source.engine {
                _ if source.next != source.value => ([time, f64::NAN], slew),
                Engine::Ramp if let Some(runt) = self.runt_edges(circuit, input.source, *clock) => runt,
                _ => continue,
            };
            let edge =
                self.edge(circuit, id, strengths, Arrival { bit, levels, time: times[0], slew }).after(stage.edges());
            if edge.start() < horizon {
                first_due = first_due.min(source.due);
                edges.push(edge);
                if !times[1].is_nan() {
                    let back = Arrival { bit, levels: levels ^ 1 << bit, time: times[1], slew };
                    edges.push(self.edge(circuit, id, strengths, back).after(&[edge]));
                }
            }
        }
        first_due
    }

    #[inline]
    fn edge(&self, circuit: &Circuit, id: GateId, strengths: &Strengths<'_>, arrival: Arrival) -> Edge {
        let (Arrival { bit, levels, time, slew }, spec) = (arrival, circuit.gate(id));
        let input = &circuit.inputs(spec)[bit];
        let time = time + f64::from(input.delay[usize::from(levels >> bit & 1)]);
        circuit.node(spec).edge(strengths, bit, levels, time, input.slew(slew))
    }

    pub(super) fn ramp_voltage(&self, circuit: &Circuit, id: GateId) -> f64 {
        let (strengths, ramp) = (self.strengths(circuit, id), self.ramp(id));
        let (mut expected, time) = (Edges::new(), to_ps(self.now - ramp.clock));
        self.expected_edges(circuit, id, &strengths, time, &mut expected);
        let voltage = ramp.stage.voltage(&strengths, &expected, time);
        let gain = strengths.gain(ramp.stage.final_levels(), self.histories[id as usize].goal == Logic::High);
        (0.5 + (voltage - 0.5) * gain).clamp(0.0, 1.0)
    }
}
