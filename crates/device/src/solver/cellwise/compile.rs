//! Splits a network into cells of a few shapes and the nodes between them, and shares these out among regions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use involute_formats::transistors::{GROUND, Passive, SUPPLY};
use rustc_hash::FxHashMap;

use super::batch::Work;
use super::limits::Limits;
use super::nets::{Balance, Group, Mode, Motion, Nets, Node, Reach, Seen, Wire};
use super::pool::{Cell, Pool};
use super::region::{Outcome, Region};
use super::shape::Shape;
use super::vector::LANES;
use crate::graph;
use crate::net_meter::NetMeter;
use crate::network::{Network, Placed};
use crate::reduce::Reduction;
use crate::solver::agenda::Agenda;
use crate::solver::matrix::{self, Matrices};
use crate::solver::{NONE, Span};
use crate::table::STEPS;

/// A shape with fewer cells than this stays in one region, where they share their batches.
const FEW_CELLS: usize = 4 * LANES;
/// A neighbour is corrected within a step if the capacitor to it is over this part of its wire's.
const STRONG_COUPLING: f64 = 0.08;

struct Instance {
    id: usize,
    shape: usize,
    /// The node of the network at each terminal up to the inputs, before the reduction.
    nodes: Vec<usize>,
}

/// The wires and cells of a group.
#[derive(Default)]
struct Members {
    nodes: Vec<usize>,
    resistors: Vec<Passive>,
    instances: Vec<usize>,
}

/// A network as cells, and as groups by region.
pub(crate) struct Plan<'a> {
    pub(super) network: &'a Network,
    reduction: &'a Reduction,
    shapes: Vec<Arc<Shape>>,
    instances: Vec<Instance>,
    regions: Vec<Vec<Members>>,
    /// Where each node between the cells is among those of all regions.
    pub(super) positions: Vec<u32>,
}

/// The nodes that a wire, a source, a probe or several cells have.
fn shared_nodes(network: &Network) -> Vec<bool> {
    let (mut is_shared, mut owners) = (vec![false; network.node_count], vec![None; network.node_count]);
    let transistors = network
        .transistors
        .iter()
        .flat_map(|it| [it.gate, it.channel[0], it.channel[1]].map(|node| (node, Some(it.cell))));
    let passives =
        network.resistors.iter().chain(&network.capacitors).flat_map(|it| it.0.nodes.map(|node| (node, it.1)));
    let outside = network.sources.iter().chain(&network.probes).map(|&node| (node, None));
    for (node, cell) in transistors.chain(passives).chain(outside).filter(|it| it.0 > SUPPLY) {
        is_shared[node] |= cell.is_none_or(|cell| *owners[node].get_or_insert(cell) != cell);
    }
    is_shared
}

/// Each cell as a network of its own, with the node of the whole for each of its nodes.
fn cells(network: &Network) -> Vec<(Network, Vec<usize>)> {
    let mut cells = vec![(Network::new(network.supply), vec![GROUND, SUPPLY]); network.cells.len()];
    let local = |(cell, nodes): &mut (Network, Vec<usize>), node: usize| {
        nodes.iter().position(|&known| known == node).unwrap_or_else(|| {
            nodes.push(node);
            cell.add_node()
        })
    };
    for placed in &network.transistors {
        let cell = &mut cells[placed.cell];
        let (gate, channel) = (local(cell, placed.gate), placed.channel.map(|node| local(cell, node)));
        cell.0.transistors.push(Placed { gate, channel, ..placed.clone() });
    }
    for (passives, are_resistors) in [(&network.resistors, true), (&network.capacitors, false)] {
        for (passive, cell) in passives.iter().filter_map(|it| Some((it.0, it.1?))) {
            let cell = &mut cells[cell];
            let passive = Passive { nodes: passive.nodes.map(|node| local(cell, node)), value: passive.value };
            if are_resistors { &mut cell.0.resistors } else { &mut cell.0.capacitors }.push((passive, None));
        }
    }
    cells
}

/// Cells with the same key have the same shape.
fn key(cell: &Network, is_pin: &[bool]) -> Vec<u64> {
    let mut key = vec![cell.transistors.len() as u64, cell.resistors.len() as u64, cell.capacitors.len() as u64];
    for it in &cell.transistors {
        key.extend([Arc::as_ptr(&it.table).addr(), it.gate, it.channel[0], it.channel[1]].map(|it| it as u64));
        key.extend([it.count, it.resistance[0], it.resistance[1], it.gate_delay].map(f64::to_bits));
    }
    for (Passive { nodes, value }, _) in cell.resistors.iter().chain(&cell.capacitors) {
        key.extend([nodes[0] as u64, nodes[1] as u64, value.to_bits()]);
    }
    key.extend(is_pin.iter().map(|&is_pin| u64::from(is_pin)));
    key
}

