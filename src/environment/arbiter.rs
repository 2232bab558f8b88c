//! The mutual exclusion element. A close call takes τ·ln(delay / separation) longer, as in Kinniment and Woods,
//! "Synchronisation and Arbitration Circuits in Digital Systems", and seeded noise on the separation decides a tie.

use involute_base::logic::Logic;
use involute_base::random::normal;
use involute_base::units::{Fs, to_fs, to_ps};
use involute_delay::cell;
use involute_formats::run::ArbitrationSpec;
use involute_kernel::circuit::{Circuit, GateId, PlacedCell};

use super::Reaction;

/// The metastability time constant and the noise on the requests' separation, as fractions of the delay of a grant,
/// unless the run says otherwise. They are round figures for a cross-coupled pair, not those of any process.
const TIME_CONSTANT: f64 = 0.25;
const NOISE: f64 = 0.002;

/// In ps: an exact tie without noise still ends.
const LEAST_SEPARATION: f64 = 1e-9;

#[derive(Clone)]
struct Side {
    request: GateId,
    requesting: Logic,
    /// A WAIT shows only one of its grants.
    grant: Option<GateId>,
    /// The delay and the slew of a release and of a grant.
    timing: [(f64, f64); 2],
}

#[derive(Clone, Copy)]
struct Owner {
    side: usize,
    granted_at: Fs,
    /// When it asked, as long as the other side can still contest that.
    open_since: Option<Fs>,
}

#[derive(Clone)]
pub(super) struct Arbiter {
    sides: [Side; 2],
    granting: Logic,
    two_phase: bool,
    spec: ArbitrationSpec,
    owner: Option<Owner>,
    /// When the latest grant is gone.
    free_at: Fs,
    random: fastrand::Rng,
}

impl Arbiter {
    /// None unless the cell is an arbiter.
    pub(super) fn new(circuit: &Circuit, placed: &PlacedCell, spec: ArbitrationSpec, seed: u64) -> Option<Self> {
        let cell::Arbiter { requesting, granting, two_phase } = placed.cell.arbiter?;
        let (outputs, gate) = (placed.cell.nodes.len(), |terminal: usize| placed.terminals[terminal].source);
        let sides = [0, 1].map(|side: usize| {
            let grant = (side + outputs).checked_sub(2).map(gate);
            let mut timing = circuit.nominal(&circuit.gates[grant.unwrap_or(gate(0))]);
            timing.rotate_left(usize::from(!granting));
            Side { request: gate(outputs + side), requesting: requesting[side].into(), grant, timing }
        });
        let random = fastrand::Rng::with_seed(seed ^ (placed.instance.index() as u64) << 32).fork();
        Some(Self { sides, granting: granting.into(), two_phase, spec, owner: None, free_at: 0, random })
    }

    pub(super) fn requests(&self) -> [GateId; 2] {
        self.sides.each_ref().map(|side| side.request)
    }

    /// Takes over the state at time 0.
    pub(super) fn start(&mut self, reaction: &mut Reaction<'_>) {
        let is_high = |side: &Side| side.grant.is_some_and(|gate| reaction.kernel.value(gate) == Logic::High);
        if self.two_phase && is_high(&self.sides[1]) {
            self.invert_levels();
        }
        let shown = |side: usize| self.sides[side].grant.map(|gate| reaction.kernel.value(gate));
        let hidden_holds = || self.asks(0, reaction) == Some(true) && shown(1) != Some(self.granting);
        let owner = (0..2).find(|&side| shown(side).map_or_else(hidden_holds, |value| value == self.granting));
        self.owner = owner.map(|side| Owner { side, granted_at: 0, open_since: None });
        self.react(reaction);
    }

    fn asks(&self, side: usize, reaction: &Reaction<'_>) -> Option<bool> {
        let Side { request, requesting, .. } = self.sides[side];
        (!(reaction.kernel.value(request) ^ requesting)).known()
    }

