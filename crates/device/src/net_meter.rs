//! Driver switches and the energy of nets, from their voltages. docs/energy.md has the definitions.
//!
//! The solver and ngspice are both read through this meter. It works on a net's charge, since a voltage alone does not
//! tell a runt from a crosstalk bump: the driver gives the charge of a runt, and takes that of a bump.

use std::collections::BTreeMap;
use std::ops::Range;

use involute_design::{InstanceId, NetId};
use involute_formats::transistors::Passive;

use super::layout::{Layout, Role};
use super::network::Network;
use super::prefetch::{prefetch, prefetch_all};

/// As a part of the supply: a driver has switched once it has moved its net this far.
const LEAST_SWING: f64 = 0.1;

/// As a part of the supply: this close to its rail, a driver may pass current either way.
const AT_RAIL: f64 = 0.02;

/// The first two entries of a sample. The charge that each neighbour's voltage puts on the net follows.
const AT_DRIVER: usize = 0;
const MEAN: usize = 1;
const NEIGHBOURS: usize = 2;

/// A driver has begun to pull towards the other rail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turn {
    pub net: NetId,
    pub rising: bool,
    /// How far the net had got from that rail, as a part of the supply.
    pub swing: f64,
}

/// Energies in fJ since time 0, or between two times.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// What each instance drew from the supply.
    pub drawn: Vec<(InstanceId, f64)>,
    /// What the supply gave each driven net.
    pub delivered: Vec<(NetId, f64)>,
    /// What a neighbour's switching added to a net's energy, for each pair with a driven net, from both sides.
    pub mutual: Vec<([NetId; 2], f64)>,
}

impl Reading {
    /// `earlier` is of the same circuit.
    pub fn since(mut self, earlier: &Self) -> Self {
        fn subtract<T>(later: &mut [(T, f64)], earlier: &[(T, f64)]) {
            later.iter_mut().zip(earlier).for_each(|(later, earlier)| later.1 -= earlier.1);
        }
        subtract(&mut self.drawn, &earlier.drawn);
        subtract(&mut self.delivered, &earlier.delivered);
        subtract(&mut self.mutual, &earlier.mutual);
        self
    }
}

/// What no run changes of a net.
#[derive(Clone, Debug)]
#[repr(align(128))]
struct Wire {
    net: NetId,
    is_driven: bool,
    /// Of its wire, its couplings and its pins.
    capacitance: f64,
    /// A sample is a sum of these: a node, the entry, and the weight of the node's voltage in it.
    terms: Vec<(u32, u32, f64)>,
    /// For each neighbour, its capacitance, and whether the pair has a driven net.
    neighbours: Vec<(NetId, f64, bool)>,
    /// Its part of each of the meter's arrays.
    entries: Range<usize>,
}

/// Where a net's driver pulls.
#[derive(Clone, Copy, Debug, Default)]
struct Pull {
    up: bool,
    /// In V, how near the net has come to that rail, and came to the other one before.
    closest: f64,
    closest_before: f64,
    /// In V, the swings between its earlier turns.
    swings: f64,
    /// In V, the highest point of the present crosstalk bump.
    bump: f64,
    /// The charge that the supply had given the net's drivers at the latest sample.
    supplied: f64,
    /// The neighbours' charge on the net when it was last within its rails.
    pushed_within: f64,
    /// Whether the driver seems to have switched while the net was at its rail, or beyond.
    is_leaving: bool,
}

#[derive(Clone, Debug)]
pub struct NetMeter {
    supply: f64,
    wires: Vec<Wire>,
    pulls: Vec<Pull>,
    /// The latest sample, the one at the latest turn, and the one at which the next turn may have been.
    latest: Vec<f64>,
    at_turn: Vec<f64>,
    candidate: Vec<f64>,
    /// The changes between earlier turns, each with the sign of its pull.
    sums: Vec<f64>,
    scratch: Vec<f64>,
    /// The crosstalk bumps that have passed on driven nets, as parts of the supply.
    pub(super) bumps: Vec<(NetId, f64)>,
}

impl Wire {
    fn sample(&self, voltage: impl Fn(usize) -> f64, sample: &mut [f64]) {
        sample.fill(0.0);
        self.terms.iter().for_each(|&(node, entry, weight)| sample[entry as usize] += weight * voltage(node as usize));
    }