fn between_cells(passives: &[(Passive, Option<usize>)]) -> impl Iterator<Item = Passive> + Clone {
    passives.iter().filter(|it| it.1.is_none()).map(|it| it.0)
}

impl<'a> Plan<'a> {
    /// `network` is what `reduction` has made of `whole`. None if a channel joins two nets, or lies on a source's net.
    pub(crate) fn new(whole: &Network, network: &'a Network, reduction: &'a Reduction, regions: usize) -> Option<Self> {
        let (is_shared, mut known) = (shared_nodes(whole), FxHashMap::default());
        let (mut shapes, mut instances) = (Vec::new(), Vec::new());
        for (id, (cell, nodes)) in cells(whole).into_iter().enumerate() {
            let is_pin: Vec<bool> = nodes.iter().map(|&node| is_shared[node]).collect();
            let shape = *known.entry(key(&cell, &is_pin)).or_insert(shapes.len());
            if shape == shapes.len() {
                shapes.push(Arc::new(Shape::new(&cell, &is_pin)?));
            }
            let mut placed = vec![GROUND; nodes.len()];
            shapes[shape].places.iter().zip(nodes).for_each(|(&place, node)| placed[place] = node);
            placed.truncate(shapes[shape].inputs.end);
            instances.push(Instance { id, shape, nodes: placed });
        }
        let positions = vec![NONE; network.node_count];
        let mut plan = Self { network, reduction, shapes, instances, regions: Vec::new(), positions };
        let groups = plan.groups(&is_shared)?;
        plan.share_out(groups, regions);
        let nodes = plan.regions.iter().flatten().flat_map(|group| &group.nodes);
        nodes.zip(0..).for_each(|(&node, position)| plan.positions[node] = position);
        Some(plan)
    }

    fn outputs<'b>(&'b self, instance: &'b Instance) -> &'b [usize] {
        &instance.nodes[self.shapes[instance.shape].outputs.clone()]
    }

