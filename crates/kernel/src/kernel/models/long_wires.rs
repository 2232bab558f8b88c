//! Long wires, with their drivers and the probes that show their nodes. Coupled ones form a group, which is integrated
//! while any of them moves.

mod group;

use involute_base::logic::Logic;
use involute_delay::cell::truth::Word;
use involute_delay::channel::ramp::Edge;

use self::group::Group;
use super::GateModel;
use super::inertial::Transport;
use super::nets::Arrival;
use super::ramp::inputs::{RampInputs, keeps_goal};
use super::unknown::{Fallback, Mode};
use crate::circuit::{Circuit, GateId, Model, WireGroupId, WirePlace};
use crate::kernel::scheduler::{Context, InputChange, Output, Pending, Runt};

#[derive(Clone)]
pub(super) struct LongWires {
    groups: Vec<Group>,
}

/// The index of a gate that drives a long wire. The circuit knows its place in a group.
#[derive(Clone, Copy)]
pub(super) struct Driver;

/// The index of a gate that shows a node of a long wire.
pub(super) struct Probe;

fn place(gate: Context<'_>) -> WirePlace {
    gate.circuit().on_long_wire[&gate.id()]
}

impl LongWires {
    pub(super) fn new(circuit: &Circuit) -> Self {
        Self { groups: circuit.wire_groups.iter().map(Group::new).collect() }
    }

    /// Takes a change from outside the kernel, from the projected value `old` to `new`.
    pub(super) fn on_drive(&mut self, output: &mut Output<'_>, old: Logic, new: Logic) {
        let circuit = output.circuit();
        let Some(&WirePlace { group, position }) = circuit.on_long_wire.get(&output.context().id()) else { return };
        let wires = &circuit.wire_groups[group];
        if let Some(level) = new.known().filter(|_| old.known().is_none() || output.spec().model == Model::WireDriver) {
            self.groups[group].hold(wires, position, level);
        }
        if new.known().is_some() && output.spec().model == Model::WireDriver {
            // A forced net is held, so its probes get the edge after the wire's Elmore delay instead.
            let driver = output.context().id();
            for probe in wires.probes.iter().filter(|probe| probe.driver == position && probe.gate != driver) {
                let mut probe = output.of(probe.gate);
                let time = probe.context().at(probe.context().pins()[0].wire_delay[0].into());
                probe.transport(Pending { time, value: new, slew: circuit.input_slew as f32 });
            }
        }
        self.groups[group].wake(wires, output, output.now());
    }

    fn inputs(&mut self, gate: Context<'_>) -> (&mut RampInputs, &mut Fallback) {
        let WirePlace { group, position } = place(gate);
        self.groups[group].inputs(position)
    }

    /// Makes the driver's group run from the start of the driver's earliest input edge.
    fn wake_group(&mut self, output: &mut Output<'_>) {
        let WirePlace { group, position } = place(output.context());
        let start = self.groups[group].inputs(position).0.channel.edges().iter().map(Edge::start).fold(0.0, f64::min);
        self.groups[group].wake(&output.circuit().wire_groups[group], output, output.context().at(start));
    }

    /// Puts a driver and its wire at rest.
    fn hold(&mut self, gate: Context<'_>, inputs: Word, level: bool, fallback: Fallback) {
        let WirePlace { group, position } = place(gate);
        let (own_inputs, own_fallback) = self.groups[group].inputs(position);
        own_inputs.reset(gate, (inputs, level), gate.now());
        *own_fallback = fallback;
        self.groups[group].hold(&gate.circuit().wire_groups[group], position, level);
    }
}

impl GateModel<Driver> for LongWires {
    fn reset(&mut self, _: Driver, output: &mut Output<'_>, inputs: Word) {
        let gate = output.context();
        self.hold(gate, inputs, gate.value() == Logic::High, Fallback::at_rest(gate));
    }

    fn on_inputs(&mut self, _: Driver, output: &mut Output<'_>, change: InputChange) {
        let (inputs, fallback) = self.inputs(output.context());
        if !fallback.is_active && keeps_goal(output.context()) {
            return;
        }
        // The group runs ahead, so the crossings that it has scheduled are past as far as the driver is concerned.
        let present = output.context().projected();
        match fallback.choose(output, change, present) {
            Mode::Digital(None) => return,
            Mode::Digital(Some(goal)) => {
                let fallback = *fallback;
                Transport::schedule(output, goal);
                let gate = output.context();
                goal.new.known().into_iter().for_each(|level| self.hold(gate, gate.latched_inputs(), level, fallback));
                return;
            }
            Mode::AnalogAgain => inputs.reset(output.context(), (change.old, present == Logic::High), output.now()),
            Mode::Analog => {}
        }
        inputs.count_from(output.now());
        if inputs.add_change(output, &output.stage(), change) {
            self.wake_group(output);
        }
    }

    fn on_runt(&mut self, _: Driver, output: &mut Output<'_>, _: GateId, mask: u16, runt: Runt) {
        let (inputs, fallback) = self.inputs(output.context());
        if !fallback.is_active && output.node().pulls.per_input {
            inputs.count_from(output.now());
            inputs.add_runt(output.now(), &output.stage(), mask, runt);
            self.wake_group(output);
        }
    }

    fn voltage(&self, _: Driver, gate: Context<'_>) -> f64 {
        let WirePlace { group, position } = place(gate);
        self.groups[group].driver_voltage(&gate.circuit().wire_groups[group], position, gate.now())
    }
}

/// The group schedules a probe's edges. Its input, the driver, only tells it of changes from and to X or Z.
impl GateModel<Probe> for LongWires {
    fn on_inputs(&mut self, _: Probe, output: &mut Output<'_>, _: InputChange) {
        let Arrival { old, change, .. } = Arrival::take(output);
        if change.value.known().is_none() {
            output.transport(change);
        } else if old.known().is_none() {
            let WirePlace { group, position } = place(output.context());
            output.transport(Pending { value: self.groups[group].probe_level(position).into(), ..change });
        }
    }
}

/// The timer of a group.
impl GateModel<WireGroupId> for LongWires {
    fn reset(&mut self, index: WireGroupId, output: &mut Output<'_>, _: Word) {
        let wires = &output.circuit().wire_groups[index];
        for (position, driver) in wires.drivers.iter().enumerate() {
            self.groups[index].hold(wires, position, output.context().of(driver.gate).value() == Logic::High);
        }
    }

    fn on_inputs(&mut self, _: WireGroupId, _: &mut Output<'_>, _: InputChange) {}

    fn on_event(&mut self, index: WireGroupId, timer: &mut Output<'_>) {
        let wires = &timer.circuit().wire_groups[index];
        // An input that has crossed in this very delta cycle is no longer pending, so it must be taken in first.
        for driver in &wires.drivers {
            if timer.context().of(driver.gate).model() == Model::WireDriver {
                self.evaluate(Driver, &mut timer.of(driver.gate));
            }
        }
        self.groups[index].run(wires, timer);
    }
}
