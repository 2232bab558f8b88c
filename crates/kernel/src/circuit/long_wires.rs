//! The few nets whose wires are too slow or too strongly coupled to be lumped. They are integrated in groups.

use involute_base::choices::DelayModel;
use involute_base::units::{Fs, to_fs, to_ps};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_delay::wire::transient::{CoupledWires, Member};
use involute_design::NetId;

use super::builder::Builder;
use super::{Gate, GateId, Input, Kind};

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

/// In the fastest edge of a group.
const STEPS_PER_EDGE: f64 = 16.0;

/// The distance from the rail below which a driver's current falls, as its transistors leave saturation.
const KNEE: f64 = 0.45;

/// How much a saturated driver's current still grows over a full swing.
const SATURATED_SLOPE: f64 = 0.3;

/// An input with no stated resistance, in kΩ.
const IDEAL_SOURCE: f64 = 1e-4;

/// A driver's current over its saturated one: the textbook parabola of a transistor below saturation, with a slope
/// above it. The constants are ours.
#[inline]
pub fn relative_current(distance: f64) -> f64 {
    let part = (distance / KNEE).min(1.0);
    part * (2.0 - part.max(0.0)) * (1.0 + SATURATED_SLOPE * (distance.clamp(0.0, 1.2) - 0.75))
}

/// A bound on the slope of [`relative_current`].
const STEEPEST: f64 = 2.0 / KNEE;