    /// Turns to the other phase, in which all levels are the opposite.
    fn invert_levels(&mut self) {
        self.granting = !self.granting;
        for side in &mut self.sides {
            side.requesting = !side.requesting;
            side.timing.reverse();
        }
    }

    /// Answers the requests as they are now.
    pub(super) fn react(&mut self, reaction: &mut Reaction<'_>) {
        let is_granted = |owner: Owner| owner.side == 1 && owner.granted_at <= reaction.kernel.now();
        if self.two_phase && self.owner.is_some_and(is_granted) && self.asks(1, reaction) == Some(false) {
            self.invert_levels();
            // A signal that is still at the level of the last phase has held the arbiter all along.
            let holds = self.asks(0, reaction) == Some(true);
            self.owner = holds.then_some(Owner { side: 0, granted_at: 0, open_since: None });
        }
        let (now, asks) = (reaction.kernel.now(), [0, 1].map(|side| self.asks(side, reaction)));
        if let Some(Owner { side, granted_at, .. }) = self.owner.take_if(|owner| asks[owner.side] != Some(true)) {
            let time = if granted_at > now { granted_at } else { self.release_time(side, now) };
            self.drive(side, time, !self.granting, reaction);
        }
        let next =
            asks.iter().position(|&asks| asks == Some(true)).filter(|_| self.owner.is_none() && !asks.contains(&None));
        let owner = self.owner.map(|owner| owner.side).or(next);
        for side in (0..2).filter(|&side| owner != Some(side)) {
            let value = if owner.is_some() || asks[side] == Some(false) { !self.granting } else { Logic::X };
            if self.sides[side].grant.is_some_and(|gate| reaction.kernel.projected(gate) != value) {
                let time = self.release_time(side, now);
                self.drive(side, time, value, reaction);
            }
        }
        if let Some(side) = next {
            let delay = to_fs(self.sides[side].timing[1].0).max(2);
            let is_free = self.free_at <= now;
            let granted_at = if is_free { now + delay } else { (now + delay).max(self.free_at + delay / 2) };
            self.grant(Owner { side, granted_at, open_since: is_free.then_some(now) }, reaction);
        }
        if let Some(owner @ Owner { open_since: Some(since), .. }) = self.owner
            && asks == [Some(true); 2]
            && owner.granted_at > now
        {
            self.contest(owner, since, reaction);
        }
    }

    fn contest(&mut self, leader: Owner, since: Fs, reaction: &mut Reaction<'_>) {
        let delay = to_ps(leader.granted_at - since);
        let noise = self.spec.noise.map_or(NOISE * delay, f64::from);
        let lead = normal(&mut self.random, to_ps(reaction.kernel.now() - since), noise);
        let time_constant = self.spec.time_constant.map_or(TIME_CONSTANT * delay, f64::from);
        let longer = time_constant * (delay / lead.abs().max(LEAST_SEPARATION)).ln().max(0.0);
        self.drive(leader.side, leader.granted_at, !self.granting, reaction);
        let side = if lead < 0.0 { 1 - leader.side } else { leader.side };
        self.grant(Owner { side, granted_at: leader.granted_at + to_fs(longer), open_since: None }, reaction);
    }

    fn release_time(&mut self, side: usize, now: Fs) -> Fs {
        let time = now + to_fs(self.sides[side].timing[0].0).max(1);
        self.free_at = self.free_at.max(time);
        time
    }

    fn grant(&mut self, owner: Owner, reaction: &mut Reaction<'_>) {
        self.owner = Some(owner);
        self.drive(owner.side, owner.granted_at, self.granting, reaction);
    }

    fn drive(&self, side: usize, time: Fs, value: Logic, reaction: &mut Reaction<'_>) {
        let Side { grant, timing, .. } = self.sides[side];
        let (_, slew) = timing[usize::from(value == self.granting)];
        grant.into_iter().for_each(|gate| reaction.drive(gate, time, value, slew));
    }
}
