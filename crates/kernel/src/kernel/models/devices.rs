//! The transistor-level solver inside the event loop. It hears of its inputs' edges before they begin, and its
//! crossings are events.

mod turns;

use involute_base::units::{Fs, to_fs};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_device::{Crossing, Engine};

use self::turns::Turns;
use super::GateModel;
use crate::circuit::{GateId, Model};
use crate::kernel::log::EnergySource;
use crate::kernel::scheduler::{Context, InputChange, Output, Pending};

/// A run returns after so many steps of the solver's blocks, about a tenth of a second, so that Ctrl-C is heard.
const WORK_PER_RUN: u64 = 1 << 19;

#[derive(Clone, Default)]
pub(in crate::kernel) struct Devices {
    /// None in a run that has no cell at transistor level.
    solver: Option<Box<Solver>>,
    pub(in crate::kernel) turns: Turns,
}

#[derive(Clone)]
struct Solver {
    engine: Engine,
    timer: GateId,
    /// The gates that it reads and whose edges may be cancelled. The stimulus's edges are handed over as they come.
    gate_inputs: Vec<GateId>,
}

/// The index of a net that the solver drives.
pub(super) struct DeviceOutput;

/// The index of the solver's timer.
pub(super) struct SolverTimer;

impl Devices {
    pub(in crate::kernel) fn attach(&mut self, engine: Engine, output: &mut Output<'_>) {
        let circuit = output.circuit();
        let is_gate = |&gate: &GateId| !matches!(circuit.gates[gate].model, Model::Input | Model::Constant(_));
        let gate_inputs = circuit.device_inputs.iter().copied().filter(is_gate).collect();
        self.solver = circuit.device_timer.map(|timer| Box::new(Solver { engine, timer, gate_inputs }));
        self.wake(output, 0);
    }

    pub(in crate::kernel) fn engine_at(&mut self, now: Fs) -> Option<&mut Engine> {
        let engine = &mut self.solver.as_mut()?.engine;
        // All its crossings up to now have been taken, so this only moves its clock.
        if engine.next_time().is_none_or(|next| next > now) {
            engine.advance(now);
        }
        Some(engine)
    }

    /// The solver's timer, if that is set only to look at leakage.
    pub(in crate::kernel) fn idle_timer(&self) -> Option<GateId> {
        self.solver.as_ref().filter(|solver| solver.engine.is_at_rest()).map(|solver| solver.timer)
    }

    /// Ties a net that the solver drives to a level from now on, or with None lets it go.
    pub(in crate::kernel) fn clamp(&mut self, output: &mut Output<'_>, level: Option<bool>) {
        let net = output.circuit().net_driven_by(output.context().id());
        if let Some((engine, net)) = self.engine_at(output.now()).zip(net) {
            engine.clamp(net, level);
            self.wake(output, output.now());
        }
    }

    /// Takes a change that comes from outside the kernel.
    pub(super) fn on_drive(&mut self, output: &mut Output<'_>, change: Pending) {
        if let Some(solver) = &mut self.solver {
            announce(&mut solver.engine, output.context(), change);
            self.wake(output, output.now());
        }
    }

    /// Makes the solver run no later than `time`.
    #[inline]
    pub(super) fn wake(&self, output: &mut Output<'_>, time: Fs) {
        if let Some(solver) = &self.solver
            && output.context().of(solver.timer).due().is_none_or(|due| time < due)
        {
            output.of(solver.timer).wake_at(time);
        }
    }
}

/// The engine ignores an edge to the level that a net has, and turns back one that was cancelled.
fn announce(engine: &mut Engine, gate: Context<'_>, change: Pending) {
    if let Some((net, rising)) = gate.circuit().net_driven_by(gate.id()).zip(change.value.known()) {
        engine.drive(Crossing { net, time: change.time, rising, slew: change.slew.into() });
    }
}

impl GateModel<SolverTimer> for Devices {
    fn on_inputs(&mut self, _: SolverTimer, _: &mut Output<'_>, _: InputChange) {}

    fn on_event(&mut self, _: SolverTimer, timer: &mut Output<'_>) {
        timer.cancel_last();
        let Some(Solver { engine, gate_inputs, .. }) = self.solver.as_deref_mut() else { return };
        let (now, mut next_look, batch) = (timer.now(), None, engine.work() / WORK_PER_RUN);
        for gate in gate_inputs.iter().map(|&gate| timer.context().of(gate)) {
            let start = |edge: &Pending| edge.time.saturating_sub(to_fs(0.5 * f64::from(edge.slew) / SLEW_PER_RAMP));
            let begun = gate.pending().filter(|edge| start(edge) <= now);
            announce(engine, gate, begun.unwrap_or(Pending { time: now, value: gate.value(), slew: gate.slew() }));
            let look = begun.map(|edge| edge.time + 1).or_else(|| gate.pending().map(|edge| start(&edge)));
            next_look = next_look.into_iter().chain(look).min();
        }
        loop {
            let crossing = engine.advance(now);
            for (net, height) in engine.take_bumps() {
                timer.of(net.into()).log_on_net(now, EnergySource::Bump(height as f32));
            }
            engine.take_turns().for_each(|turn| self.turns.add(timer, turn));
            let Some(Crossing { net, time, rising, slew }) = crossing else { break };
            timer.of(net.into()).append(Pending { time, value: rising.into(), slew: slew as f32 });
        }
        if engine.work() / WORK_PER_RUN != batch || engine.has_failed() {
            timer.interrupt();
        }
        if let Some(next) = next_look.into_iter().chain(engine.next_time()).min() {
            self.wake(timer, next.max(now + 1));
        }
    }
}

impl GateModel<DeviceOutput> for Devices {
    fn on_inputs(&mut self, _: DeviceOutput, _: &mut Output<'_>, _: InputChange) {}

    fn on_event(&mut self, _: DeviceOutput, output: &mut Output<'_>) {
        output.commit();
        self.turns.on_crossing(output);
    }

    fn voltage(&self, _: DeviceOutput, gate: Context<'_>) -> f64 {
        let solved = self.solver.as_ref().zip(gate.circuit().net_driven_by(gate.id()));
        let solved = solved.and_then(|(solver, net)| Some(solver.engine.voltage(net)? / gate.circuit().device_supply));
        solved.unwrap_or_else(|| gate.edge_voltage(gate.now(), 0.0))
    }
}
