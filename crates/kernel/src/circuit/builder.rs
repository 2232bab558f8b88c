//! From a linked design to a [`Circuit`].

use std::sync::Arc;

use involute_base::choices::DelayModel;
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
pub use involute_delay::Design;
use involute_delay::cell::truth::TruthTable;
use involute_delay::cell::{Node, bears_noise, expression_node};
use involute_delay::wire::metrics::Metric;
use involute_design::{InstanceId, NetId, Netlist};
use involute_device::Layout;
use rustc_hash::FxHashMap;

use super::back_annotation::{Fallbacks, Shared, sdf_port_wires};
use super::instances::Template;
use super::loads::Wires;
use super::shared_nets::SharedNet;
use super::{
    Circuit, Devices, Gate, GateId, Input, Model, NodeId, OwnTiming, PerGate, Sink, WireGroupId, clock_nets,
    fast_paths, feedback,
};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub delay: DelayModel,
    /// By cell name. An instance's own entry wins.
    pub delay_by_cell: FxHashMap<String, DelayModel>,
    pub delay_by_instance: FxHashMap<InstanceId, DelayModel>,
    /// For primitives that state none.
    pub gate_delay: f64,
    pub input_slew: f64,
    pub wire_metric: Metric,
    /// The resistance behind an input.
    pub drives: FxHashMap<NetId, f64>,
    /// Bidirectional ports and undriven nets that the stimulus drives. Inputs need not be listed.
    pub stimulated: Vec<NetId>,
    /// Those of them that a recording drives. It includes the design's own output, so it yields to that.
    pub recorded_inouts: Vec<NetId>,
    /// Whether an analysis needs the wires' networks.
    pub keep_wires: bool,
    /// The seed, if each firing of a gate is to have a new, widely spread delay.
    pub random_delays: Option<u64>,
}

impl Settings {
    pub(crate) fn delay_of(&self, netlist: &Netlist, instance: InstanceId) -> DelayModel {
        let of_cell = || match netlist.kind(instance) {
            involute_design::Kind::Cell { name, .. } => self.delay_by_cell.get(name),
            _ => None,
        };
        *self.delay_by_instance.get(&instance).or_else(of_cell).unwrap_or(&self.delay)
    }
}

/// A circuit, and the transistor-level part of it.
pub struct Built<'a> {
    pub layout: Option<Layout<'a>>,
    pub circuit: Circuit,
    pub warnings: Vec<Diagnostic>,
}

pub(super) struct Builder<'a> {
    pub(super) design: &'a Design,
    pub(super) settings: &'a Settings,
    pub(super) devices: &'a Devices,
    pub(super) circuit: Circuit,
    /// By the netlist's kinds.
    pub(super) templates: Vec<Template>,
    pub(super) wires: Wires,
    /// For each net, how many gates drive it.
    pub(super) driver_count: Vec<u32>,
    pub(super) shared_nets: FxHashMap<NetId, SharedNet>,
    /// The SDF's delays to output ports, for fall and rise.
    pub(super) port_wires: FxHashMap<NetId, [f32; 2]>,
    /// For each net, whether the design can leave it at Z.
    pub(super) can_float: Vec<bool>,
    pub(super) expressions: FxHashMap<TruthTable, NodeId>,
    /// The gates that have no inputs yet, in the order of the instances and of each cell's nodes.
    pub(super) unconnected: Vec<GateId>,
    /// By the net that they keep.
    pub(super) keepers: FxHashMap<GateId, GateId>,
    pub(super) floating: Option<GateId>,
    /// The nodes of primitives with arcs of their own, by the node with unit delays and the bits of the delays.
    pub(super) delayed_nodes: FxHashMap<(NodeId, [u64; 3]), NodeId>,
    /// How many of an instance's checks come from the SDF. They stand first.
    pub(super) sdf_check_counts: FxHashMap<InstanceId, usize>,
    pub(super) shared: Shared,
    /// The ends of wires with an SDF's delay, by their source and the bits of their delays and slew.
    pub(super) sdf_wire_ends: FxHashMap<(GateId, [u32; 3]), GateId>,
    pub(super) fallbacks: Fallbacks,
    pub(super) warnings: Vec<Diagnostic>,
}

pub fn build<'a>(design: &'a Design, settings: &'a Settings, devices: &'a Devices) -> Result<Built<'a>> {
    let net_count = design.netlist.net_count();
    let circuit = Circuit {
        gates: vec![Gate::new(Model::Constant(Logic::Z)); net_count],
        net_count,
        input_slew: settings.input_slew,
        random_delays: settings.random_delays,
        ..Circuit::default()
    };
    let mut builder = Builder {
        design,
        settings,
        devices,
        circuit,
        templates: Vec::new(),
        wires: Wires::default(),
        driver_count: vec![0; net_count],
        shared_nets: FxHashMap::default(),
        port_wires: sdf_port_wires(design),
        can_float: Vec::new(),
        expressions: FxHashMap::default(),
        unconnected: Vec::new(),
        keepers: FxHashMap::default(),
        floating: None,
        delayed_nodes: FxHashMap::default(),
        sdf_check_counts: FxHashMap::default(),
        shared: Shared::default(),
        sdf_wire_ends: FxHashMap::default(),
        fallbacks: Fallbacks::default(),
        warnings: Vec::new(),
    };
    builder.load_models()?;
    builder.gather_loads();
    builder.find_rails();
    let layout = builder.lay_out_devices()?;
    // An SDF does not apply to what transistors drive.
    for net in layout.iter().flat_map(Layout::driven_nets) {
        builder.port_wires.remove(net);
    }
    builder.circuit.sources = builder.add_drivers(layout.as_ref());
    builder.find_floating_nets();
    builder.analyse_wires();
    builder.connect_instances();
    builder.add_timers(layout.is_some());
    builder.finish();
    builder.check_noise()?;
    if settings.keep_wires {
        builder.circuit.wires = builder.take_driven_wires();
    }
    Ok(Built { layout, circuit: builder.circuit, warnings: builder.warnings })
}

