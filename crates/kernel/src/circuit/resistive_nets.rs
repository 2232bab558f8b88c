//! The nets on which Ceff and the wire delays are calculated for each event, because they depend on its slew.
//!
//! On all other nets they are calculated once, for a typical slew. So they are under a hybrid driver, which models
//! its own waveform.

use std::sync::Arc;

use involute_base::choices::{DelayModel, Metric};
use involute_delay::delay_calc::{DriverLoad, ReducedNet};
use involute_formats::sdf::{Delay, Delays, Transition};
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::{GateId, Model};

/// A net is resistive if an Elmore delay exceeds this part of its driver's typical slew. Below that, the typical Ceff
/// understates the slew by less than about the same part.
const RESISTIVE_DELAY: f64 = 0.005;

/// Its wire delays follow the slew only above this part. Below it they are the Elmore delays, to within 2 % even for an
/// edge that is twice as fast as the typical one.
const SLEW_DEPENDENT_DELAY: f64 = 0.1;

/// For the gates that have [`Gate::is_on_resistive_net`](super::Gate::is_on_resistive_net).
#[derive(Debug, Default)]
pub(crate) struct ResistiveNets {
    /// What each driver sees, for fall and rise.
    pub(crate) loads: FxHashMap<GateId, [DriverLoad; 2]>,
    pub(crate) wire_ends: FxHashMap<GateId, WireEnd>,
}

/// A sink of a resistive net.
#[derive(Debug)]
pub(crate) struct WireEnd {
    net: Arc<ReducedNet>,
    node: usize,
    /// What an SDF says of the wire, for fall and rise.
    annotated: [Option<Delay>; 2],
}

impl WireEnd {
    pub(crate) fn delay(&self, side: usize, driver_slew: f32) -> f64 {
        let calculated = || self.net.wire_delay(self.node, driver_slew.into());
        match self.annotated[side] {
            None => calculated(),
            Some(Delay::Absolute(given)) => given.max(0.0),
            Some(Delay::Increment(more)) => (calculated() + more).max(0.0),
        }
    }
}

impl Builder<'_> {
    /// The gates' loads must still be the total capacitances.
    pub(super) fn find_resistive_nets(&mut self) {
        for wire in 0..self.wires.nets.len() {
            let (net, moments) = (self.wires.ids[wire], &self.wires.moments[wire]);
            let gate = &self.circuit.gates[net.index()];
            let (elmore_delay, slew) = (moments.longest_elmore_delay(), self.slew_of(gate));
            if elmore_delay <= RESISTIVE_DELAY * slew || self.wires.by_driver.contains_key(&(wire, 0)) {
                continue;
            }
            let drivers: Vec<GateId> = match gate.model {
                Model::Resolver(_) => self.circuit.inputs(gate).iter().map(|input| input.source).collect(),
                _ => vec![net.into()],
            };
            if !drivers.iter().all(|&driver| self.is_nldm_driver(driver)) {
                continue;
            }
            let reduced = ReducedNet::new(self.wires.nets[wire].clone(), self.drive(net), self.pin_nodes(net));
            for driver in drivers {
                let gate = &mut self.circuit.gates[driver];
                gate.is_on_resistive_net = true;
                self.circuit.resistive_nets.loads.insert(driver, gate.ceff.map(|total| reduced.load(total.into())));
            }
            if elmore_delay > SLEW_DEPENDENT_DELAY * slew {
                self.wires.resistive.insert(wire, Arc::new(reduced));
            }
        }
    }

    /// Whether a gate's delay and slew come straight from its tables.
    fn is_nldm_driver(&self, id: GateId) -> bool {
        let gate = &self.circuit.gates[id];
        let model = gate.instance.map(|instance| self.settings.delay_of(&self.design.netlist, instance));
        gate.node.is_some()
            && !gate.has_fixed_delays
            && model.is_some_and(|model| !matches!(model, DelayModel::Hybrid | DelayModel::Device))
    }

    /// None if the wire's delay does not follow the slew. The approximate metrics are evaluated only once.
    pub(super) fn resistive_wire_end(&self, wire: usize, node: usize, sdf: Option<Delays>) -> Option<WireEnd> {
        let net = self.wires.resistive.get(&wire).filter(|_| self.settings.wire_metric == Metric::Exact)?;
        let annotated = [Transition::Fall, Transition::Rise].map(|transition| sdf?.get(transition));
        let is_fixed = annotated.iter().all(|delay| matches!(delay, Some(Delay::Absolute(_))));
        (!is_fixed).then(|| WireEnd { net: net.clone(), node, annotated })
    }
}
