//! One instance of the design in a running bench: its simulation, and what passes between that and the stub.

use std::collections::{BTreeMap, VecDeque};

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_design::{Direction, NetId};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::design::Design;
use super::inputs::{Action, Inputs, take_first_values};
use super::stub::{Flow, Stub};
use crate::report::Report;
use crate::simulation::{Net, Simulation};

/// A change that the bench is to see.
#[derive(Clone, Copy)]
pub(super) struct Output {
    pub(super) time: Fs,
    /// Of the changes at one time, the clocks come first, so that a black box takes the data from before their edge.
    pub(super) is_data: bool,
    pub(super) bit: u32,
    pub(super) value: Logic,
}

/// A bit that shows how the design drives an inout net.
struct Drive {
    net: NetId,
    flow: Flow,
    bit: u32,
    value: Logic,
    /// When it took that value.
    since: Fs,
}

pub(super) struct Instance<'a> {
    design: &'a Design,
    simulation: Simulation,
    inputs: Inputs,
    /// The bits that show each net.
    shown: FxHashMap<NetId, SmallVec<[u32; 2]>>,
    drives: Vec<Drive>,
    /// Forces and releases at their time in the circuit, until it gets there.
    forces: VecDeque<Action>,
    forced: FxHashSet<NetId>,
    /// The inout nets that the bench has seen as X under a known drive, and when first.
    contended: BTreeMap<NetId, Fs>,
}

/// What a bit that goes to the bench has in `simulation`. None for the other bits.
pub(super) fn shown_value(simulation: &Simulation, (flow, net): (Flow, Option<NetId>)) -> Option<Logic> {
    match (flow, net?) {
        (Flow::Value, net) => Some(simulation.value(Net::of(net))),
        (Flow::StrongDrive | Flow::WeakDrive, net) => {
            Some(simulation.own_drive(net)[usize::from(flow == Flow::WeakDrive)])
        }
        (Flow::Input | Flow::Answer | Flow::Force, _) => None,
    }
}

impl<'a> Instance<'a> {
    /// Starts with the values at time 0, which it takes out of `actions`, and adds those of its own to `outputs`.
    pub(super) fn start(
        (design, stub): (&'a Design, &Stub),
        (number, first_bit): (usize, u32),
        actions: &mut Vec<Action>,
        outputs: &mut Vec<Output>,
    ) -> Result<Self> {
        let mut simulation = design.start(number, &take_first_values(design, actions))?;
        let (mut shown, mut drives) = (FxHashMap::<_, SmallVec<_>>::default(), Vec::new());
        for (&(flow, net), bit) in stub.bits.iter().zip(first_bit..) {
            let Some((net, value)) = net.zip(shown_value(&simulation, (flow, net))) else { continue };
            outputs.push(Output { time: 0, is_data: !design.clocks.is_in_tree[net.index()], bit, value });
            if flow == Flow::Value {
                simulation.watch(Net::of(net));
                shown.entry(net).or_default().push(bit);
            } else {
                simulation.watch_drivers(net);
                drives.push(Drive { net, flow, bit, value, since: 0 });
            }
        }
        let (inputs, forces, forced, contended) = Default::default();
        Ok(Self { design, simulation, inputs, shown, drives, forces, forced, contended })
    }

    pub(super) fn simulation(&self) -> &Simulation {
        &self.simulation
    }

    pub(super) fn take(&mut self, action: Action) -> Result<()> {
        if action.flow == Flow::Force {
            self.forces.push_back(Action { time: action.time + self.design.latency, ..action });
            return Ok(());
        } else if self.simulation.bench_nets().binary_search(&action.net).is_err() {
            return Ok(());
        }
        let is_driven = |it: &Drive| {
            (it.net, it.flow) == (action.net, Flow::StrongDrive)
                && it.value.known().is_some()
                && it.since <= action.time
        };
        if action.value == Some(Logic::X) && action.time > 0 && self.drives.iter().any(is_driven) {
            self.contended.entry(action.net).or_insert(action.time);
        }
        self.inputs.apply(self.design, &mut self.simulation, action)
    }

    /// The first time at which an output may change, unless the bench acts.
    pub(super) fn next_activity(&self) -> Option<Fs> {
        self.simulation.next_activity().into_iter().chain(self.forces.front().map(|force| force.time)).min()
    }

    pub(super) fn run_until(&mut self, limit: Fs, outputs: &mut Vec<Output>) -> Result<()> {
        while let Some(Action { time, net, value, .. }) = self.forces.pop_front_if(|force| force.time <= limit) {
            self.advance(time, outputs)?;
            if let Some(value) = value {
                self.forced.insert(net);
                self.simulation.force(Net::of(net), value)?;
            } else {
                self.forced.remove(&net);
                self.simulation.release(Net::of(net))?;
            }
            self.advance(time, outputs)?;
        }
        self.advance(limit, outputs)
    }

    fn advance(&mut self, limit: Fs, outputs: &mut Vec<Output>) -> Result<()> {
        loop {
            let changes = self.simulation.run_to_pause(Time(limit))?;
            let time = self.simulation.now().0;
            let mut show = |net: NetId, bit, value| {
                outputs.push(Output { time, is_data: !self.design.clocks.is_in_tree[net.index()], bit, value });
            };
            for (net, value) in changes.iter().map(|&(net, value)| (net.id(), value)) {
                // A net that the design did not drive would seem to be released.
                let bits = self.shown.get(&net).filter(|_| value != Logic::Z || !self.forced.contains(&net));
                bits.into_iter().flatten().for_each(|&bit| show(net, bit, value));
            }
            for drive in &mut self.drives {
                let value = shown_value(&self.simulation, (drive.flow, Some(drive.net))).unwrap_or_default();
                if value != drive.value {
                    (drive.value, drive.since) = (value, time);
                    show(drive.net, drive.bit, value);
                }
            }
            if time >= limit {
                return Ok(());
            }
        }
    }

    /// `path` is its own in the bench.
    pub(super) fn finish(self, path: String, partial: bool) -> Result<Report> {
        let mut warnings = self.design.warnings.clone();
        if let Some(&first) = self.contended.values().min() {
            let nets = list_some(self.contended.keys().map(|&net| self.design.netlist().net_name(net)));
            let cause = format!("the bench and the design drive against each other, first at {}: {nets}", Time(first));
            warnings
                .push(Diagnostic::new(cause).with_remedy("the bench saw X, and the design its own value").to_string());
        }
        let netlist = self.design.netlist();
        let inputs =
            netlist.ports().filter(|port| port.direction == Direction::Input).flat_map(|port| port.signal.nets);
        let open = list_some(inputs.filter(|&&net| self.simulation.is_open(net)).map(|&net| netlist.net_name(net)));
        if !open.is_empty() {
            let warning = Diagnostic::new(format!("the bench leaves these inputs open: {open}"));
            warnings.push(warning.with_remedy("drive them; they were read as X").to_string());
        }
        self.simulation.finish_with_bench(partial, self.inputs.report(self.design, path), warnings)
    }
}