impl Gate {
    pub(super) fn new(model: Model) -> Self {
        Self {
            model,
            is_cell_output: false,
            in_feedback_loop: false,
            has_fixed_delays: false,
            has_path_delays: false,
            is_on_resistive_net: false,
            input_count: 0,
            first_input: 0,
            node: None,
            own: OwnTiming::NONE,
            instance: None,
            ceff: [0.0; 2],
            columns: [0; 2],
            scale: [1.0; 2],
            capacitance: 0.0,
            charge_time: 0.0,
        }
    }
}

impl Builder<'_> {
    pub(super) fn add_hidden(&mut self, gate: Gate) -> GateId {
        self.circuit.gates.push(gate);
        GateId::new(self.circuit.gates.len() - 1)
    }

    pub(super) fn set_inputs(&mut self, gate: GateId, inputs: impl IntoIterator<Item = Input>) {
        let first = self.circuit.inputs.len();
        self.circuit.inputs.extend(inputs);
        let gate = &mut self.circuit.gates[gate];
        (gate.first_input, gate.input_count) = (first as u32, (self.circuit.inputs.len() - first) as u8);
    }

    pub(super) fn add_node(&mut self, node: Arc<Node>) -> NodeId {
        self.circuit.nodes.push(node);
        NodeId::new(self.circuit.nodes.len() - 1)
    }

    /// The node with unit delays for this function.
    pub(super) fn expression(&mut self, function: TruthTable) -> NodeId {
        if let Some(&known) = self.expressions.get(&function) {
            return known;
        }
        let node = self.add_node(Arc::new(expression_node(function.clone())));
        self.expressions.insert(function, node);
        node
    }

    /// The bounds on noise depend on a channel's load and waveform, so they are checked for each instance.
    fn check_noise(&self) -> Result<()> {
        let (circuit, netlist) = (&self.circuit, &self.design.netlist);
        let is_too_noisy = |gate: &&Gate| {
            let Model::Involution(channel) = gate.model else { return false };
            let (channel, noise) = (circuit.involutions[channel], circuit.node(gate).involution.noise);
            let (shape, delays) =
                (&circuit.shapes[channel.driver_shape], circuit.nominal(gate).map(|(delay, _)| delay));
            noise != [0.0; 2] && !bears_noise(shape, channel.pure_delay, delays, noise)
        };
        circuit.gates.iter().filter(is_too_noisy).find_map(|gate| gate.instance).map_or(Ok(()), |instance| {
            let cause = format!("`{}` has more noise than its channel bears", netlist.instance_name(instance));
            Err(Diagnostic::new(cause)
                .at(&netlist.instance_location(instance))
                .with_remedy("lower `noise_early` and `noise_late` of its cell, or raise its `pure_delay`"))
        })
    }

    /// The timers come last, so that at each time the solvers run after the gates have changed.
    fn add_timers(&mut self, has_devices: bool) {
        for index in 0..self.circuit.wire_groups.len() {
            let timer = self.add_hidden(Gate::new(Model::WireGroup(WireGroupId::new(index))));
            self.circuit.wire_groups[index].timer = timer;
        }
        self.circuit.device_timer = has_devices.then(|| self.add_hidden(Gate::new(Model::DeviceSolver)));
        self.circuit.device_supply = self.design.catalog.supply();
    }

    fn finish(&mut self) {
        let circuit = &self.circuit;
        let fanout = PerGate::collect(|| {
            circuit.gate_ids().flat_map(|gate| {
                let inputs = circuit.inputs(&circuit.gates[gate]);
                let mask_of = |source| {
                    inputs.iter().zip(0..).filter(|(input, _)| input.source == source).map(|(_, bit)| 1 << bit).sum()
                };
                let entries =
                    inputs.iter().map(move |input| (input.source, Sink { gate, mask: mask_of(input.source) }));
                entries.zip(0..).filter(|((_, sink), bit)| sink.mask.trailing_zeros() == *bit).map(|(entry, _)| entry)
            })
        });
        self.circuit.fanout = fanout;
        feedback::mark_loops(&mut self.circuit);
        self.circuit.prepare_tables();
        clock_nets::find(&mut self.circuit);
        fast_paths::choose(&mut self.circuit);
        self.warnings.extend(self.fallbacks.warnings(&self.design.netlist));
    }
}