#[derive(Debug)]
pub struct LongWires {
    pub wires: CoupledWires,
    pub step: Fs,
    pub drivers: Vec<Driver>,
    pub probes: Vec<Probe>,
    /// Whether all drivers are gates, so that their currents tell the energy.
    pub knows_heat: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Driver {
    pub gate: GateId,
    /// For a gate, the capacitance that turns its speed on a fall and a rise into a current. For an input, its
    /// conductance.
    pub strength: [f64; 2],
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

    /// Whether a net's driver can be stated as a current.
    fn can_integrate(&self, wire: usize) -> bool {
        let gate = self.driver_of(wire);
        match gate.kind {
            _ if self.design.annotation.is_some() => false,
            Kind::Source => self.settings.delay == DelayModel::Hybrid,
            Kind::Ramp => self.circuit.node(gate).pulls.table.iter().all(|pull| pull.half_swing_per_load > 0.0),
            _ => false,
        }
    }

    /// Whether a net may cross its threshold when all its neighbours switch at once, against its driver's current.
    fn may_glitch(&self, wire: usize, able: &[bool]) -> bool {
        let gate = self.driver_of(wire);
        let neighbours = self.wires.nets[wire].neighbours().into_iter().filter(|&(other, _)| able[other]);
        let shares = neighbours.map(|(other, coupling)| (other, self.share(gate, coupling)));
        let (mut pushed, mut ramps) = (0.0, 0.0);
        for (other, share) in shares.filter(|&(_, share)| share > LEAST_COUPLING) {
            pushed += share;
            ramps += share * self.slew_of(self.driver_of(other)) / SLEW_PER_RAMP;
        }
        let restored = |[down, up]: [f64; 2]| down.min(up) * relative_current(0.5 * DANGEROUS_BUMP) * ramps / pushed;
        pushed > DANGEROUS_BUMP
            && self.wire_driver(wire).speed.is_some_and(|speed| pushed - restored(speed) > DANGEROUS_BUMP)
    }

    pub(super) fn group_long_wires(&mut self) {
        let able: Vec<_> = (0..self.wires.nets.len()).map(|wire| self.can_integrate(wire)).collect();
        let victims: Vec<_> = (0..able.len()).map(|wire| able[wire] && self.may_glitch(wire, &able)).collect();
        let mut pairs = Vec::new();
        for (a, net) in self.wires.nets.iter().enumerate().filter(|(a, _)| able[*a]) {
            for (b, coupling) in net.neighbours().into_iter().filter(|&(b, _)| a < b && able[b]) {
                let held = |wire| self.driver_of(wire).kind == Kind::Source && !self.is_long(wire);
                let share = |wire| if held(wire) { 0.0 } else { self.share(self.driver_of(wire), coupling) };
                let adds_up = [a, b].into_iter().any(|wire| victims[wire] && share(wire) > LEAST_COUPLING);
                let share = share(a).max(share(b));
                // Nothing acts back on a held input, so the lumped model is good unless it can flip its neighbour.
                pairs.extend((adds_up || share > 0.5 || !(held(a) || held(b))).then_some((share, a, b, adds_up)));
            }
        }
        pairs.retain(|pair| pair.0 > JOINING_COUPLING || pair.3);
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut long: Vec<_> = (0..able.len()).map(|wire| able[wire] && self.is_long(wire)).collect();
        let mut group_of: Vec<_> = (0..able.len()).collect();
        let mut groups: Vec<_> = (0..able.len()).map(|wire| vec![wire]).collect();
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
        let index = self.circuit.long_wires.len() as u32;
        let (mut members, mut drivers, mut fastest) = (Vec::new(), Vec::new(), f64::INFINITY);
        for &wire in group {
            let gate = &mut self.circuit.gates[self.wires.ids[wire].index()];
            if gate.kind == Kind::Ramp {
                gate.kind = Kind::WireDriver;
            }
        }
        for &wire in group {
            let (net, id, gate) = (&self.wires.nets[wire], self.wires.ids[wire], self.driver_of(wire));
            let own = self.own_capacitance(gate);
            // Neighbours that move along take no charge, and make the edge this much faster.
            let together: f64 =
                net.couplings.iter().filter(|each| group.contains(&each.other_net)).map(|each| each.capacitance).sum();
            let part = (1.0 - self.share(gate, together)).max(0.2);
            let (strength, conductance, edge) = if gate.kind == Kind::Source {
                let conductance = 1.0 / self.drive(id).max(IDEAL_SOURCE);
                let slowest = self.longest_elmore_delay(wire);
                ([conductance; 2], conductance, (self.circuit.input_slew / SLEW_PER_RAMP).max(part * slowest))
            } else {
                let strengths = self.circuit.strengths(gate, gate.scale);
                let steps = (0..strengths.pulls.len() as u8)
                    .flat_map(|levels| [false, true].map(|rising| strengths.half_swing(levels, rising)));
                let step = steps.fold(f64::INFINITY, f64::min);
                let strength = gate.load.map(|load| f64::from(load) + own);
                (strength, STEEPEST * strength[0].max(strength[1]) * 0.5 / step, 2.0 * part * step)
            };
            fastest = fastest.min(edge.max(FASTEST_EDGE));
            drivers.push(Driver { gate: id.index() as GateId, strength });
            members.push(Member { index: wire, net, driver_capacitance: own, driver_conductance: conductance });
        }
        let step = to_fs(fastest / STEPS_PER_EDGE);
        let wires = CoupledWires::new(&members, to_ps(step));
        let mut probes = Vec::new();
        for (driver, &Driver { gate, .. }) in drivers.iter().enumerate() {
            self.circuit.on_long_wire.insert(gate, (index, driver as u32));
            if self.circuit.gate(gate).kind == Kind::WireDriver {
                probes.push(Probe { gate, driver, node: wires.nodes(driver)[0] });
            }
        }
        let knows_heat = probes.len() == drivers.len();
        self.circuit.long_wires.push(LongWires { wires, step, drivers, probes, knows_heat });
    }

    /// The gate that shows a node of a net, if that is a long wire. `delay` is for changes from and to X.
    pub(super) fn probe(&mut self, net: NetId, node: u32, delay: f32) -> Option<GateId> {
        let source = net.index() as GateId;
        let &(index, driver) = self.circuit.on_long_wire.get(&source)?;
        let group = &self.circuit.long_wires[index as usize];
        let node = group.wires.nodes(driver as usize)[node as usize];
        if let Some(known) = group.probes.iter().find(|probe| probe.node == node) {
            return Some(known.gate);
        }
        let gate = self.add_hidden(Gate::new(Kind::WireProbe));
        self.set_inputs(gate, [Input { source, delay: [delay; 2], smear: 0.0 }]);
        let probes = &mut self.circuit.long_wires[index as usize].probes;
        self.circuit.on_long_wire.insert(gate, (index, probes.len() as u32));
        probes.push(Probe { gate, driver: driver as usize, node });
        Some(gate)
    }
}
