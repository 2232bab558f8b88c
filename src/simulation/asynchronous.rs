//! The asynchronous side of a run: its reset phase, its environment and arbiters, and its checks.

use std::sync::Arc;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_design::{NetId, Netlist};
use involute_formats::run::Hazard;
use involute_kernel::circuit::{Circuit, GateId, PerGate};
use involute_kernel::kernel::Kernel;
use involute_kernel::kernel::log::Change;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::environment::arbiter::Arbiter;
use crate::environment::party::{Party, Role};
use crate::environment::{self, Reaction};
use crate::observe::conditions::Conditions;
use crate::observe::forks::Fork;
use crate::observe::hazards::Hazards;
use crate::observe::witness::Witness;
use crate::report::{self, MAX_LISTED_NETS, Violations};
use crate::setup::{Loaded, Setup};

/// What a run file asks for, linked to the netlist before there is a circuit.
pub(super) struct Plan {
    parties: Vec<Party>,
    conditions: Conditions,
    checks: Vec<Hazard>,
    /// The reset inputs with their levels, and when they leave those.
    resets: Vec<(NetId, Logic)>,
    reset_end: Fs,
    critical: Option<GateId>,
    /// The run stops when one of these parties has seen so many tokens.
    token_limits: Vec<(usize, u64)>,
    /// Whether all changes must be logged with their causes.
    pub(super) traces: bool,
}

impl Plan {
    pub(super) fn new(setup: &Setup, loaded: &Loaded) -> Result<Self> {
        let (run, netlist) = (&setup.run, &loaded.design.netlist);
        let (names, parties) = (setup.names(netlist), environment::parties(setup, netlist)?);
        let mut resets = Vec::new();
        for (list, level) in run.reset.iter().flat_map(|reset| [(&reset.high, Logic::High), (&reset.low, Logic::Low)]) {
            for name in &list.value.0 {
                resets.extend(names.drivable(name, list.line)?.into_iter().map(|net| (net, level)));
            }
        }
        let mut token_limits = Vec::new();
        for (name, count) in &run.stop.value.tokens.0 {
            let party = parties.iter().position(|party| party.handshake.name == name.value);
            token_limits.push((
                party.ok_or_else(|| setup.error(name.line, format!("there is no channel `{}`", name.value)))?,
                *count,
            ));
        }
        // Production rules and Workcraft's netlists claim to be free of hazards.
        let is_speed_independent = loaded.directives.is_some() || !netlist.initial_values().is_empty();
        let by_default =
            if is_speed_independent { vec![Hazard::Instability, Hazard::Interference] } else { Vec::new() };
        let checks = run.checks.as_ref().map_or(by_default, |checks| checks.0.clone());
        let critical = run.critical_cycle.as_ref().map(|name| names.net(&name.value, name.line)).transpose()?;
        let conditions = Conditions::new(setup, loaded)?;
        let is_plain = parties.is_empty() && conditions.is_empty() && checks.is_empty() && run.forks.is_empty();
        Ok(Self {
            traces: !is_plain || critical.is_some(),
            parties,
            conditions,
            checks,
            resets,
            reset_end: run.reset.as_ref().map_or(0, |reset| to_fs(reset.until.0)),
            critical: critical.map(GateId::from),
            token_limits,
        })
    }

    /// The inputs that it drives, with their first values.
    pub(super) fn first_values(&self) -> impl Iterator<Item = (NetId, Logic)> {
        let of_parties = self.parties.iter().flat_map(Party::reset_levels);
        of_parties.map(|(net, level)| (NetId::new(net.index()), level)).chain(self.resets.iter().copied())
    }
}

#[derive(Clone, Copy)]
enum Listener {
    Party(usize),
    Arbiter(usize),
}

pub(super) struct Asynchronous {
    plan: Plan,
    loaded: Arc<Loaded>,
    circuit: Arc<Circuit>,
    sources: FxHashMap<NetId, GateId>,
    arbiters: Vec<Arbiter>,
    listeners: PerGate<Listener>,
    witness: Witness,
    hazards: Option<Hazards>,
    forks: Vec<Fork>,
    /// Whether the reset is over.
    begun: bool,
    excited: Vec<GateId>,
    unknown: Vec<GateId>,
}

