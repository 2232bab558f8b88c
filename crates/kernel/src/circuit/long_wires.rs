//! The few nets whose wires are too slow or too strongly coupled to be lumped. They are integrated in groups.

use involute_base::choices::DelayModel;
use involute_base::units::{Fs, to_fs, to_ps};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::wire::driver::Knee;
use involute_delay::wire::transient::{CoupledWires, Member};
use involute_design::NetId;

use super::builder::Builder;
use super::{Gate, GateId, Input, Model, WireGroupId, WirePlace};

/// A wire is long if it delays by more than this part of its driver's slew, and by more than `LEAST_DELAY` ps.
const LONG_DELAY: f64 = 0.2;
const LEAST_DELAY: f64 = 10.0;

/// No edge counts as faster than this, in ps, when the step is chosen.
const FASTEST_EDGE: f64 = 3.0;

/// A neighbour that can move a net this far makes both long; between nets that are long anyway, less joins them.
const STRONG_COUPLING: f64 = 0.25;
const JOINING_COUPLING: f64 = 0.08;

/// A net is integrated with all neighbours above `LEAST_COUPLING` if together they may move it this far from its rail.
const DANGEROUS_BUMP: f64 = 0.45;
const LEAST_COUPLING: f64 = 0.01;

/// Every net of a group is stepped while any of them moves.
const MAX_GROUP: usize = 128;

/// Neighbours that switch along with a net speed its edge up by at most the inverse of this, when the step is chosen.
const LEAST_CHARGED_PART: f64 = 0.2;

/// Time steps in the fastest edge of a group.
const STEPS_PER_EDGE: f64 = 16.0;

/// An input with no stated resistance, in kΩ.
const IDEAL_SOURCE: f64 = 1e-4;

#[derive(Debug)]
pub struct WireGroup {
    pub(crate) network: CoupledWires,
    pub(crate) time_step: Fs,
    /// In ps, the longest of any node.
    pub(crate) elmore_delay: f64,
    /// The gate whose events make it run.
    pub(crate) timer: GateId,
    pub drivers: Vec<Driver>,
    pub probes: Vec<Probe>,
    /// Whether all drivers are gates, so that their currents tell the energy.
    pub knows_losses: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Driver {
    pub gate: GateId,
    /// Whether it is a voltage source behind a resistance, and not a gate.
    pub(crate) is_input: bool,
    /// For a gate, the capacitance that turns its speed on a fall and a rise into a current. For an input, its
    /// conductance.
    pub strength: [f64; 2],
    pub(crate) knees: [Knee; 2],
}

/// A gate that shows a node's crossings.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub gate: GateId,
    pub driver: usize,
    pub node: usize,
}

