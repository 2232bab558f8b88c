//! Crosstalk on quiet nets: the glitches that long wires really have, and an estimate of every other bump.

mod bump;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Dimension, END_OF_TIME, Fs, Time, to_fs, to_ps};
use involute_design::{NetId, Netlist};
use involute_kernel::circuit::{GateId, Input, Model};
use involute_kernel::kernel::log::{Change, EnergyEvent, EnergySource, Recording};

use self::bump::{Edge, Holding, Peak};
use super::pipeline::Entry;
use super::{Batch, Context, Delivery, End, Needs, Observer, Scene, Start};
use crate::report::{Aggressor, Bump, MAX_LISTED_NETS, Noise, Report, Violation};

/// As parts of the supply: the least bump that is counted, and the one that flips a receiver.
const FLOOR: f64 = 0.1;
const THRESHOLD: f64 = 0.5;

/// A neighbour that cannot move a net this far is left out.
const LEAST_SHARE: f64 = 1e-3;

/// A net is at rest this many time constants after an edge.
const SETTLING: f64 = 3.0;

/// A bump is closed when its aggressors are at rest, or after this many pieces of their edges.
const MOST_EDGES: usize = 512;

const NAMED_AGGRESSORS: usize = 8;

#[derive(Clone)]
struct Victim {
    holding: Holding,
    /// Where its driver pulls, since when, and how long that takes.
    level: Option<bool>,
    switched_at: Option<Fs>,
    settling: Fs,
    /// The neighbours' edges that overlap, and when their effect is over.
    edges: Vec<Edge>,
    quiet_at: Fs,
    /// When these made a receiver's node cross.
    crossed_at: Option<Fs>,
    /// At transistor level, the height of the bump that has just passed.
    measured: Option<f64>,
    bumps: u64,
    highest: Option<Found>,
}

#[derive(Clone)]
struct Found {
    peak: Peak,
    rising: bool,
    propagated: bool,
}

#[derive(Clone)]
pub(super) struct NoiseMeter {
    supply: f64,
    /// For each net that its neighbours together could move beyond the floor.
    victims: Vec<Option<Box<Victim>>>,
    /// Each gate's value, and since when.
    values: Vec<(Logic, Fs)>,
    glitches: u64,
    near_misses: u64,
}

impl Observer for NoiseMeter {
    fn needs(&self, Scene { circuit, .. }: Scene<'_>) -> Needs {
        let probes = circuit.wire_groups.iter().flat_map(|group| &group.probes).map(|probe| probe.gate);
        let victims = circuit.gates.iter().zip(&self.victims).filter(|(_, victim)| victim.is_some());
        let side_inputs = victims.flat_map(|(gate, _)| circuit.inputs(gate)).map(|input| input.source);
        Needs {
            gates: circuit.wires.drivers.iter().map(|driver| driver.gate).chain(probes).chain(side_inputs).collect(),
            recording: Recording { energy: true, ..Recording::default() },
            delivery: Delivery::Sorted,
        }
    }

    fn observe(&mut self, batch: &Batch, context: &mut Context<'_>) -> Result<()> {
        batch.in_time_order().for_each(|entry| match entry {
            Entry::Change(change) => self.change(change, context),
            Entry::Energy(event) => self.driver_event(event, context),
        });
        Ok(())
    }

    fn finish(mut self: Box<Self>, end: &End, context: &mut Context<'_>, report: &mut Report) -> Result<()> {
        report.noise = Some(self.results(end.time, context));
        Ok(())
    }
}

