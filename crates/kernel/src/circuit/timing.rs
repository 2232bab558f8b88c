//! A gate's delays, slews and strengths: those of its node at its load, with what an SDF gives the instance alone.

use involute_delay::cell::arcs::SLEW_PER_DELAY;
use involute_delay::cell::patches::ArcPatches;
use involute_delay::cell::{EdgeRule, Node};
use involute_delay::channel::ramp::{Edge, Pull, Response, Strengths};

use super::{Circuit, Gate, Input, Model, NodeId};

/// An edge begins at most about one of its slews before it crosses, and few are twice as slow as their gate's typical one.
const MEMORY_IN_SLEWS: f64 = 2.0;

/// Where a gate's own entries begin in [`Circuit::own_delays`] and [`Circuit::own_pulls`].
#[derive(Clone, Copy, Debug)]
pub(super) struct OwnTiming {
    first_delay: u32,
    first_pull: u32,
}

impl OwnTiming {
    pub(super) const NONE: Self = Self { first_delay: u32::MAX, first_pull: u32::MAX };
}

/// A node as the event loop reads it.
#[derive(Debug)]
pub(super) struct NodeTables {
    patches: ArcPatches,
    /// By input, then by the levels after its edge. Empty unless a hybrid stage follows each input.
    edge_rules: Box<[EdgeRule]>,
}

/// A hybrid stage with its tables, for the time of one event.
pub(crate) struct Stage<'a> {
    circuit: &'a Circuit,
    gate: &'a Gate,
    tables: &'a NodeTables,
    pub(crate) node: &'a Node,
    pub(crate) pins: &'a [Input],
    pub(crate) strengths: Strengths<'a>,
}

impl Stage<'_> {
    /// An edge at `time` on one input, after which all have these `levels`.
    #[inline(always)]
    pub(crate) fn edge(&self, input: usize, levels: u8, time: f64, input_slew: f32) -> Edge {
        let (rule, response) = self.response(input, levels, input_slew);
        rule.edge(time, input_slew, response)
    }

    #[inline(always)]
    pub(crate) fn response(&self, input: usize, levels: u8, input_slew: f32) -> (&EdgeRule, Response) {
        let rule = &self.tables.edge_rules[input * self.strengths.pulls.len() + usize::from(levels)];
        let timing = self.circuit.timing_in(self.tables, self.gate, (rule.arc, rule.goal.into()), input_slew);
        (rule, rule.response(&self.strengths, input_slew, timing))
    }
}

impl Circuit {
    /// Keeps an instance's delay for each arc, and its pulls if those are not its node's.
    pub(super) fn add_own_timing(&mut self, delays: &[f64], pulls: Option<&[Pull]>) -> OwnTiming {
        let first_pull = pulls.map_or(OwnTiming::NONE.first_pull, |_| self.own_pulls.len() as u32);
        let own = OwnTiming { first_delay: self.own_delays.len() as u32, first_pull };
        self.own_delays.extend(delays);
        self.own_pulls.extend(pulls.unwrap_or_default());
        own
    }

    /// The gates' models and loads must be final.
    pub(super) fn prepare_tables(&mut self) {
        let mut is_stage = vec![false; self.nodes.len()];
        let stages = || self.gates.iter().filter(|gate| matches!(gate.model, Model::Ramp | Model::WireDriver));
        stages().filter_map(|gate| gate.node).for_each(|node| is_stage[node] = true);
        if is_stage.contains(&true) {
            let slews = self.gates.iter().flat_map(|gate| self.nominal(gate)).map(|(_, slew)| slew);
            self.stage_memory = MEMORY_IN_SLEWS * slews.fold(0.0, f64::max);
        }
        let tables = |(node, is_stage): (&std::sync::Arc<Node>, bool)| {
            let inputs = if is_stage && node.pulls.per_input { node.inputs.len() } else { 0 };
            let edges = (0..inputs).flat_map(|input| (0..node.pulls.table.len()).map(move |levels| (input, levels)));
            let edge_rules = edges.map(|(input, levels)| node.edge_rule(input, levels as u8)).collect();
            NodeTables { patches: ArcPatches::new(&node.arcs), edge_rules }
        };
        self.tables = self.nodes.iter().zip(is_stage).map(tables).collect();
        for gate in &mut self.gates {
            gate.columns =
                gate.node.map_or([0; 2], |node| gate.ceff.map(|load| self.tables[node].patches.column(load)));
        }
        self.own_delays.shrink_to_fit();
        self.own_pulls.shrink_to_fit();
    }

    #[inline(always)]
    fn tables(&self, gate: &Gate) -> &NodeTables {
        &self.tables[gate.node.map_or(usize::MAX, NodeId::index)]
    }