    fn nodes(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().take_while(|term| term.1 as usize <= MEAN).map(|term| term.0 as usize)
    }

    fn charge(&self, sample: &[f64]) -> f64 {
        self.capacitance * sample[MEAN] - pushed(sample)
    }
}

/// The charge that the neighbours' voltages put on a net.
fn pushed(sample: &[f64]) -> f64 {
    sample[NEIGHBOURS..].iter().sum()
}

impl Pull {
    fn sign(self) -> f64 {
        if self.up { 1.0 } else { -1.0 }
    }
}

impl NetMeter {
    /// `network` is the layout's, reduced or not. `capacitance` is all that a net has, and `voltage` is at time 0.
    pub(super) fn new(
        layout: &Layout<'_>,
        network: &Network,
        capacitance: impl Fn(NetId) -> f64,
        voltage: impl Fn(usize) -> f64,
    ) -> Self {
        Self::of_wires(wires(layout, network, capacitance), network.supply, voltage)
    }

    #[cfg(test)]
    pub(super) fn of_no_net(supply: f64) -> Self {
        Self::of_wires(Vec::new(), supply, |_| 0.0)
    }

    fn of_wires(wires: Vec<Wire>, supply: f64, voltage: impl Fn(usize) -> f64) -> Self {
        let mut latest = vec![0.0; wires.last().map_or(0, |last| last.entries.end)];
        wires.iter().for_each(|wire| wire.sample(&voltage, &mut latest[wire.entries.clone()]));
        let pull = |wire: &Wire| {
            let mean = latest[wire.entries.start + MEAN];
            let closest = mean.min(supply - mean).max(0.0);
            Pull { up: mean > 0.5 * supply, closest, closest_before: supply - closest, ..Pull::default() }
        };
        Self {
            supply,
            pulls: wires.iter().map(pull).collect(),
            at_turn: latest.clone(),
            candidate: latest.clone(),
            sums: vec![0.0; latest.len()],
            scratch: vec![0.0; wires.iter().map(|wire| wire.entries.len()).max().unwrap_or(0)],
            bumps: Vec::new(),
            latest,
            wires,
        }
    }

    /// A new meter of the nets whose driver's node `is_chosen`, for nodes that have other numbers.
    pub(super) fn part(
        &self,
        is_chosen: impl Fn(usize) -> bool,
        number: impl Fn(usize) -> u32,
        voltage: impl Fn(usize) -> f64,
    ) -> Self {
        let mut wires: Vec<Wire> =
            self.wires.iter().filter(|it| it.nodes().next().is_some_and(&is_chosen)).cloned().collect();
        let mut first = 0;
        for wire in &mut wires {
            wire.terms.iter_mut().for_each(|term| term.0 = number(term.0 as usize));
            wire.entries = first..first + wire.entries.len();
            first = wire.entries.end;
        }
        Self::of_wires(wires, self.supply, voltage)
    }

    pub(super) fn net_count(&self) -> usize {
        self.wires.len()
    }

    /// The nodes of one of its nets.
    pub(super) fn nodes(&self, index: usize) -> impl Iterator<Item = usize> {
        self.wires[index].nodes()
    }

    /// Those and its neighbours' nodes.
    pub(super) fn all_nodes(&self, index: usize) -> impl Iterator<Item = usize> {
        self.wires[index].terms.iter().map(|term| term.0 as usize)
    }

    /// Requests the memory that a sample of a net reads first.
    #[inline]
    pub(super) fn expect(&self, index: usize) {
        prefetch(&self.wires, index);
        prefetch(std::slice::from_ref(&self.wires[index].entries), 0);
        prefetch(&self.pulls, index);
        prefetch(&self.pulls, index + 1);
    }

    /// Requests what it reads next.
    #[inline]
    pub(super) fn expect_entries(&self, index: usize) {
        let wire = &self.wires[index];
        prefetch_all(&wire.terms);
        [&self.latest, &self.candidate].iter().for_each(|samples| prefetch_all(&samples[wire.entries.clone()]));
    }

    pub(super) fn net(&self, index: usize) -> NetId {
        self.wires[index].net
    }