    fn groups(&self, is_shared: &[bool]) -> Option<Vec<Members>> {
        let (network, resistors) = (self.network, between_cells(&self.network.resistors));
        let outputs = self.instances.iter().flat_map(|it| self.outputs(it).windows(2)).map(|pair| [pair[0], pair[1]]);
        let names = graph::groups(network.node_count, resistors.clone().map(|it| it.nodes).chain(outputs));
        let mut groups = BTreeMap::<usize, Members>::new();
        for node in (0..network.node_count).filter(|&node| is_shared[node] && self.reduction.nearest[node] == node) {
            groups.entry(names[node]).or_default().nodes.push(node);
        }
        resistors.for_each(|it| groups.entry(names[it.nodes[0]]).or_default().resistors.push(it));
        for (index, instance) in self.instances.iter().enumerate() {
            let name = self.outputs(instance).first().map_or(network.node_count + index, |&node| names[node]);
            groups.entry(name).or_default().instances.push(index);
        }
        if network.sources.iter().any(|&node| !groups[&names[node]].instances.is_empty()) {
            return None;
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        for group in &mut groups {
            group.nodes = elimination_order(group).into_iter().map(|entry| entry.0).collect();
        }
        Some(groups)
    }

    /// Deals the groups of each shape out in turn. Neighbours switch together, so the regions then have equal work.
    fn share_out(&mut self, mut groups: Vec<Members>, count: usize) {
        let shape_of =
            |group: &Members| group.instances.first().map_or(self.shapes.len(), |&it| self.instances[it].shape);
        let inputs = |instance: &'_ Instance| self.shapes[instance.shape].inputs.clone();
        let mut fanout = vec![0; self.network.node_count];
        for instance in &self.instances {
            instance.nodes[inputs(instance)].iter().for_each(|&node| fanout[self.reduction.nearest[node]] += 1);
        }
        // Cells of a shape on one busy net, as flip-flops on a clock, wake together. So they lie together in memory.
        groups.sort_by_cached_key(|group| {
            let cells = group.instances.iter().map(|&instance| &self.instances[instance]);
            let nodes = cells.flat_map(|it| &it.nodes[inputs(it)]).map(|&node| self.reduction.nearest[node]);
            (shape_of(group), nodes.max_by_key(|&node| fanout[node]))
        });
        let (mut totals, mut dealt) = (vec![0; self.shapes.len() + 1], vec![0; self.shapes.len() + 1]);
        groups.iter().for_each(|group| totals[shape_of(group)] += 1);
        let mut by_size: Vec<usize> = (0..totals.len()).collect();
        by_size.sort_by_key(|&shape| totals[shape]);
        by_size.iter().enumerate().for_each(|(rank, &shape)| dealt[shape] = rank);
        let mut regions: Vec<Vec<Members>> = (0..count).map(|_| Vec::new()).collect();
        for group in groups {
            let shape = shape_of(&group);
            regions[dealt[shape] % count].push(group);
            dealt[shape] += usize::from(totals[shape] >= FEW_CELLS);
        }
        self.regions = regions;
    }

    /// `voltage` is that of each node at the start, and `leakage` the current of each cell then.
    pub(super) fn regions(&self, limits: Limits, meter: &NetMeter, voltage: &[f64], leakage: &[f64]) -> Vec<Region> {
        let (network, volts) = (self.network, self.network.supply / STEPS as f64);
        let voltage: Vec<f32> = voltage.iter().map(|voltage| (voltage / volts) as f32).collect();
        let mut seen = Vec::new();
        for (region, groups) in (0..).zip(&self.regions) {
            seen.extend(groups.iter().flat_map(|group| &group.nodes).map(|&node| {
                let (voltage, lead) = (voltage[node], self.reduction.leads[node] as f32);
                Seen { voltage, predicted: voltage, announced: voltage, lead, region, ..Seen::default() }
            }));
        }
        network.sources.iter().for_each(|&node| seen[self.positions[node] as usize].is_source = true);
        let wires = graph::groups(network.node_count, between_cells(&network.resistors).map(|it| it.nodes));
        let mut first = 0;
        let region = |groups: &Vec<Members>| {
            let own = first..first + groups.iter().map(|group| group.nodes.len()).sum::<usize>();
            first = own.end;
            let meter = meter.part(
                |node| own.contains(&(self.positions[node] as usize)),
                |node| self.positions[node],
                |position| f64::from(seen[position].voltage) * volts,
            );
            let mut region = empty_region(limits, seen.clone(), own.start, groups.len(), meter, volts);
            region.pools = self.shapes.iter().cloned().map(Pool::new).collect();
            self.shapes.iter().for_each(|shape| region.work.make_room_for(shape));
            let mut readers = Vec::new();
            groups.iter().for_each(|group| self.add_group(&mut region, group, (&voltage, leakage), &mut readers));
            self.connect(&mut region.nets, readers, volts);
            let nodes: Vec<usize> = groups.iter().flat_map(|group| group.nodes.iter().copied()).collect();
            let drivers =
                (0..region.meter.net_count()).filter_map(|net| Some((region.meter.nodes(net).next()?, net as u32)));
            let metered: FxHashMap<_, _> =
                drivers.map(|(position, net)| (wires[nodes[position - own.start]], net)).collect();
            for (node, &original) in region.nets.nodes.iter_mut().zip(&nodes) {
                node.meter = metered.get(&wires[original]).copied().unwrap_or(NONE);
            }
            region
        };
        self.regions.iter().map(region).collect()
    }

    fn add_group(
        &self,
        region: &mut Region,
        group: &Members,
        (voltage, leakage): (&[f32], &[f64]),
        readers: &mut Vec<(u32, u32)>,
    ) {
        let nets = &mut region.nets;
        let (index, first_node, first_cell) = (nets.groups.len() as u32, nets.nodes.len(), region.members.len());
        let new_node = |&node: &usize| Node { voltage: voltage[node], group: index, probe: NONE, ..Node::default() };
        nets.nodes.extend(group.nodes.iter().map(new_node));
        for instance in group.instances.iter().map(|&instance| &self.instances[instance]) {
            let shape = &self.shapes[instance.shape];
            let nodes = instance.nodes.iter().map(|&node| self.reduction.nearest[node]);
            let pins = nodes.clone().skip(shape.inner).map(|node| self.positions[node]);
            pins.clone().take(shape.outputs.len()).for_each(|node| nets.nodes[node as usize - nets.first].drivers += 1);
            readers.extend(pins.clone().skip(shape.outputs.len()).map(|node| (node, index)));
            let cell = Cell {
                id: instance.id as u32,
                group: index,
                seat: NONE,
                leakage: leakage[instance.id] as f32,
                drawn: 0.0,
            };
            let voltages: Vec<f32> = nodes.map(|node| voltage[node]).collect();
            region.members.push([instance.shape as u32, region.pools[instance.shape].add(cell, pins, &voltages)]);
        }
        let wire = if group.resistors.is_empty() { NONE } else { nets.wires.len() as u32 };
        if wire != NONE {
            let row = |node: usize| self.positions[node] as usize - nets.first - first_node;
            let order = elimination_order(group);
            let filled = order.iter().flat_map(|(node, around)| around.iter().map(|&other| [*node, other].map(row)));
            let matrix = nets.matrices.add(group.nodes.len(), 0, filled);
            for &Passive { nodes, value } in &group.resistors {
                let ([a, b], conductance) = (nodes.map(row), region.volts / value);
                for (row, column, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
                    let entry = nets.matrices.entry(matrix, group.nodes.len(), row, column);
                    nets.matrices.entries[entry as usize][1] += sign * conductance;
                }
            }
            let resistance = group.resistors.iter().map(|it| it.value / region.volts).sum::<f64>() as f32;
            nets.wires.push(Wire { matrix, resistance });
        }
        nets.groups.push(Group {
            nodes: Span(first_node as u32, nets.nodes.len() as u32),
            cells: Span(first_cell as u32, region.members.len() as u32),
            time: 0,
            step: 0.0,
            last_step: 0.0,
            motion: Motion::NONE,
            wire,
            is_creeping: false,
            is_set: group.nodes.iter().any(|&node| nets.seen[self.positions[node] as usize].is_source),
        });
    }

    /// Gives a region's nodes their capacitors and probes, and tells each node who in the region feels it.
    fn connect(&self, nets: &mut Nets, mut readers: Vec<(u32, u32)>, volts: f64) {
        let (first, count) = (nets.first, nets.nodes.len());
        let own = |node: usize| (self.positions[node] as usize).checked_sub(first).filter(|&own| own < count);
        for (probe, &node) in (0..).zip(&self.network.probes) {
            own(node).into_iter().for_each(|node| nets.nodes[node].probe = probe);
        }
        nets.balances.resize(count, Balance::default());
        let mut victims = Vec::new();
        for Passive { nodes: [a, b], value } in between_cells(&self.network.capacitors) {
            for (victim, other) in [(a, b), (b, a)].into_iter().filter_map(|(near, far)| Some((own(near)?, far))) {
                nets.balances[victim].capacitance += value * volts;
                victims.extend((other > SUPPLY).then(|| (self.positions[other], victim as u32, value * volts)));
            }
        }
        let is_weak = |it: &(u32, u32, f64)| it.2 < STRONG_COUPLING * nets.balances[it.1 as usize].capacitance;
        victims.sort_by_key(|it| (it.0, is_weak(it), it.1));
        readers.sort_unstable();
        readers.dedup();
        let reach = |node: u32| Reach {
            victims: victims.partition_point(|it| it.0 < node) as u32,
            weak_victims: victims.partition_point(|it| (it.0, is_weak(it)) < (node, true)) as u32,
            readers: readers.partition_point(|it| it.0 < node) as u32,
        };
        nets.reach = (0..=nets.seen.len() as u32).map(reach).collect();
        nets.victims = victims.into_iter().map(|(_, victim, capacitance)| (victim, capacitance as f32)).collect();
        nets.readers = readers.into_iter().map(|reader| reader.1).collect();
    }
}

fn elimination_order(group: &Members) -> Vec<(usize, BTreeSet<usize>)> {
    matrix::elimination_order(&group.nodes, &group.resistors.iter().map(|it| it.nodes).collect::<Vec<_>>())
}

fn empty_region(limits: Limits, seen: Vec<Seen>, first: usize, groups: usize, meter: NetMeter, volts: f64) -> Region {
    let nets = Nets {
        limits,
        seen,
        reach: Vec::new(),
        victims: Vec::new(),
        readers: Vec::new(),
        first,
        nodes: Vec::new(),
        balances: Vec::new(),
        groups: Vec::new(),
        modes: vec![Mode::Resting; groups],
        wires: Vec::new(),
        matrices: Matrices::new(),
        agenda: Agenda::new(groups),
        gains: Vec::new(),
        forces: Vec::new(),
        supplied: vec![0.0; meter.net_count()],
        solution: Vec::new(),
    };
    Region {
        nets,
        pools: Vec::new(),
        members: Vec::new(),
        admitted: 0,
        work: Work::default(),
        sampled_at: vec![0; meter.net_count()],
        meter,
        to_sample: Vec::new(),
        creeping: 0,
        volts,
        outcome: Outcome::default(),
    }
}