impl Builder<'_> {
    pub(super) fn is_long(&self, wire: usize) -> bool {
        let slowest = self.longest_elmore_delay(wire);
        slowest > LEAST_DELAY && slowest > LONG_DELAY * self.slew_of(self.driver_of(wire))
    }

    fn longest_elmore_delay(&self, wire: usize) -> f64 {
        self.wires.moments[wire].nodes.iter().map(|node| node.mean).fold(0.0, f64::max)
    }

    fn driver_of(&self, wire: usize) -> &Gate {
        &self.circuit.gates[self.wires.ids[wire].index()]
    }

    /// For each wire, whether its driver can be stated as a current, and the delay models and the SDF allow that.
    fn integrable_wires(&self) -> Vec<bool> {
        let (is_timed_by_sdf, has_hybrid_fanout) = (self.nets_timed_by_sdf(), self.nets_with_hybrid_fanout());
        let is_integrable = |net: &NetId| {
            let gate = &self.circuit.gates[net.index()];
            match gate.model {
                _ if is_timed_by_sdf[net.index()] => false,
                Model::Input => has_hybrid_fanout[net.index()],
                Model::Ramp => self.circuit.pulls(gate).iter().all(|pull| pull.half_swing_per_load > 0.0),
                _ => false,
            }
        };
        self.wires.ids.iter().map(is_integrable).collect()
    }

    /// For each net, whether an instance on it has the `hybrid` model. A net with no instance on it can still be an
    /// aggressor, so for it any instance of the design counts.
    fn nets_with_hybrid_fanout(&self) -> Vec<bool> {
        let (netlist, mut any_instance) = (&self.design.netlist, None);
        let mut by_net = vec![None; netlist.net_count()];
        for instance in netlist.instances() {
            let is_hybrid = Some(self.settings.delay_of(netlist, instance) == DelayModel::Hybrid);
            any_instance = any_instance.max(is_hybrid);
            for net in netlist.connections(instance).iter().flatten() {
                by_net[net.index()] = by_net[net.index()].max(is_hybrid);
            }
        }
        let otherwise = any_instance.unwrap_or(self.settings.delay == DelayModel::Hybrid);
        by_net.into_iter().map(|is_hybrid| is_hybrid.unwrap_or(otherwise)).collect()
    }

    /// Whether a net may cross its threshold when all its neighbours switch at once, against its driver's current.
    fn may_glitch(&self, wire: usize, integrable: &[bool]) -> bool {
        let gate = self.driver_of(wire);
        let neighbours = self.wires.nets[wire].neighbours().into_iter().filter(|&(other, _)| integrable[other]);
        let shares = neighbours.map(|(other, coupling)| (other, self.coupling_ratio(gate, coupling)));
        let (mut pushed, mut ramps) = (0.0, 0.0);
        for (other, share) in shares.filter(|&(_, share)| share > LEAST_COUPLING) {
            pushed += share;
            ramps += share * self.slew_of(self.driver_of(other)) / SLEW_PER_RAMP;
        }
        let is_overcome = |(speed, knee): (f64, Knee)| {
            pushed - speed * knee.relative_current(0.5 * DANGEROUS_BUMP) * ramps / pushed > DANGEROUS_BUMP
        };
        pushed > DANGEROUS_BUMP
            && [false, true]
                .into_iter()
                .filter_map(|level| self.circuit.holding_pull(gate, level, None))
                .any(is_overcome)
    }

    pub(super) fn group_long_wires(&mut self) {
        if self.wires.nets.is_empty() {
            return;
        }
        let integrable = self.integrable_wires();
        let victims: Vec<_> =
            (0..integrable.len()).map(|wire| integrable[wire] && self.may_glitch(wire, &integrable)).collect();
        let mut pairs = Vec::new();
        for (a, net) in self.wires.nets.iter().enumerate().filter(|(a, _)| integrable[*a]) {
            for (b, coupling) in net.neighbours().into_iter().filter(|&(b, _)| a < b && integrable[b]) {
                let held = |wire| self.driver_of(wire).model == Model::Input && !self.is_long(wire);
                let share = |wire| if held(wire) { 0.0 } else { self.coupling_ratio(self.driver_of(wire), coupling) };
                let adds_up = [a, b].into_iter().any(|wire| victims[wire] && share(wire) > LEAST_COUPLING);
                let share = share(a).max(share(b));
                // Nothing acts back on a held input, so the lumped model is good unless it can flip its neighbour.
                pairs.extend((adds_up || share > 0.5 || !(held(a) || held(b))).then_some((share, a, b, adds_up)));
            }
        }
        pairs.retain(|pair| pair.0 > JOINING_COUPLING || pair.3);
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut long: Vec<_> = (0..integrable.len()).map(|wire| integrable[wire] && self.is_long(wire)).collect();
        let mut group_of: Vec<_> = (0..integrable.len()).collect();
        let mut groups: Vec<_> = (0..integrable.len()).map(|wire| vec![wire]).collect();
        for (share, a, b, adds_up) in pairs {
            let (kept, joining) = (group_of[a], group_of[b]);
            let wanted = adds_up || share > STRONG_COUPLING || (long[a] && long[b]);
            if wanted && kept != joining && groups[kept].len() + groups[joining].len() <= MAX_GROUP {
                (long[a], long[b]) = (true, true);
                let moved = std::mem::take(&mut groups[joining]);
                moved.iter().for_each(|&wire| group_of[wire] = kept);
                groups[kept].extend(moved);
            }
        }
        groups
            .iter()
            .filter(|group| group.first().is_some_and(|&wire| long[wire]))
            .for_each(|group| self.add_group(group));
    }

    fn add_group(&mut self, group: &[usize]) {
        let index = WireGroupId::new(self.circuit.wire_groups.len());
        let (mut members, mut drivers, mut fastest) = (Vec::new(), Vec::new(), f64::INFINITY);
        for &wire in group {
            let gate = &mut self.circuit.gates[self.wires.ids[wire].index()];
            if matches!(gate.model, Model::Ramp) {
                gate.model = Model::WireDriver;
            }
        }
        for &wire in group {
            let (net, id, gate) = (&self.wires.nets[wire], self.wires.ids[wire], self.driver_of(wire));
            let own = self.own_capacitance(gate);
            // Neighbours that move along take no charge, and make the edge this much faster.
            let together: f64 =
                net.couplings.iter().filter(|each| group.contains(&each.other_net)).map(|each| each.capacitance).sum();
            let part = (1.0 - self.coupling_ratio(gate, together)).max(LEAST_CHARGED_PART);
            let knees = self.circuit.node_of(gate).map_or(Knee::TYPICAL, |node| node.pulls.knees);
            let (strength, conductance, edge) = if gate.model == Model::Input {
                let conductance = 1.0 / self.drive(id).max(IDEAL_SOURCE);
                let slowest = self.longest_elmore_delay(wire);
                ([conductance; 2], conductance, (self.circuit.input_slew / SLEW_PER_RAMP).max(part * slowest))
            } else {
                let strengths = self.circuit.strengths(gate, gate.scale);
                let half_swings = (0..strengths.pulls.len() as u8)
                    .flat_map(|levels| [false, true].map(|rising| strengths.half_swing(levels, rising)));
                let half_swing = half_swings.fold(f64::INFINITY, f64::min);
                let strength = gate.ceff.map(|load| f64::from(load) + own);
                let steepest = knees[0].steepest().max(knees[1].steepest());
                (strength, steepest * strength[0].max(strength[1]) * 0.5 / half_swing, 2.0 * part * half_swing)
            };
            fastest = fastest.min(edge.max(FASTEST_EDGE));
            drivers.push(Driver { gate: id.into(), is_input: gate.model == Model::Input, strength, knees });
            members.push(Member { index: wire, net, driver_capacitance: own, driver_conductance: conductance });
        }
        let step = to_fs(fastest / STEPS_PER_EDGE);
        let wires = CoupledWires::new(&members, to_ps(step));
        let mut probes = Vec::new();
        for (driver, &Driver { gate, .. }) in drivers.iter().enumerate() {
            self.circuit.on_long_wire.insert(gate, WirePlace { group: index, position: driver });
            if self.circuit.gates[gate].model == Model::WireDriver {
                probes.push(Probe { gate, driver, node: wires.nodes(driver)[0] });
            }
        }
        let knows_losses = probes.len() == drivers.len();
        // The timer is added when all other gates exist.
        let timer = drivers[0].gate;
        self.circuit.wire_groups.push(WireGroup {
            network: wires,
            time_step: step,
            elmore_delay: group.iter().map(|&wire| self.longest_elmore_delay(wire)).fold(0.0, f64::max),
            timer,
            drivers,
            probes,
            knows_losses,
        });
    }

    /// The gate that shows a node of a net, if that is a long wire. `delay` is for changes from and to X.
    pub(super) fn probe(&mut self, net: NetId, node: u32, delay: f32) -> Option<GateId> {
        let source = GateId::from(net);
        let &WirePlace { group: index, position: driver } = self.circuit.on_long_wire.get(&source)?;
        let group = &self.circuit.wire_groups[index];
        let node = group.network.nodes(driver)[node as usize];
        if let Some(known) = group.probes.iter().find(|probe| probe.node == node) {
            return Some(known.gate);
        }
        let gate = self.add_hidden(Gate::new(Model::WireProbe));
        self.set_inputs(gate, [Input { source, wire_delay: [delay; 2], wire_slew: 0.0 }]);
        let probes = &mut self.circuit.wire_groups[index].probes;
        self.circuit.on_long_wire.insert(gate, WirePlace { group: index, position: probes.len() });
        probes.push(Probe { gate, driver, node });
        Some(gate)
    }
}