impl Asynchronous {
    /// None for a run that has no asynchronous side. `excited` are the gates that start so.
    pub(super) fn start(
        plan: Plan,
        setup: &Setup,
        (loaded, circuit): (&Arc<Loaded>, &Arc<Circuit>),
        sources: &FxHashMap<NetId, GateId>,
        kernel: &mut Kernel,
        excited: Vec<GateId>,
    ) -> Result<Option<Self>> {
        let (run, netlist) = (&setup.run, &loaded.design.netlist);
        let arbiters: Vec<_> =
            circuit.cells.iter().filter_map(|cell| Arbiter::new(circuit, cell, run.arbitration, run.seed)).collect();
        if !plan.traces && arbiters.is_empty() && run.reset.is_none() && run.initial.is_empty() && excited.is_empty() {
            return Ok(None);
        }
        let mut heard = Vec::new();
        for (index, party) in plan.parties.iter().enumerate() {
            heard.extend(party.nets().map(|net| (net, Listener::Party(index))));
        }
        for (index, arbiter) in arbiters.iter().enumerate() {
            heard.extend(arbiter.requests().map(|gate| (gate, Listener::Arbiter(index))));
        }
        heard
            .iter()
            .map(|&(gate, _)| gate)
            .chain(plan.conditions.stopping_nets())
            .for_each(|gate| kernel.watch(gate, true));
        let traced = circuit.gate_ids().filter(|_| plan.traces);
        traced.clone().for_each(|gate| kernel.record(gate));
        let mut new = Self {
            witness: Witness::new(traced.map(|gate| kernel.value(gate)).collect()),
            hazards: (!plan.checks.is_empty()).then(|| hazards(setup, loaded, circuit, &plan.checks)).transpose()?,
            forks: run.forks.iter().map(|spec| Fork::new(setup, netlist, circuit, spec)).collect::<Result<_>>()?,
            listeners: PerGate::collect(|| heard.iter().copied()),
            plan,
            loaded: loaded.clone(),
            circuit: circuit.clone(),
            sources: sources.clone(),
            arbiters,
            begun: false,
            excited,
            unknown: Vec::new(),
        };
        let (mut reaction, plan, arbiters) = new.reaction(kernel, None);
        for &(net, level) in &plan.resets {
            reaction.drive_input(GateId::from(net), plan.reset_end, !level);
        }
        arbiters.iter_mut().for_each(|arbiter| arbiter.start(&mut reaction));
        Ok(Some(new))
    }

