//! The gates of each instance: which nodes it has, and under which delay model.

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Expr;
use involute_delay::cell::truth::TruthTable;
use involute_delay::cell::{Cell, MAX_PRIMITIVE_INPUTS, Pull, table_node};
use involute_delay::channel::involution::{Shape, Waveform};
use involute_design::cell_model::gate_function;
use involute_design::{Delays, InstanceId, KindId, NetId, Strength};
use involute_device::Layout;
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::cells::{self, Wanted};
use super::shared_nets::Rank;
use super::{Gate, GateId, Input, InvolutionChannel, InvolutionId, Model, NodeId, OwnTiming, PlacedCell, ShapeId};

/// The part of an involution channel's shortest delay that is pure delay, unless a model file says otherwise.
/// The value is our choice.
const INVOLUTION_PURE_PART: f64 = 0.2;

/// How the instances of one of the netlist's kinds are simulated.
#[derive(Clone)]
pub(super) enum Template {
    Cell {
        cell: Arc<Cell>,
        /// For each terminal, its position among the instance's connections.
        pins: Arc<[Option<usize>]>,
        first_node: usize,
    },
    Primitive(NodeId),
    /// A primitive with more inputs than one node takes.
    Wide(Arc<Expr<u32>>),
    /// It is no gate, but says how its net is resolved.
    NetType(NetType),
    /// Its transistors are simulated, so it has no gates.
    Device,
}

#[derive(Clone, Copy)]
pub(super) enum NetType {
    /// A pull-up, a pull-down or the charge of a `trireg`.
    Pulled(Pull),
    /// A wired AND or OR, with the level that wins.
    Wired(bool),
}

