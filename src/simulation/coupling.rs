//! What a bench in another simulator needs of a run, beyond the public interface.

use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_delay::cell::truth::Word;
use involute_design::NetId;
use involute_kernel::circuit::{Circuit, GateId, Model};

use super::clock_race::ClockRace;
use super::{Net, Simulation};
use crate::report::{Bench, Report};
use crate::setup::Setup;
use crate::setup::clocks::ClockFinder;
use crate::stimulus::Event;

/// A design's clocks, as a bench meets them.
pub(crate) struct Clocks {
    /// Sorted.
    pub(crate) inputs: Vec<NetId>,
    /// That of the deepest tree. None unless clocks set the pace of the design.
    pub(crate) latency: Option<Fs>,
    /// By net.
    pub(crate) is_in_tree: Vec<bool>,
    race: ClockRace,
}

impl Simulation {
    /// The gates must have typical delays, which those at transistor level have not.
    pub(crate) fn clocks(&self) -> Result<Clocks> {
        let (setup, circuit) = (&self.plan.setup, &self.plan.circuit);
        let finder = ClockFinder::new(&self.plan.loaded.design.netlist, circuit);
        let of_memories = finder.black_box_clocks();
        let mut inputs = [finder.clock_inputs(setup)?, finder.inputs_before(&of_memories)].concat();
        inputs.sort_unstable();
        inputs.dedup();
        // A latch takes its data at the edge that closes it.
        let closing = finder.enabled_nets().into_iter().map(|(net, level)| (net, !level)).collect();
        let race =
            ClockRace::of_pins(&finder, circuit, &inputs, [finder.clocked_nets(), of_memories, closing].concat());
        Ok(Clocks {
            latency: (!finder.main_clocks(setup)?.is_empty()).then(|| race.latency()),
            is_in_tree: finder.trees(&inputs),
            inputs,
            race,
        })
    }

    /// Starts another run of this design. With `has_same_models`, the two share their circuit.
    pub(crate) fn start_again(&self, setup: &Setup, has_same_models: bool, clocks: &Clocks) -> Result<Self> {
        let circuit = (has_same_models && !self.plan.circuit.has_devices()).then(|| Arc::clone(&self.plan.circuit));
        let is_shared = circuit.is_some();
        let mut other = Self::start_on(setup, self.plan.loaded.clone(), circuit)?;
        if is_shared {
            other.warnings.clone_from(&self.warnings);
        }
        other.state.clock_race = clocks.race.clone();
        Ok(other)
    }

    /// The nets that follow the bench. The run file drives the others.
    pub(crate) fn bench_nets(&self) -> &[NetId] {
        &self.stimulus.bench_nets
    }

    pub(crate) fn set_from_bench(&mut self, mut event: Event) -> Result<()> {
        self.stimulus.check_supply(&mut event);
        self.set(Net::of(event.net), event.value, Time(event.time))
    }

    /// Takes a change of a clock. If that is an active edge, returns for how long the other inputs must wait.
    pub(crate) fn note_clock(&mut self, event: Event) -> Option<Fs> {
        self.state.clock_race.note_edge(event, &self.state.kernel)
    }

    /// Takes a change of another input that follows the latest edge, to warn if it is too soon.
    pub(crate) fn note_data(&mut self, event: Event) {
        self.state.clock_race.note_late_input(event);
    }

    /// No net changes before this time, unless the bench acts. None if the circuit is at rest.
    pub(crate) fn next_activity(&self) -> Option<Fs> {
        let input = self.stimulus.next_time().map(|time| time.saturating_sub(self.plan.lookahead));
        [self.state.kernel.next_time(), input, self.state.environment.next_time()].into_iter().flatten().min()
    }

    /// Whether a stop condition of the run file holds.
    pub(crate) fn has_stopped(&self) -> bool {
        self.state.environment.has_stopped()
    }

    /// Makes a run pause whenever [`own_drive`](Self::own_drive) may have changed.
    pub(crate) fn watch_drivers(&mut self, net: NetId) {
        let circuit = &self.plan.circuit;
        let Some((resolver, _)) = resolver(circuit, net) else { return };
        let drivers = circuit.inputs(&circuit.gates[resolver]).iter().map(|input| input.source);
        drivers.chain([resolver]).for_each(|gate| self.state.kernel.watch(gate, true));
    }

    /// What the design alone gives a net that the bench drives too: strongly, and by a pull or a keeper.
    pub(crate) fn own_drive(&self, net: NetId) -> [Logic; 2] {
        let (circuit, kernel) = (&self.plan.circuit, &self.state.kernel);
        let Some((resolver, bench)) = resolver(circuit, net) else { return [Logic::Z; 2] };
        // The drivers are in the order of their strength, and the bench has one of its own.
        let drivers = circuit.inputs(&circuit.gates[resolver]).iter().map(|input| kernel.value(input.source));
        let strong = drivers.clone().take(bench).find(|&value| value != Logic::Z).unwrap_or(Logic::Z);
        let mut weaker = Word { high: 0, unknown: 0 };
        drivers.enumerate().for_each(|(at, value)| weaker.set(1 << at, if at > bench { value } else { Logic::Z }));
        match circuit.static_value(&circuit.gates[resolver], weaker) {
            // A keeper has no level of its own.
            Logic::X => [strong, kernel.value(resolver).known().map_or(Logic::Z, Logic::from)],
            weak => [strong, weak],
        }
    }

    /// Whether a gate reads this net, and nothing drives it.
    pub(crate) fn is_open(&self, net: NetId) -> bool {
        self.value(Net::of(net)) == Logic::Z && !self.plan.circuit.fanout.of(net.into()).is_empty()
    }

    pub(crate) fn finish_with_bench(self, partial: bool, bench: Bench, warnings: Vec<String>) -> Result<Report> {
        self.conclude_with(partial, |report| {
            report.bench = Some(bench);
            report.warnings.extend(warnings);
        })
    }
}

/// The gate that joins a net's drivers, and the bench's place among its inputs. None if the bench is the only one.
fn resolver(circuit: &Circuit, net: NetId) -> Option<(GateId, usize)> {
    let (gate, bench) = (circuit.before_port_wire(net.into()), circuit.sources.get(&net)?);
    let place = circuit.inputs(&circuit.gates[gate]).iter().position(|input| input.source == *bench)?;
    matches!(circuit.gates[gate].model, Model::Resolver(_)).then_some((gate, place))
}
