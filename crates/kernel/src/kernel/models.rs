//! The gate models: their contract, and the one place that calls them.

mod arc_delay;
mod devices;
mod inertial;
mod involution;
mod long_wires;
mod nets;
mod ramp;
mod slope;
mod stack;
mod unknown;

use involute_delay::cell::truth::Word;

use self::devices::{DeviceOutput, Devices, SolverTimer};
use self::inertial::{FixedPaths, Inertial, Transport};
use self::involution::{Involutions, RcWire};
use self::long_wires::{Driver, LongWires, Probe};
use self::nets::{BusWire, Keeper, Passive, Resolver, WireDelay};
use self::ramp::Ramps;
use self::slope::Slopes;
use self::stack::Stacks;
use super::scheduler::{Context, Dispatch, InputChange, MissedEdge, Notice, Output, Pending, Runt};
use crate::circuit::{Circuit, GateId, Model};

/// How one kind of gate turns input changes into output events. The model owns the state of all its gates, and `Index`
/// finds that of one. Only [`on_inputs`](Self::on_inputs) must be given.
trait GateModel<Index> {
    /// Puts the state at rest, with these inputs and the gate's present value.
    fn reset(&mut self, _index: Index, _output: &mut Output<'_>, _inputs: Word) {}

    /// Schedules or cancels events after inputs have changed. The new inputs are latched already.
    fn on_inputs(&mut self, index: Index, output: &mut Output<'_>, change: InputChange);

    /// Latches the inputs and responds to them. A model may replace this with a shortcut for its common case.
    #[inline(always)]
    fn evaluate(&mut self, index: Index, output: &mut Output<'_>) {
        if let Some(change) = output.latch_inputs() {
            self.on_inputs(index, output, change);
        }
    }

    /// The gate's event is due.
    #[inline(always)]
    fn on_event(&mut self, _index: Index, output: &mut Output<'_>) {
        output.commit();
    }

    /// Plans the next event again with the same inputs, because an aggressor's edge has changed or a runt is over.
    /// It must not notify victims, since one of them may be that aggressor.
    fn replan(&mut self, _index: Index, _output: &mut Output<'_>) {}

    /// A runt of `source` has peaked at the inputs in `mask`.
    fn on_runt(&mut self, _index: Index, _output: &mut Output<'_>, _source: GateId, _mask: u16, _runt: Runt) {}

    /// Whether the gate, which has nothing scheduled, can do without a clock edge of this slew that leaves its function
    /// as it is.
    fn can_sleep(&self, _index: Index, _gate: Context<'_>, _slew: f32) -> bool {
        false
    }

    /// The gate has slept through such edges. The latest is `missed`, unless that is only arriving.
    fn on_wake(&mut self, _index: Index, _output: &mut Output<'_>, _missed: Option<MissedEdge>) {}

    /// The output voltage as a fraction of the supply. It is asked for only while the value is 0 or 1.
    fn voltage(&self, _index: Index, context: Context<'_>) -> f64 {
        context.edge_voltage(context.now(), 0.0)
    }
}

/// The state of every model.
#[derive(Clone)]
pub(super) struct Models {
    involutions: Involutions,
    pub(super) ramps: Ramps,
    slopes: Slopes,
    stacks: Stacks,
    long_wires: LongWires,
    pub(super) devices: Devices,
}

/// Calls a method of [`GateModel`] on the model that runs a gate.
macro_rules! dispatch {
    ($models:expr, $gate:expr, $method:ident($($argument:expr),*)) => {{
        let (gate, model) = ($gate.id(), $gate.model());
        match model {
            Model::Constant(_) | Model::Input | Model::Arbiter | Model::Forced => Passive.$method((), $($argument),*),
            Model::Transport => Transport.$method((), $($argument),*),
            Model::Inertial => Inertial.$method((), $($argument),*),
            Model::FixedInertial(table) => Inertial.$method(table, $($argument),*),
            Model::FixedPaths(table) => FixedPaths.$method(table, $($argument),*),
            Model::Involution(index) => $models.involutions.$method(index, $($argument),*),
            Model::Ramp => $models.ramps.$method(gate, $($argument),*),
            Model::Slope(index) => $models.slopes.$method(index, $($argument),*),
            Model::Stack(index) => $models.stacks.$method(index, $($argument),*),
            Model::WireDelay => WireDelay.$method((), $($argument),*),
            Model::BusWire => BusWire.$method((), $($argument),*),
            Model::RcWire(index) => $models.involutions.$method(RcWire(index), $($argument),*),
            Model::Keeper => Keeper.$method((), $($argument),*),
            Model::Resolver(rule) => Resolver.$method(rule, $($argument),*),
            Model::WireDriver => $models.long_wires.$method(Driver, $($argument),*),
            Model::WireProbe => $models.long_wires.$method(Probe, $($argument),*),
            Model::WireGroup(index) => $models.long_wires.$method(index, $($argument),*),
            Model::DeviceOutput => $models.devices.$method(DeviceOutput, $($argument),*),
            Model::DeviceSolver => $models.devices.$method(SolverTimer, $($argument),*),
        }
    }};
}

impl Dispatch for Models {
    #[inline(always)]
    fn evaluate(&mut self, output: &mut Output<'_>) {
        dispatch!(self, output.context(), evaluate(&mut output.reborrow()));
        self.deliver_notices(output);
    }

    #[inline(always)]
    fn fire(&mut self, output: &mut Output<'_>) {
        dispatch!(self, output.context(), on_event(&mut output.reborrow()));
        self.deliver_notices(output);
    }

    #[inline]
    fn can_sleep(&self, gate: Context<'_>, slew: f32) -> bool {
        dispatch!(self, gate, can_sleep(gate, slew))
    }

    #[inline]
    fn on_wake(&mut self, output: &mut Output<'_>, missed: Option<MissedEdge>) {
        dispatch!(self, output.context(), on_wake(output, missed));
    }
}

impl Models {
    pub(super) fn new(circuit: &Circuit, seed: u64) -> Self {
        Self {
            involutions: Involutions::new(circuit, seed),
            ramps: Ramps::new(circuit),
            slopes: Slopes::new(circuit),
            stacks: Stacks::new(circuit),
            long_wires: LongWires::new(circuit),
            devices: Devices::default(),
        }
    }

    pub(super) fn reset(&mut self, output: &mut Output<'_>, inputs: Word) {
        dispatch!(self, output.context(), reset(output, inputs));
    }

    pub(super) fn on_inputs(&mut self, output: &mut Output<'_>, change: InputChange) {
        dispatch!(self, output.context(), on_inputs(output, change));
        self.deliver_notices(output);
    }

    pub(super) fn voltage(&self, context: Context<'_>) -> f64 {
        dispatch!(self, context, voltage(context))
    }

    fn replan(&mut self, output: &mut Output<'_>) {
        dispatch!(self, output.context(), replan(output));
    }

    /// Schedules a change that comes from outside the kernel, in place of the gate's changes from that time on.
    pub(super) fn drive(&mut self, output: &mut Output<'_>, change: Pending) {
        let before = output.context().projected();
        output.cancel_from(change.time);
        let kept = output.context().projected();
        if kept != change.value {
            output.append(change);
        }
        self.deliver_notices(output);
        if kept != before {
            // The solver has heard of the cancelled edges, and must be turned back first.
            self.devices.on_drive(output, Pending { value: kept, ..change });
        }
        self.devices.on_drive(output, change);
        self.long_wires.on_drive(output, before, change.value);
    }

    #[inline(always)]
    fn deliver_notices(&mut self, output: &mut Output<'_>) {
        if output.has_notices() {
            self.deliver_each_notice(&mut output.reborrow());
        }
    }

    #[inline(never)]
    fn deliver_each_notice(&mut self, output: &mut Output<'_>) {
        while let Some(notice) = output.take_notice() {
            match notice {
                Notice::EdgeChanged(aggressor) => self.replan_victims(output, aggressor),
                Notice::Runt(source, runt) => self.pass_runt(&mut output.of(source), runt),
            }
        }
    }

    /// Only a victim whose own edge is still ahead can be delayed or hastened.
    #[inline]
    fn replan_victims(&mut self, output: &mut Output<'_>, aggressor: GateId) {
        self.devices.wake(output, output.now());
        for &victim in output.circuit().victims.of(aggressor) {
            let victim = &mut output.of(victim);
            let context = victim.context();
            if context.may_move_after(context.now())
                && context.due().is_some_and(|due| due != context.now())
                && !context.is_dirty()
            {
                self.replan(victim);
            }
        }
    }

    fn pass_runt(&mut self, source: &mut Output<'_>, runt: Runt) {
        let id = source.context().id();
        for sink in source.circuit().fanout.of(id) {
            let output = &mut source.of(sink.gate);
            output.wake(self);
            dispatch!(self, output.context(), on_runt(output, id, sink.mask, runt));
            self.deliver_notices(output);
        }
        source.cancel_last();
        self.replan(source);
        if source.context().due().is_some() {
            source.notify_victims();
        }
    }
}