    /// Goes on after a time without samples. If the net is at its rail, its driver has held it there meanwhile.
    pub(super) fn resume(&mut self, index: usize, voltage: impl Fn(usize) -> f64, supplied: f64) {
        let (wire, pull) = (&self.wires[index], &mut self.pulls[index]);
        let latest = &mut self.latest[wire.entries.clone()];
        if (latest[AT_DRIVER] - if pull.up { self.supply } else { 0.0 }).abs() <= AT_RAIL * self.supply {
            wire.sample(voltage, latest);
            self.candidate[wire.entries.clone()].copy_from_slice(latest);
            (pull.supplied, pull.is_leaving) = (supplied, false);
        }
    }

    /// Takes the present voltages of a net and its neighbours, and the charge that its drivers have drawn so far. A net
    /// that rests needs no samples.
    pub(super) fn sample(&mut self, index: usize, voltage: impl Fn(usize) -> f64, supplied: f64) -> Option<Turn> {
        let (wire, pull, supply) = (&self.wires[index], &mut self.pulls[index], self.supply);
        let (latest, candidate) = (&mut self.latest[wire.entries.clone()], &mut self.candidate[wire.entries.clone()]);
        let (now, sign, margin) = (&mut self.scratch[..latest.len()], pull.sign(), AT_RAIL * supply);
        wire.sample(&voltage, now);
        let rail = if pull.up { supply } else { 0.0 };
        let depth = |voltage: f64| sign * (rail - voltage);
        pull.closest = pull.closest.min(depth(now[MEAN]).max(0.0));
        let [was, is] = [latest[AT_DRIVER], now[AT_DRIVER]].map(depth);
        if was >= -margin {
            pull.pushed_within = pushed(latest);
        }
        // At its rail or beyond, either driver can change the charge either way. Only the pull-up uses the supply.
        let (gained, drawn) =
            (wire.charge(now) - wire.charge(latest), supplied - std::mem::replace(&mut pull.supplied, supplied));
        let has_other_driver = wire.is_driven && sign * gained < 0.0 && (drawn / gained > 0.5) != pull.up;
        let was_leaving = std::mem::take(&mut pull.is_leaving);
        pull.is_leaving = if was_leaving { has_other_driver || is > margin } else { has_other_driver && was <= margin };
        if pull.is_leaving && !was_leaving {
            // Of the overshoot, the part that is not the neighbours' comes from inside the driver.
            let of_neighbours = (sign * (pushed(candidate) - pull.pushed_within) / wire.capacitance).max(0.0);
            candidate[MEAN] += sign * (depth(candidate[MEAN]) + of_neighbours).min(0.0);
        } else if was <= margin && is > margin && !pull.is_leaving {
            // The net has left its rail within this step.
            let part = (margin - was) / (is - was);
            candidate.iter_mut().zip(latest.iter().zip(&*now)).for_each(|(at, (a, b))| *at = a + part * (b - a));
            candidate[MEAN] += sign * depth(candidate[MEAN]).clamp(0.0, margin);
        }
        latest.copy_from_slice(now);
        let given_up = sign * (wire.charge(candidate) - wire.charge(now));
        let least = LEAST_SWING * supply;
        let is_held = if is <= margin { !pull.is_leaving } else { given_up <= 0.0 };
        pull.is_leaving &= !is_held;
        let turns = !is_held && given_up >= least * wire.capacitance && depth(now[MEAN]) >= pull.closest + least;
        if wire.is_driven && pull.closest < 0.5 * least && (pull.bump > 0.0 || depth(now[MEAN]) > 0.5 * least) {
            let height = wire.nodes().map(|node| depth(voltage(node))).fold(0.0, f64::max);
            pull.bump = if is_held && height >= least { pull.bump.max(height) } else { pull.bump };
            if pull.bump > 0.0 && (turns || height < 0.5 * least) {
                self.bumps.push((wire.net, std::mem::take(&mut pull.bump) / supply));
            }
        }
        if is_held {
            candidate.copy_from_slice(now);
        }
        if !turns {
            return None;
        }
        let (at_turn, sums) = (&mut self.at_turn[wire.entries.clone()], &mut self.sums[wire.entries.clone()]);
        for (sum, (from, &to)) in sums.iter_mut().zip(at_turn.iter_mut().zip(&*candidate)) {
            *sum += sign * (to - std::mem::replace(from, to));
        }
        candidate.copy_from_slice(now);
        let turn = Turn { net: wire.net, rising: !pull.up, swing: 1.0 - pull.closest / supply };
        *pull = Pull {
            up: turn.rising,
            closest: (supply - depth(now[MEAN])).max(0.0),
            closest_before: pull.closest,
            bump: 0.0,
            is_leaving: false,
            swings: pull.swings + supply - pull.closest_before - pull.closest,
            ..*pull
        };
        wire.is_driven.then_some(turn)
    }

