//! Nets with several drivers, pulls or keepers, resolved by the strengths of IEEE 1364, 7.10.

use std::collections::BTreeMap;

use involute_base::logic::{Expr, Logic};
use involute_delay::cell::Pull;
use involute_delay::cell::truth::TruthTable;
use involute_design::{NetId, Strength};

use super::builder::Builder;
use super::{Gate, GateId, Input, Model, Resolution};

/// The most drivers that one resolver joins: the bits of a gate's input word.
const MAX_RESOLVED: usize = 16;

/// A driver's place in the order of strengths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(u8);

impl Rank {
    /// A recorded bidirectional port: below the design's drivers, and above its pulls.
    pub(super) const RECORDED: Self = Self(Self::of(Strength::Strong).0 - 1);

    pub(super) const fn of(strength: Strength) -> Self {
        Self(2 * strength as u8)
    }
}

/// All that acts on one net.
#[derive(Default)]
pub(super) struct SharedNet {
    /// Each with its rank towards 0 and towards 1.
    drivers: Vec<(GateId, [Rank; 2])>,
    /// The strongest of the pulls that are always on.
    pull: Option<(Rank, Logic)>,
    has_keeper: bool,
    /// See [`Resolution::dominant`].
    dominant: Logic,
}

impl SharedNet {
    fn add_pull(&mut self, pull: Pull, strength: Strength) {
        let Pull::To(level) = pull else { return self.has_keeper = true };
        let (rank, level) = (Rank::of(strength), Logic::from(level));
        self.pull = Some(match self.pull {
            Some(earlier) if earlier.0 > rank => earlier,
            Some(earlier) if earlier.0 == rank => (rank, earlier.1.merge(level)),
            _ => (rank, level),
        });
    }
}