impl Builder<'_> {
    pub(super) fn template(&self, instance: InstanceId) -> &Template {
        if self.devices.has(instance) { &Template::Device } else { &self.templates[self.template_index(instance)] }
    }

    /// Each kind has two templates: for the instances without path delays from an SDF, and for those with them.
    fn template_index(&self, instance: InstanceId) -> usize {
        2 * self.design.netlist.kind_id(instance).index() + usize::from(self.has_sdf_arcs(instance))
    }

    pub(super) fn load_models(&mut self) -> Result<()> {
        let design = self.design;
        let mut has_gates = vec![false; 2 * design.netlist.kinds().len()];
        for instance in design.netlist.instances().filter(|&instance| !self.devices.has(instance)) {
            has_gates[self.template_index(instance)] = true;
        }
        // Where an SDF times most of a design, the few other instances take their loads and delays from the same source.
        let annotated = design.netlist.instances().filter(|&instance| self.has_sdf_arcs(instance)).count();
        let is_mostly_annotated = 2 * annotated > design.netlist.instance_count();
        let variants = design.netlist.kinds().iter().flat_map(|kind| [(kind, is_mostly_annotated), (kind, true)]);
        let variants: Vec<_> = variants.zip(has_gates).collect();
        let wanted = variants.iter().enumerate().filter_map(|(index, &((kind, is_annotated), has_gates))| match kind {
            involute_design::Kind::Cell { name, pins } if has_gates => Some(Wanted {
                name,
                model: design.netlist.cell_model(KindId::new(index / 2)),
                black_box: design.netlist.black_boxes().contains(&KindId::new(index / 2)).then_some(pins),
                is_annotated,
                has_sdf_paths: index % 2 == 1,
            }),
            _ => None,
        });
        let mut cells = cells::load(design, &wanted.collect::<Vec<_>>(), &mut self.warnings)?.into_iter();
        for ((kind, _), has_gates) in variants {
            let template = match kind {
                _ if !has_gates => Template::Device,
                involute_design::Kind::Cell { .. } => {
                    let cell = cells.next().unwrap_or_default();
                    let first_node = self.circuit.nodes.len();
                    self.circuit.nodes.extend(cell.nodes.iter().cloned());
                    let pins = cell.terminals.iter().map(|terminal| kind.pin(terminal)).collect();
                    Template::Cell { cell: Arc::new(cell), pins, first_node }
                }
                &involute_design::Kind::Gate { gate, inputs } => match gate {
                    involute_design::Gate::Pullup => Template::NetType(NetType::Pulled(Pull::To(true))),
                    involute_design::Gate::Pulldown => Template::NetType(NetType::Pulled(Pull::To(false))),
                    involute_design::Gate::Wand => Template::NetType(NetType::Wired(false)),
                    involute_design::Gate::Wor => Template::NetType(NetType::Wired(true)),
                    involute_design::Gate::Trireg => Template::NetType(NetType::Pulled(Pull::Hold)),
                    _ if let Some(table) = design.netlist.primitive(gate) => {
                        Template::Primitive(self.add_node(Arc::new(table_node(table))))
                    }
                    _ => self.primitive(gate_function(gate, inputs), inputs),
                },
                involute_design::Kind::Expression { function, inputs } => self.primitive(function.clone(), *inputs),
            };
            self.templates.push(template);
        }
        Ok(())
    }

    fn primitive(&mut self, function: Expr<u32>, inputs: u32) -> Template {
        if inputs as usize > MAX_PRIMITIVE_INPUTS {
            return Template::Wide(Arc::new(function));
        }
        let function = function.replaced(|&input| Expr::Var(input as usize));
        Template::Primitive(self.expression(TruthTable::of_assignment(inputs as usize, &function)))
    }

    /// The nets that an instance drives.
    fn outputs(&self, instance: InstanceId) -> impl Iterator<Item = NetId> + use<> {
        let connections = self.design.netlist.connections(instance);
        let nets: smallvec::SmallVec<[_; 2]> = match self.template(instance) {
            Template::Cell { cell, pins, .. } => {
                cell.nodes.iter().filter_map(|node| connections[pins[node.terminal]?]).collect()
            }
            Template::NetType(_) | Template::Device => smallvec::SmallVec::new(),
            _ => connections[0].into_iter().collect(),
        };
        nets.into_iter()
    }

    /// Creates every gate that drives something, without its inputs. Returns the sources of the stimulus.
    pub(super) fn add_drivers(&mut self, layout: Option<&Layout<'_>>) -> FxHashMap<NetId, GateId> {
        let netlist = &self.design.netlist;
        for instance in netlist.instances() {
            self.outputs(instance).for_each(|net| self.driver_count[net.index()] += 1);
            self.add_pulls(instance);
        }
        let sources = self.add_sources();
        layout.into_iter().for_each(|layout| self.add_device_outputs(layout));
        let mut without_delay = 0;
        for instance in netlist.instances() {
            match self.template(instance).clone() {
                Template::Cell { cell, pins, first_node } => self.add_cell(instance, cell, &pins, first_node),
                Template::NetType(_) | Template::Device => {}
                Template::Primitive(node) => without_delay += usize::from(self.add_primitive(instance, node)),
                Template::Wide(_) => {
                    // Until its inputs are known, a buffer stands for the last part.
                    let buffer = self.expression(TruthTable::of_assignment(1, &Expr::Var(0)));
                    without_delay += usize::from(self.add_primitive(instance, buffer));
                }
            }
        }
        if without_delay > 0 {
            self.warnings.push(
                Diagnostic::new(format!("{without_delay} gates state no delay, so they switch at once, as in Verilog"))
                    .with_remedy("give them one with --gate-delay, such as --gate-delay 20ps"),
            );
        }
        self.resolve_shared_nets();
        sources
    }

    fn add_pulls(&mut self, instance: InstanceId) {
        let netlist = &self.design.netlist;
        let pulls = match self.template(instance) {
            &Template::NetType(NetType::Pulled(pull)) => vec![(0, pull)],
            Template::Cell { cell, pins, .. } => {
                cell.pulls.iter().filter_map(|&(terminal, pull)| Some((pins[terminal]?, pull))).collect()
            }
            &Template::NetType(NetType::Wired(level)) => {
                return netlist.connections(instance)[0].into_iter().for_each(|net| self.set_dominant(net, level));
            }
            _ => return,
        };
        for (pin, pull) in pulls {
            let side = usize::from(pull == Pull::To(true));
            let strength = netlist.strengths(instance).map_or(Strength::Pull, |strengths| strengths[side]);
            netlist.connections(instance)[pin].into_iter().for_each(|net| self.add_pull(net, pull, strength));
        }
    }

    /// Returns whether it is a gate that was left without a delay.
    fn add_primitive(&mut self, instance: InstanceId, mut node: NodeId) -> bool {
        let netlist = &self.design.netlist;
        let default =
            if netlist.short_delays().binary_search(&instance).is_ok() { 0.0 } else { self.settings.gate_delay };
        let written = netlist.delays(instance);
        let delays = written.unwrap_or(Delays::new(default, default));
        let mut scale = [delays.fall as f32, delays.rise as f32];
        let own_node = self.primitive_with_own_arcs(instance, node, delays);
        let mut own = OwnTiming::NONE;
        if let Some(with_arcs) = own_node {
            ((node, own), scale) = (with_arcs, [1.0; 2]);
        }
        let gate = Gate {
            node: Some(node),
            own,
            scale,
            has_fixed_delays: own_node.is_none(),
            is_cell_output: true,
            instance: Some(instance),
            ..Gate::new(Model::Inertial)
        };
        let gate = match netlist.connections(instance)[0] {
            Some(net) => {
                self.add_ranked_driver(net, gate, netlist.strengths(instance).unwrap_or_default().map(Rank::of))
            }
            None => self.add_hidden(Gate { is_cell_output: false, ..gate }),
        };
        self.choose_model(gate, self.settings.delay_of(netlist, instance));
        self.unconnected.push(gate);
        written.is_none()
            && !self.has_sdf_arcs(instance)
            && self.settings.gate_delay == 0.0
            && matches!(netlist.kind(instance), involute_design::Kind::Gate { .. })
    }

    fn add_cell(&mut self, instance: InstanceId, cell: Arc<Cell>, pins: &[Option<usize>], first_node: usize) {
        let netlist = &self.design.netlist;
        let model = self.settings.delay_of(netlist, instance);
        // Where a library has real delays, a run should show whether they are short enough.
        let is_short = netlist.short_delays().binary_search(&instance).is_ok()
            && !self.has_sdf_arcs(instance)
            && matches!(netlist.kind(instance), involute_design::Kind::Cell { name, .. } if self.design.catalog.is_from_genlib(name));
        let scale = [if is_short { 0.0 } else { 1.0 }; 2];
        for (node, shared) in cell.nodes.iter().zip((first_node..).map(NodeId::new)) {
            let (index, own) = self.annotated_node(instance, shared, pins).unwrap_or((shared, OwnTiming::NONE));
            let gate = Gate {
                node: Some(index),
                own,
                scale,
                has_path_delays: true,
                instance: Some(instance),
                ..Gate::new(Model::Inertial)
            };
            let gate = match pins[node.terminal].and_then(|pin| netlist.connections(instance)[pin]) {
                Some(net) => {
                    self.add_ranked_driver(net, Gate { is_cell_output: true, ..gate }, [Rank::of(node.strength); 2])
                }
                None => {
                    let ceff = cell.load[node.terminal].map(|load| load as f32);
                    self.add_hidden(Gate { ceff, capacitance: cell.capacitance[node.terminal] as f32, ..gate })
                }
            };
            match cell.arbiter {
                Some(_) => self.circuit.gates[gate].model = Model::Arbiter,
                None => self.choose_model(gate, model),
            }
            self.unconnected.push(gate);
        }
        let (annotated_checks, own_checks) = self.annotated_checks(instance, pins).unzip();
        self.sdf_check_counts.extend(own_checks.map(|count| (instance, count)));
        self.circuit.cells.push(PlacedCell { instance, cell, terminals: Box::default(), annotated_checks });
    }

    pub(super) fn add_involution(&mut self, id: GateId, waveforms: [Waveform; 2]) -> Model {
        let gate = &self.circuit.gates[id];
        let options = self.circuit.node(gate).involution;
        let [(fall, _), (rise, _)] = self.circuit.nominal(gate);
        let pure_delay = options.pure_delay.unwrap_or(INVOLUTION_PURE_PART * fall.min(rise));
        let shape = self.shape(Shape::new(waveforms, options.threshold));
        let channel = self.add_channel([shape; 2], pure_delay);
        self.circuit.involutions[channel].has_noise = options.noise != [0.0; 2];
        Model::Involution(channel)
    }

    pub(super) fn add_channel(
        &mut self,
        [driver_shape, receiver_shape]: [ShapeId; 2],
        pure_delay: f64,
    ) -> InvolutionId {
        let channel = InvolutionChannel {
            driver_shape,
            receiver_shape,
            pure_delay,
            has_noise: false,
            is_plain: false,
            fixed_function: None,
        };
        self.circuit.involutions.push(channel);
        InvolutionId::new(self.circuit.involutions.len() - 1)
    }

    pub(super) fn shape(&mut self, shape: Shape) -> ShapeId {
        let shapes = &mut self.circuit.shapes;
        ShapeId::new(shapes.iter().position(|known| *known == shape).unwrap_or_else(|| {
            shapes.push(shape);
            shapes.len() - 1
        }))
    }

    /// Gives every gate its inputs.
    pub(super) fn connect_instances(&mut self) {
        let netlist = &self.design.netlist;
        let (mut cells, mut gates) = (0..self.circuit.cells.len(), std::mem::take(&mut self.unconnected).into_iter());
        for instance in netlist.instances() {
            let template = self.template(instance).clone();
            if let Template::Cell { cell, pins, .. } = &template {
                let outputs: Vec<_> = gates.by_ref().take(cell.nodes.len()).collect();
                cells.next().into_iter().for_each(|index| self.connect_cell(index, pins, &outputs));
            } else if !matches!(template, Template::NetType(_) | Template::Device)
                && let Some(gate) = gates.next()
            {
                let exact = self.takes_wire_delays(gate);
                let pins = 1..netlist.connections(instance).len();
                let mut inputs: smallvec::SmallVec<[_; 4]> = pins.map(|pin| self.sink(instance, pin, exact)).collect();
                if let Template::Wide(function) = template {
                    let mut all = inputs.to_vec();
                    let last = self.lower(&function, &mut all);
                    inputs = smallvec::smallvec![all[last as usize]];
                }
                self.set_inputs(gate, inputs);
            }
        }
        self.copy_channels_for_thresholds();
    }

    /// `gates` are those of the cell's nodes.
    fn connect_cell(&mut self, index: usize, pins: &[Option<usize>], gates: &[GateId]) {
        let PlacedCell { instance, cell, .. } = self.circuit.cells[index].clone();
        let exact = gates.iter().all(|&gate| self.takes_wire_delays(gate));
        let source = |(terminal, pin): (usize, &Option<usize>)| match (
            cell.nodes.iter().rposition(|node| node.terminal == terminal),
            pin,
        ) {
            (Some(node), _) => Input::direct(gates[node]),
            (None, Some(pin)) if self.design.netlist.connections(instance)[*pin].is_none() => {
                let drivers = cell.nodes.iter().zip(gates).filter(|(node, _)| pins[node.terminal] == Some(*pin));
                let pulls = cell.pulls.iter().filter(|pull| pull.0 == terminal);
                self.open_pin(drivers.map(|(node, &gate)| (gate, node.strength)), pulls.map(|pull| pull.1))
            }
            (None, Some(pin)) => self.sink(instance, *pin, exact),
            (None, None) => self.floating(),
        };
        let mut terminals: Box<[_]> = pins.iter().enumerate().map(source).collect();
        for &(terminal, threshold) in &cell.thresholds {
            terminals[terminal].source = self.at_threshold(terminals[terminal].source, threshold);
        }
        let inside = self.behind_negative_limits(index, &terminals, gates);
        for (node, &gate) in cell.nodes.iter().zip(gates) {
            self.set_inputs(gate, node.inputs.iter().map(|&terminal| inside[terminal]));
        }
        self.circuit.cells[index].terminals = terminals;
    }
}