impl NoiseMeter {
    pub(super) fn start(start: &Start<'_>) -> Option<Self> {
        let (Scene { setup, circuit, supply, .. }, values) = (start.scene, start.values);
        if !setup.run.wants_noise() {
            return None;
        }
        let mut victims: Vec<_> = (0..circuit.net_count).map(|_| None).collect();
        for (net, driver) in circuit.wires.nets.iter().zip(&circuit.wires.drivers) {
            let (gate, holding) = (&circuit.gates[driver.gate], Holding::new(net, driver));
            let coupled: f64 = net.couplings.iter().map(|each| each.capacitance).sum();
            if coupled > FLOOR * driver.capacitance && !matches!(gate.model, Model::Constant(_)) {
                victims[driver.gate] = Some(Box::new(Victim {
                    level: values[driver.gate].known(),
                    switched_at: None,
                    settling: to_fs(SETTLING * (f64::from(gate.charge_time) + holding.wire_delay)),
                    holding,
                    edges: Vec::new(),
                    quiet_at: 0,
                    crossed_at: None,
                    measured: None,
                    bumps: 0,
                    highest: None,
                }));
            }
        }
        Some(Self {
            supply,
            victims,
            values: values.iter().map(|&value| (value, 0)).collect(),
            glitches: 0,
            near_misses: 0,
        })
    }

    fn victim(&mut self, net: GateId) -> Option<&mut Victim> {
        self.victims.get_mut(net.index())?.as_deref_mut()
    }

    fn driver_event(&mut self, event: &EnergyEvent, context: &mut Context<'_>) {
        if let (EnergySource::Bump(height), Some(victim)) = (event.source, self.victim(event.gate)) {
            victim.measured = Some(height.into());
            return self.close_bump(event.gate, event.time, context);
        }
        let EnergySource::Switch(switch) = event.source else { return };
        self.close_bump(event.gate, event.time, context);
        if let Some(victim) = self.victim(event.gate) {
            (victim.level, victim.switched_at) = (Some(switch.rising), Some(event.time));
        }
    }

    fn change(&mut self, change: &Change, context: &mut Context<'_>) {
        let circuit = context.scene.circuit;
        let (old, since) = std::mem::replace(&mut self.values[change.gate], (change.value, change.time));
        let Some(rising) = change.value.known().filter(|_| old.known().is_some()) else {
            // An unknown net has no bumps, and one that is known again has just moved.
            if let Some(victim) = self.victim(change.gate) {
                (victim.level, victim.switched_at) = (change.value.known(), Some(change.time));
                victim.edges.clear();
            }
            return;
        };
        if matches!(circuit.gates[change.gate].model, Model::WireDriver | Model::WireProbe)
            && let Some(net) = circuit.net_of(change.gate)
        {
            self.note_crossing(net.into(), change.time, rising, since, context);
        }
        let is_linear = circuit.gates[change.gate].model == Model::Input;
        let pieces = Edge::pieces(change.gate, to_ps(change.time), change.slew.into(), is_linear);
        let (start, end) = (pieces[0].start, pieces[1].start + pieces[1].ramp);
        for other in circuit.couplings.of(change.gate) {
            let net = GateId::new(other.net);
            let Some(victim) = self.victim(net) else { continue };
            let share = other.capacitance / victim.holding.capacitance;
            if share < LEAST_SHARE {
                continue;
            } else if to_fs(start.max(0.0)) > victim.quiet_at || victim.edges.len() >= MOST_EDGES {
                self.close_bump(net, END_OF_TIME, context);
            }
            let (gate, values) = (&circuit.gates[net], &self.values);
            if let Some(victim) = self.victims[net].as_deref_mut() {
                if victim.edges.is_empty() {
                    let level = |(input, bit): (&Input, u16)| Some(u16::from(values[input.source].0.known()?) << bit);
                    let inputs = circuit.inputs(gate).iter().zip(0..).map(level).sum();
                    victim.holding.pull = victim.level.and_then(|level| circuit.holding_pull(gate, level, inputs));
                }
                let share = if Some(rising) == victim.level { -share } else { share };
                victim.edges.extend(pieces.map(|piece| Edge { share: share * piece.share, ..piece }));
                victim.quiet_at = victim.quiet_at.max(to_fs(end + SETTLING * victim.holding.time_constant()));
            }
        }
    }

    /// A node of a long wire that leaves its driver's level has a glitch, unless it is only late for the driver's previous switch.
    fn note_crossing(&mut self, net: GateId, time: Fs, rising: bool, since: Fs, context: &mut Context<'_>) {
        let Some(victim) = self.victim(net).filter(|victim| victim.level == Some(!rising)) else { return };
        if victim.switched_at.is_none_or(|switch| since > switch || time > switch + victim.settling) {
            if time > victim.quiet_at {
                self.close_bump(net, END_OF_TIME, context);
            }
            if let Some(victim) = self.victim(net) {
                victim.crossed_at.get_or_insert(time);
                victim.quiet_at = victim.quiet_at.max(time + victim.settling);
            }
        }
    }