impl Builder<'_> {
    /// Makes `gate` a strong driver of `net`: the net's own gate if it is the only one.
    pub(super) fn add_driver(&mut self, net: NetId, gate: Gate) -> GateId {
        self.add_ranked_driver(net, gate, [Rank::of(Strength::Strong); 2])
    }

    pub(super) fn add_ranked_driver(&mut self, net: NetId, gate: Gate, ranks: [Rank; 2]) -> GateId {
        let own = &mut self.circuit.gates[net.index()];
        let (ceff, capacitance) = (own.ceff, own.capacitance);
        let is_alone = self.driver_count[net.index()] == 1 && !self.port_wires.contains_key(&net);
        if is_alone && !ranks.contains(&Rank::of(Strength::HighZ)) {
            *own = Gate { ceff, capacitance, ..gate };
            return GateId::from(net);
        }
        own.is_cell_output |= gate.is_cell_output;
        let hidden = self.add_hidden(Gate { ceff, is_cell_output: false, ..gate });
        self.shared_nets.entry(net).or_default().drivers.push((hidden, ranks));
        hidden
    }

    /// It counts as a driver, so it must come before the net's drivers are added.
    pub(super) fn add_pull(&mut self, net: NetId, pull: Pull, strength: Strength) {
        if strength == Strength::HighZ {
            return;
        }
        self.driver_count[net.index()] += 1;
        self.shared_nets.entry(net).or_default().add_pull(pull, strength);
    }

    /// As [`add_pull`](Self::add_pull), for the level that wins on a wired AND or OR.
    pub(super) fn set_dominant(&mut self, net: NetId, level: bool) {
        self.driver_count[net.index()] += 1;
        self.shared_nets.entry(net).or_default().dominant = level.into();
    }

    /// What a cell reads at a pin that is not connected: its own drivers and pulls there.
    pub(super) fn open_pin(
        &mut self,
        drivers: impl Iterator<Item = (GateId, Strength)>,
        pulls: impl Iterator<Item = Pull>,
    ) -> Input {
        let drivers = drivers.map(|(gate, strength)| (gate, [Rank::of(strength); 2])).collect();
        let mut shared = SharedNet { drivers, ..SharedNet::default() };
        pulls.for_each(|pull| shared.add_pull(pull, Strength::Pull));
        if shared.drivers.is_empty() && shared.pull.is_none() {
            return self.floating();
        }
        let gate = self.add_hidden(Gate::new(Model::Constant(Logic::Z)));
        self.resolve(gate, shared);
        Input::direct(gate)
    }

    pub(super) fn resolve_shared_nets(&mut self) {
        let mut shared: Vec<_> = self.shared_nets.drain().collect();
        shared.sort_unstable_by_key(|&(net, _)| net);
        for (net, shared) in shared {
            let Some(wire_delay) = self.port_wires.get(&net).copied() else {
                self.resolve(net.into(), shared);
                continue;
            };
            let start = match shared.drivers[..] {
                [(driver, ranks)] if self.driver_count[net.index()] == 1 && ranks[0] == ranks[1] => driver,
                _ => {
                    let joined = self.add_hidden(Gate::new(Model::Constant(Logic::Z)));
                    self.resolve(joined, shared);
                    joined
                }
            };
            self.circuit.gates[net.index()].model = Model::Resolver(Resolution::WIRE);
            self.set_inputs(net.into(), [Input { wire_delay, ..Input::direct(start) }]);
            self.circuit.port_wires.extend([(net.into(), start), (start, net.into())]);
        }
    }

    /// Makes `net` the root of a tree of resolvers.
    fn resolve(&mut self, net: GateId, SharedNet { drivers, pull, has_keeper, dominant }: SharedNet) {
        self.share_load(&drivers);
        let mut by_rank = self.drivers_by_rank(drivers);
        let equals = Resolution { dominant, ..Resolution::WIRE };
        let mut rule = match pull {
            Some((_, undriven)) => Resolution { undriven, ..equals },
            None if has_keeper => Resolution { undriven: Logic::X, keeps: true, ..equals },
            None => equals,
        };
        if let Some((rank, level)) = pull.filter(|(rank, _)| by_rank.keys().any(|other| other <= rank)) {
            by_rank.entry(rank).or_default().push(self.add_hidden(Gate::new(Model::Constant(level))));
        }
        rule.is_by_strength = by_rank.len() > 1;
        let inputs = match rule.is_by_strength {
            true => by_rank.into_values().rev().map(|drivers| self.joined(drivers, equals, 1)[0]).collect(),
            false => self.joined(by_rank.into_values().next().unwrap_or_default(), equals, MAX_RESOLVED),
        };
        self.circuit.gates[net].model =
            if inputs.is_empty() { Model::Constant(rule.undriven) } else { Model::Resolver(rule) };
        self.set_inputs(net, inputs.into_iter().map(Input::direct));
    }

    /// Strong drivers that never float work in parallel, and share the load.
    fn share_load(&mut self, drivers: &[(GateId, [Rank; 2])]) {
        let is_always_on = |(driver, ranks): &&(GateId, [Rank; 2])| {
            let node = self.circuit.node_of(&self.circuit.gates[*driver]);
            *ranks == [Rank::of(Strength::Strong); 2] && node.is_some_and(|node| !node.function.floats())
        };
        let always_on: Vec<_> = drivers.iter().filter(is_always_on).collect();
        for &&(driver, _) in &always_on {
            self.circuit.gates[driver].ceff.iter_mut().for_each(|ceff| *ceff /= always_on.len() as f32);
        }
    }

    /// A driver with two strengths counts as two, each of which drives one level.
    fn drivers_by_rank(&mut self, drivers: Vec<(GateId, [Rank; 2])>) -> BTreeMap<Rank, Vec<GateId>> {
        let mut by_rank: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (driver, ranks) in drivers {
            if ranks[0] == ranks[1] {
                by_rank.entry(ranks[0]).or_default().push(driver);
                continue;
            }
            for (level, rank) in [false, true].into_iter().zip(ranks) {
                let mut parts = [Expr::Var(0), Expr::Const(Logic::Z), Expr::Const(Logic::Z)];
                parts[if level { 1 } else { 2 }] = Expr::Var(0);
                let one_level = TruthTable::of_assignment(1, &Expr::Select(Box::new(parts)));
                by_rank.entry(rank).or_default().push(self.add_instant(one_level, [Input::direct(driver)]));
            }
        }
        by_rank.remove(&Rank::of(Strength::HighZ));
        by_rank
    }

    /// Joins drivers of equal strength until at most `most` are left.
    fn joined(&mut self, mut drivers: Vec<GateId>, rule: Resolution, most: usize) -> Vec<GateId> {
        while drivers.len() > most {
            let joined = self.add_hidden(Gate::new(Model::Resolver(rule)));
            self.set_inputs(joined, drivers.drain(..MAX_RESOLVED.min(drivers.len())).map(Input::direct));
            drivers.push(joined);
        }
        drivers
    }
}