    fn reaction<'a>(
        &'a mut self,
        kernel: &'a mut Kernel,
        cause: Option<GateId>,
    ) -> (Reaction<'a>, &'a mut Plan, &'a mut [Arbiter]) {
        let (witness, sources, input_slew) = (&mut self.witness, &self.sources, self.circuit.input_slew);
        (Reaction { kernel, witness, sources, input_slew, cause }, &mut self.plan, &mut self.arbiters)
    }

    /// The next time at which it has to act, whatever the circuit does.
    pub(super) fn next_time(&self) -> Option<Fs> {
        if self.begun { self.plan.conditions.next_time() } else { Some(self.plan.reset_end) }
    }

    /// A run without an end goes on at least to this time.
    pub(super) fn busy_until(&self) -> Fs {
        let Plan { parties, token_limits, .. } = &self.plan;
        let finite = parties.iter().filter(|party| party.role == Role::Source && party.tokens.is_some());
        let counted = token_limits.iter().map(|&(party, _)| &parties[party]);
        finite.chain(counted).map(|party| party.tally.latest).chain(self.next_time()).max().unwrap_or(0)
    }

    pub(super) fn has_stopped(&self) -> bool {
        let Plan { parties, conditions, token_limits, .. } = &self.plan;
        conditions.stop || token_limits.iter().any(|&(party, limit)| parties[party].tally.count >= limit)
    }

    /// Checks and answers what is in the kernel's log, and leaves that there.
    pub(super) fn read(&mut self, kernel: &mut Kernel, violations: &mut Violations) {
        let (changes, now) = (std::mem::take(&mut kernel.log().changes), kernel.now());
        for simultaneous in changes.chunk_by(|a, b| a.time == b.time) {
            simultaneous.iter().for_each(|change| self.change(change, kernel));
            self.conclude_time(simultaneous[0].time, violations);
        }
        kernel.log().changes = changes;
        if let Some(hazards) = self.hazards.as_ref().filter(|_| self.begun) {
            kernel.log().cancelled.iter().for_each(|runt| hazards.pulse(&self.circuit, runt, &mut self.witness));
        }
        if !self.begun && now >= self.plan.reset_end {
            self.begin(kernel);
        }
        if self.begun {
            self.plan.conditions.test_due(now, &mut self.witness);
        }
        self.conclude_time(now, violations);
    }

    fn begin(&mut self, kernel: &mut Kernel) {
        self.begun = true;
        let is_unknown = |&gate: &GateId| kernel.value(gate) == Logic::X && self.circuit.gates[gate].is_cell_output;
        self.unknown = self.circuit.gate_ids().filter(is_unknown).take(MAX_LISTED_NETS).collect();
        for party in 0..self.plan.parties.len() {
            let (mut reaction, plan, _) = self.reaction(kernel, None);
            plan.parties[party].begin(&mut reaction);
            follow(&mut plan.parties, party, plan.reset_end, &mut reaction);
        }
    }

    fn change(&mut self, change: &Change, kernel: &mut Kernel) {
        if self.plan.traces {
            let old = self.witness.change(change);
            self.hazards.iter_mut().for_each(|hazards| hazards.change(&self.circuit, change, old, &mut self.witness));
            self.plan.conditions.change(change.gate);
            if self.begun && old.known().is_some() {
                self.forks.iter_mut().for_each(|fork| fork.change(change, &mut self.witness));
            }
        }
        for index in self.listeners.range(change.gate) {
            let (listener, begun) = (self.listeners.items()[index], self.begun);
            let (mut reaction, plan, arbiters) = self.reaction(kernel, Some(change.gate));
            match listener {
                Listener::Arbiter(arbiter) => arbiters[arbiter].react(&mut reaction),
                Listener::Party(party) if begun => {
                    plan.parties[party].handshake.check(change, reaction.witness);
                    follow(&mut plan.parties, party, change.time, &mut reaction);
                }
                Listener::Party(_) => {}
            }
        }
    }

    fn conclude_time(&mut self, time: Fs, violations: &mut Violations) {
        self.hazards.iter_mut().for_each(|hazards| hazards.conclude_time(&self.circuit, time, &mut self.witness));
        if self.begun {
            self.plan.conditions.conclude_time(time, &mut self.witness);
        }
        for finding in std::mem::take(&mut self.witness.findings).into_iter().filter(|_| self.begun) {
            violations
                .add_kind(finding.kind, || self.witness.violation(finding, &self.circuit, &self.loaded.design.netlist));
        }
    }

    /// Reports what is left undone. `at_rest` tells that nothing would ever happen again.
    pub(super) fn finish(&mut self, now: Fs, at_rest: bool, violations: &mut Violations) {
        let (at_rest, mut deadlocked) = (at_rest && self.begun && !self.has_stopped(), false);
        self.begun = true;
        self.plan.parties.iter().for_each(|party| deadlocked |= party.finish(now, at_rest, &mut self.witness));
        if at_rest && !deadlocked && self.plan.checks.contains(&Hazard::Deadlock) {
            let (gate, time) = self.witness.last_change().unwrap_or((GateId::new(0), 0));
            self.witness.report("deadlock", gate, time, "nothing switches after this".to_owned());
        }
        self.forks.iter_mut().for_each(|fork| fork.abandon_race(&mut self.witness));
        self.plan.conditions.finish(now, &mut self.witness);
        self.conclude_time(now, violations);
    }

    /// `energy` is that of the whole run, in J.
    pub(super) fn results(&self, energy: Option<f64>) -> report::Asynchronous {
        let netlist = &self.loaded.design.netlist;
        let names = |gates: &[GateId]| {
            let nets = gates.iter().map(|&gate| gate.index()).filter(|&gate| gate < netlist.net_count());
            nets.take(MAX_LISTED_NETS).map(|net| netlist.net_name(NetId::new(net))).collect()
        };
        report::Asynchronous {
            excited_at_start: names(&self.excited),
            unknown_at_start: names(&self.unknown),
            channels: self.plan.parties.iter().map(|party| party.measures(energy)).collect(),
            forks: self.forks.iter().map(Fork::margin).collect(),
            critical_cycle: self.plan.critical.map(|gate| self.witness.critical_cycle(gate, netlist)),
        }
    }
}

/// Lets a party follow its wires, and tells those downstream of a token that it sends.
fn follow(parties: &mut [Party], party: usize, time: Fs, reaction: &mut Reaction<'_>) {
    if let Some(token) = parties[party].follow(time, reaction) {
        parties.iter_mut().filter(|other| other.from == Some(party)).for_each(|other| other.await_token(token));
    }
}

fn hazards(setup: &Setup, loaded: &Loaded, circuit: &Circuit, checks: &[Hazard]) -> Result<Hazards> {
    let netlist: &Netlist = &loaded.design.netlist;
    let declared = loaded.directives.iter().flat_map(|directives| &directives.unstable);
    let declared = declared.map(|name| Ok(GateId::from(setup.names(netlist).net(name, 0)?)));
    let declared: FxHashSet<_> = declared.collect::<Result<_>>()?;
    // An arbiter's work is to disable one of two excited gates.
    let arbitrates = |instance| matches!(netlist.kind(instance), involute_design::Kind::Cell { name, .. } if name.starts_with("MUTEX"));
    Ok(Hazards::new(circuit, checks, |gate| {
        declared.contains(&gate) || circuit.gates[gate].instance.is_some_and(arbitrates)
    }))
}