    /// The energies of the nets up to the time of these voltages.
    pub(super) fn read(&self, voltage: impl Fn(usize) -> f64, drawn: Vec<(InstanceId, f64)>) -> Reading {
        let (mut reading, half) = (Reading { drawn, ..Reading::default() }, 0.5 * self.supply);
        for (wire, pull) in self.wires.iter().zip(&self.pulls) {
            let mut now = vec![0.0; wire.entries.len()];
            wire.sample(&voltage, &mut now);
            let entries = wire.entries.clone().zip(&now);
            let sums: Vec<_> =
                entries.map(|(at, now)| self.sums[at] + pull.sign() * (now - self.at_turn[at])).collect();
            if wire.is_driven {
                reading.delivered.push((wire.net, half * (wire.charge(&sums) + wire.charge(&now))));
            }
            // A turn that begins on a bump moves the net by more or less than its swing. That is the neighbours' doing.
            let swings = pull.swings + self.supply - pull.closest_before - pull.closest;
            let coupled: f64 = wire.neighbours.iter().map(|neighbour| neighbour.1).sum();
            let on_bumps = wire.capacitance * (sums[MEAN] - swings) / coupled;
            for (&(other, capacitance, is_metered), pushed) in wire.neighbours.iter().zip(&sums[NEIGHBOURS..]) {
                let mutual = half * (capacitance * on_bumps - pushed);
                reading.mutual.extend(is_metered.then_some(([wire.net, other], mutual)));
            }
        }
        reading
    }
}

/// The driven nets, and the sources that couple to one.
fn wires(layout: &Layout<'_>, network: &Network, capacitance: impl Fn(NetId) -> f64) -> Vec<Wire> {
    /// A node of the net, and the net and node at the other end, if any.
    type Plate = (usize, Option<(NetId, usize)>, f64);
    let mut plates = BTreeMap::<NetId, Vec<Plate>>::new();
    for &(Passive { nodes: [a, b], value }, _) in
        network.capacitors.iter().filter(|it| it.1.is_none() && it.0.value > 0.0)
    {
        for (near, far) in [(a, b), (b, a)] {
            let other = layout.net_at(far);
            if let Some(net) = layout.net_at(near).filter(|&net| other != Some(net)) {
                plates.entry(net).or_default().push((near, other.map(|other| (other, far)), value));
            }
        }
    }
    let is_driven = |net: NetId| matches!(layout.roles[net.index()], Role::Driven(_));
    let drivers = layout.driven_nets.iter().zip(&network.probes).chain(layout.source_nets.iter().zip(&network.sources));
    let mut wires: Vec<Wire> = Vec::new();
    for (&net, &driver) in drivers {
        let mut plates = plates.remove(&net).unwrap_or_default();
        if !is_driven(net) && !plates.iter().filter_map(|plate| plate.1).any(|(other, _)| is_driven(other)) {
            continue;
        }
        plates.sort_by_key(|plate| plate.1);
        let of_wire: f64 = plates.iter().map(|plate| plate.2).sum();
        let (mut terms, mut neighbours) = (BTreeMap::from([((AT_DRIVER, driver), 1.0)]), Vec::new());
        terms.extend(plates.is_empty().then_some(((MEAN, driver), 1.0)));
        for (near, far, value) in plates {
            *terms.entry((MEAN, near)).or_default() += value / of_wire;
            let Some((other, far)) = far else { continue };
            match neighbours.last_mut() {
                Some((known, total, _)) if *known == other => *total += value,
                _ => neighbours.push((other, value, is_driven(net) || is_driven(other))),
            }
            *terms.entry((NEIGHBOURS + neighbours.len() - 1, far)).or_default() += value;
        }
        let first = wires.last().map_or(0, |last| last.entries.end);
        wires.push(Wire {
            net,
            is_driven: is_driven(net),
            // A net with no load has turns too.
            capacitance: capacitance(net).max(of_wire).max(1e-9),
            terms: terms.into_iter().map(|((entry, node), weight)| (node as u32, entry as u32, weight)).collect(),
            entries: first..first + NEIGHBOURS + neighbours.len(),
            neighbours,
        });
    }
    wires
}