    /// Ends a victim's present bump. It is quiet only until `until`.
    fn close_bump(&mut self, net: GateId, until: Fs, context: &mut Context<'_>) {
        let Some(victim) = self.victims.get_mut(net.index()).and_then(Option::as_deref_mut) else { return };
        let crossed_at = victim.crossed_at.take();
        if let Some(switch) = victim.switched_at.filter(|_| crossed_at.is_none()) {
            // Aggressor edges that come before the victim has settled change its delay instead.
            victim.edges.retain(|edge| edge.start + 0.5 * edge.ramp > to_ps(switch + victim.settling));
        }
        let (measured, is_solved) =
            (victim.measured.take(), context.scene.circuit.gates[net].model == Model::DeviceOutput);
        let least = if crossed_at.is_some() || is_solved { 0.0 } else { FLOOR };
        let found = victim.level.and_then(|level| {
            let peak = victim.holding.peak(&victim.edges, to_ps(until), least);
            if is_solved {
                // The estimate only tells when, and who pushed.
                let peak = Peak { height: measured?, ..peak.unwrap_or(Peak { time: until, ..Peak::default() }) };
                return Some(Found { propagated: peak.height >= THRESHOLD, peak, rising: !level });
            }
            let peak = match crossed_at {
                Some(time) => peak.unwrap_or_default().raised_to(THRESHOLD, time),
                None => peak?,
            };
            Some(Found { peak, rising: !level, propagated: crossed_at.is_some() })
        });
        victim.edges.clear();
        let Some(found) = found else { return };
        victim.bumps += 1;
        if victim.highest.as_ref().is_none_or(|highest| found.peak.height > highest.peak.height) {
            victim.highest = Some(found.clone());
        }
        if found.peak.height < THRESHOLD {
            self.near_misses += 1;
            return;
        }
        self.glitches += 1;
        let netlist = context.scene.netlist();
        context.violations.add(|| {
            let bump = self.bump(netlist, net, &found);
            let (aggressors, height) = (bump.aggressor_names(), Dimension::Voltage.format(bump.peak_v));
            let effect = if bump.propagated { "which makes a glitch" } else { "an estimate that was not propagated" };
            let message = format!("{aggressors} moved it by about {height}, {effect}");
            Violation::new("noise", bump.net, Time(found.peak.time), message)
        });
    }

    fn bump(&self, netlist: &Netlist, net: GateId, found: &Found) -> Bump {
        let name = |net: GateId| netlist.net_name(NetId::new(net.index()));
        let aggressor =
            |&(net, part): &(GateId, f64)| Aggressor { net: name(net), peak_v: part * found.peak.height * self.supply };
        Bump {
            net: name(net),
            time_s: Time(found.peak.time).as_seconds(),
            peak_v: found.peak.height * self.supply,
            rising: found.rising,
            propagated: found.propagated,
            bumps: self.victims[net].as_ref().map_or(0, |victim| victim.bumps),
            aggressors: found.peak.aggressors.iter().take(NAMED_AGGRESSORS).map(aggressor).collect(),
        }
    }

    fn results(&mut self, end: Fs, context: &mut Context<'_>) -> Noise {
        (0..self.victims.len()).for_each(|net| self.close_bump(GateId::new(net), end, context));
        let highest = self
            .victims
            .iter()
            .zip(context.scene.circuit.gate_ids())
            .filter_map(|(each, net)| Some((net, each.as_ref()?.highest.as_ref()?)));
        let mut highest: Vec<_> = highest.collect();
        highest.sort_by(|a, b| b.1.peak.height.total_cmp(&a.1.peak.height));
        highest.truncate(MAX_LISTED_NETS);
        Noise {
            floor_v: FLOOR * self.supply,
            glitches: self.glitches,
            near_misses: self.near_misses,
            victims: highest.into_iter().map(|(net, found)| self.bump(context.scene.netlist(), net, found)).collect(),
        }
    }
}
