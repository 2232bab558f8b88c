//! The accounts at the end of a run, summed and ranked.

use std::collections::BTreeMap;

use involute_base::units::{Dimension, Fs, Time};
use involute_delay::wire::Resistor;
use involute_delay::wire::metrics::dissipation;
use involute_design::parasitics::Terminal;
use involute_design::{Direction, InstanceId, Kind, NetId, Netlist, ScopeId};
use involute_kernel::circuit::{Circuit, Design, GateId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::BreakdownMeter;
use super::glitches::Source;
use crate::observe::energy::levels::coupling_index;
use crate::observe::energy::meter::coupled_pairs;
use crate::observe::energy::parts::Parts;
use crate::observe::energy::{gate_name, joules};
use crate::report::{Breakdown, GlitchSource, MAX_LISTED_NETS, PairEnergy, Part, Race, ResistorEnergy, WireEnergy};

/// The `limit` entries that are not zero and have the most, the most first.
fn ranked<T>(entries: impl IntoIterator<Item = (f64, T)>, limit: usize) -> impl Iterator<Item = (f64, T)> {
    let mut entries: Vec<_> = entries.into_iter().filter(|entry| entry.0 != 0.0).collect();
    entries.sort_by(|a, b| b.0.total_cmp(&a.0));
    entries.into_iter().take(limit)
}

/// Switching, internal and leakage energy of some instances.
#[derive(Clone, Copy, Default)]
struct Sum {
    instances: usize,
    parts: [f64; 3],
}

impl Sum {
    fn add(&mut self, other: Self) {
        self.instances += other.instances;
        self.parts.iter_mut().zip(other.parts).for_each(|(part, more)| *part += more);
    }

    fn total(self) -> f64 {
        self.parts.iter().sum()
    }

    fn part(self, name: String, kind: Option<&str>) -> Part {
        let [switching_j, internal_j, leakage_j] = self.parts.map(joules);
        let (kind, total_j) = (kind.map(str::to_owned), joules(self.total()));
        Part { name, kind, instances: self.instances, total_j, switching_j, internal_j, leakage_j }
    }
}

impl BreakdownMeter {
    /// `total` is the energy of the run, which ended at `end`.
    pub(in crate::observe::energy) fn rank(
        &mut self,
        circuit: &Circuit,
        design: &Design,
        parts: &Parts<'_>,
        (end, total): (Fs, f64),
    ) -> Breakdown {
        let netlist = &design.netlist;
        let sums = instance_sums(circuit, parts);
        let instances = ranked(netlist.instances().map(|each| (sums[each.index()].total(), each)), usize::MAX);
        let instance = |(_, each): (_, InstanceId)| {
            sums[each.index()].part(netlist.instance_name(each), Some(cell_name(netlist, each)))
        };
        let mut cells: BTreeMap<_, Sum> = BTreeMap::new();
        netlist.instances().for_each(|each| cells.entry(cell_name(netlist, each)).or_default().add(sums[each.index()]));
        let cells = ranked(cells.into_iter().map(|cell| (cell.1.total(), cell)), usize::MAX);
        let (wires, resistors, wire_j) = wires(circuit, design, parts);
        let switching: f64 = parts.stored + parts.nets().map(|net| net.switching).sum::<f64>();
        Breakdown {
            power: self.windows.power(end, total),
            driver_j: joules(switching) - wire_j,
            wire_j,
            modules: modules(netlist, &sums),
            cells: cells.map(|(_, (name, sum))| sum.part(name.to_owned(), None)).collect(),
            instances: instances.map(instance).collect(),
            pairs: self.pairs(circuit, netlist, parts, end),
            wires,
            resistors,
            glitch_sources: self.glitch_sources(circuit, netlist, parts),
        }
    }

    fn pairs(&self, circuit: &Circuit, netlist: &Netlist, parts: &Parts<'_>, end: Fs) -> Vec<PairEnergy> {
        let one_pole = |a: GateId, b: GateId| -> f64 {
            let both_ways = [(a, b), (b, a)].into_iter().filter_map(|(own, other)| coupling_index(circuit, own, other));
            both_ways.map(|index| self.pair_energies[index]).sum()
        };
        // The integration of a long wire gives only the sum of its terms. Its pairs share what one pole misses, per fF.
        let missed = |net: GateId| {
            let others = circuit.couplings.of(net).iter();
            let estimated: f64 = others.clone().map(|other| 0.5 * one_pole(net, GateId::new(other.net))).sum();
            (parts.meter.accounts[net].mutual - estimated) / others.map(|other| other.capacitance).sum::<f64>()
        };
        let missed: FxHashMap<_, _> = circuit.on_long_wire.keys().map(|&net| (net, missed(net))).collect();
        let pairs = coupled_pairs(circuit).map(|(a, other)| {
            let b = GateId::new(other.net);
            let per_capacitance =
                |net: GateId| parts.meter.accounts[net].own / f64::from(circuit.gates[net].capacitance);
            let estimated =
                || one_pole(a, b) + other.capacitance * [a, b].iter().filter_map(|net| missed.get(net)).sum::<f64>();
            let mutual = parts.measured_by_pair.get(&[a, b]).copied().unwrap_or_else(estimated);
            (other.capacitance * (per_capacitance(a) + per_capacitance(b)) + mutual, (a, b, other.capacitance, mutual))
        });
        let entry = |(total, (a, b, capacitance, mutual))| PairEnergy {
            nets: [a, b].map(|net| gate_name(circuit, netlist, net)),
            capacitance_f: Dimension::Capacitance.to_si(capacitance),
            total_j: joules(total),
            mutual_j: joules(mutual),
            correlation: self.levels.correlation(circuit, a, b, end),
        };
        ranked(pairs, MAX_LISTED_NETS).map(entry).collect()
    }

    fn glitch_sources(&self, circuit: &Circuit, netlist: &Netlist, parts: &Parts<'_>) -> Vec<GlitchSource> {
        let costs = self.glitches.costs(circuit, |gate| parts.per_swing(gate));
        let sources =
            costs.iter().map(|cost| cost.iter().sum()).zip(self.glitches.sources.iter().zip(circuit.gate_ids()));
        let entry = |(total, (source, gate)): (_, (&Source, GateId))| GlitchSource {
            name: gate_name(circuit, netlist, gate),
            instance: circuit.gates[gate].instance.map(|instance| netlist.instance_name(instance)),
            glitches: source.glitches,
            inputs: circuit.gates[gate].instance.map(|instance| input_names(netlist, instance)).unwrap_or_default(),
            race: self.glitches.races.commonest(gate).map(|race| Race {
                first: gate_name(circuit, netlist, race.first),
                second: gate_name(circuit, netlist, race.second),
                glitches: race.glitches,
                mean_skew_s: Time(race.total_skew / race.glitches).as_seconds(),
                max_skew_s: Time(race.max_skew).as_seconds(),
            }),
            widest_at_s: (source.glitches > 0).then(|| Time(source.widest.1).as_seconds()),
            total_j: joules(total),
            downstream_j: joules(costs[gate][1]),
        };
        ranked(sources, MAX_LISTED_NETS).map(entry).collect()
    }
}

fn input_names(netlist: &Netlist, instance: InstanceId) -> Vec<String> {
    let pins = netlist.connections(instance).iter().enumerate();
    let inputs =
        pins.filter_map(|(pin, net)| net.filter(|_| netlist.kind(instance).direction(pin) == Direction::Input));
    inputs.map(|net| netlist.net_name(net)).collect()
}

fn cell_name(netlist: &Netlist, instance: InstanceId) -> &str {
    match netlist.kind(instance) {
        Kind::Cell { name, .. } => name,
        Kind::Gate { .. } => "(gate)",
        Kind::Expression { .. } => "(assign)",
    }
}

fn instance_sums(circuit: &Circuit, parts: &Parts<'_>) -> Vec<Sum> {
    let mut sums: Vec<_> = parts.internal.iter().map(|&it| Sum { instances: 1, parts: [0.0, it, 0.0] }).collect();
    parts.switching_by_instance().for_each(|(instance, energy)| sums[instance.index()].parts[0] += energy);
    for (cell, leakage) in circuit.cells.iter().zip(parts.meter.cells.leakages()) {
        sums[cell.instance.index()].parts[2] += leakage;
    }
    sums
}

/// Each module instance with all that is below it.
fn modules(netlist: &Netlist, instances: &[Sum]) -> Vec<Part> {
    let upwards = |scope| std::iter::successors(Some(scope), |&scope| netlist.scope_parent(scope));
    let mut sums = vec![Sum::default(); netlist.scopes().len()];
    for instance in netlist.instances() {
        upwards(netlist.instance_scope(instance))
            .for_each(|scope| sums[scope.index()].add(instances[instance.index()]));
    }
    let entry = |(_, scope): (_, ScopeId)| {
        let mut path: Vec<_> = upwards(scope).map(|scope| netlist.scope_name(scope)).collect();
        path.reverse();
        sums[scope.index()].part(path.join("."), Some(netlist.scope_module(scope)))
    };
    ranked(netlist.scopes().map(|scope| (sums[scope.index()].total(), scope)), usize::MAX).map(entry).collect()
}

/// The wires and the resistors that get hottest, and the joules in all wires. Each net's energy is split as that of
/// one whole transition is.
fn wires(circuit: &Circuit, design: &Design, parts: &Parts<'_>) -> (Vec<WireEnergy>, Vec<ResistorEnergy>, f64) {
    let (netlist, wires) = (&design.netlist, &circuit.wires);
    let net = |wire: usize| NetId::new(wires.drivers[wire].gate.index());
    let energy = |wire: usize| parts.switching(net(wire).into());
    let of_resistors = |wire: usize| {
        let shares = dissipation(&wires.nets[wire], wires.drivers[wire].resistance).resistors;
        (wire, shares.into_iter().map(|share| share * energy(wire)).collect::<Vec<_>>())
    };
    let heat: Vec<_> =
        (0..wires.nets.len()).into_par_iter().filter(|&wire| energy(wire) != 0.0).map(of_resistors).collect();
    let by_wire = || heat.iter().map(|(wire, heat)| (heat.iter().sum::<f64>(), *wire));
    let wire_entry = |(heat, wire)| WireEnergy {
        net: netlist.net_name(net(wire)),
        driver_j: joules(energy(wire) - heat),
        wire_j: joules(heat),
    };
    let by_resistor = heat.iter().flat_map(|(wire, heat)| {
        heat.iter().zip(&wires.nets[*wire].resistors).map(|(&heat, resistor)| (heat, (*wire, *resistor)))
    });
    let resistor_entry = |(heat, (wire, resistor)): (_, (_, Resistor))| ResistorEnergy {
        net: netlist.net_name(net(wire)),
        ends: resistor.ends.map(|node| node_name(design, net(wire), node)),
        resistance_ohm: Dimension::Resistance.to_si(resistor.resistance),
        energy_j: joules(heat),
    };
    (
        ranked(by_wire(), MAX_LISTED_NETS).map(wire_entry).collect(),
        ranked(by_resistor, MAX_LISTED_NETS).map(resistor_entry).collect(),
        joules(by_wire().map(|(heat, _)| heat).sum()),
    )
}

fn node_name(design: &Design, net: NetId, node: usize) -> String {
    let netlist = &design.netlist;
    let mut terminals = design.parasitics.network(net).into_iter().flat_map(|network| &network.terminals);
    match terminals.find(|&&(_, at)| at as usize == node).map(|&(terminal, _)| terminal) {
        _ if node == 0 => "driver".to_owned(),
        Some(Terminal::Pin { instance, pin }) => match netlist.kind(instance) {
            Kind::Cell { pins, .. } => format!("{}/{}", netlist.instance_name(instance), pins[pin as usize].name),
            _ => netlist.instance_name(instance),
        },
        Some(Terminal::Port { .. }) => "port".to_owned(),
        None => format!("#{node}"),
    }
}