    /// What an instance adds to the delay and to the slew of one of its node's arcs.
    #[inline(always)]
    pub(crate) fn additions(&self, gate: &Gate, arc: u16) -> (f64, f64) {
        let own = self.own_delays.get(gate.own.first_delay as usize + usize::from(arc));
        own.map_or((0.0, 0.0), |&delay| self.node(gate).arcs.get(arc).additions(delay))
    }

    /// The delay and the output slew of an arc at any load, before the gate's `scale`.
    pub fn timing_at(&self, gate: &Gate, arc: u16, input_slew: f64, load: f64) -> (f64, f64) {
        let ((delay, slew), more) = (self.node(gate).arcs.get(arc).timing(input_slew, load), self.additions(gate, arc));
        (delay + more.0, slew + more.1)
    }

    /// The same at the gate's own load for a fall or a rise.
    #[inline(always)]
    pub fn timing(&self, gate: &Gate, arc_and_side: (u16, usize), input_slew: f32) -> (f64, f64) {
        self.timing_in(self.tables(gate), gate, arc_and_side, input_slew)
    }

    #[inline(always)]
    fn timing_in(&self, tables: &NodeTables, gate: &Gate, (arc, side): (u16, usize), input_slew: f32) -> (f64, f64) {
        let (delay, slew) = tables.patches.timing(arc, input_slew, (gate.ceff[side], gate.columns[side]));
        match self.own_delays.is_empty() {
            true => (delay, slew),
            false => {
                let more = self.additions(gate, arc);
                (delay + more.0, slew + more.1)
            }
        }
    }

    /// The energy that a cell takes inside for a full swing by this arc. The gate must have a node.
    #[inline(always)]
    pub fn internal_energy(&self, gate: &Gate, (arc, side): (u16, usize), input_slew: f32) -> f64 {
        self.tables(gate).patches.energy(arc, input_slew, (gate.ceff[side], gate.columns[side]))
    }

    /// The delay and the slew of a typical fall and rise, at the stimulus's slew.
    pub fn nominal(&self, gate: &Gate) -> [(f64, f64); 2] {
        let Some(node) = self.node_of(gate) else {
            return [false, true].map(|rising| (0.0, self.source_slew(gate, rising)));
        };
        if gate.has_fixed_delays {
            return gate.scale.map(|delay| (delay.into(), SLEW_PER_DELAY * f64::from(delay)));
        }
        [0, 1].map(|side| {
            let (arc, scale) = (node.arcs.typical_indices()[side], f64::from(gate.scale[side]));
            let (delay, slew) = self.timing_at(gate, arc, self.input_slew, gate.ceff[side].into());
            (scale * delay.max(0.0), scale * slew)
        })
    }

    /// In ps, the longest of a gate's delays at the stimulus's slew, and of the times in which it moves by half its swing.
    pub(crate) fn longest_delay(&self, gate: &Gate) -> f64 {
        let (arcs, strengths) = (self.node(gate).arcs.all().len() as u16, self.strengths(gate, gate.scale));
        let of_side = |side: usize| {
            let delays = (0..arcs).map(move |arc| self.timing(gate, (arc, side), self.input_slew as f32).0);
            let half_swings =
                (0..strengths.pulls.len()).map(move |levels| strengths.half_swing(levels as u8, side == 1));
            delays.map(move |delay| delay * f64::from(gate.scale[side])).chain(half_swings)
        };
        of_side(0).chain(of_side(1)).fold(0.0, f64::max)
    }

    /// The gate must have a node.
    #[inline(always)]
    pub(crate) fn pulls(&self, gate: &Gate) -> &[Pull] {
        let (shared, first) = (&self.node(gate).pulls.table, gate.own.first_pull as usize);
        self.own_pulls.get(first..first + shared.len()).unwrap_or(shared)
    }

    #[inline(always)]
    pub(crate) fn strengths(&self, gate: &Gate, scale: [f32; 2]) -> Strengths<'_> {
        let mut strengths = Strengths { pulls: self.pulls(gate), ..self.node(gate).pulls.strengths(gate.ceff, scale) };
        if matches!(gate.model, Model::WireDriver) {
            // The wire has the waveform, so its driver is the last stage alone, with the measured current.
            (strengths.inner, strengths.character.stretch) = (0.0, [1.0; 2]);
        }
        strengths
    }

    #[inline(always)]
    pub(crate) fn stage<'a>(&'a self, gate: &'a Gate, scale: [f32; 2]) -> Stage<'a> {
        let (tables, node, strengths) = (self.tables(gate), self.node(gate), self.strengths(gate, scale));
        Stage { circuit: self, gate, tables, node, pins: self.inputs(gate), strengths }
    }
}
