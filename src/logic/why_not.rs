//! Why a gate does not go to a level: the input edges that it waits for, and theirs, back to the root.

use std::fmt::Write;
use std::sync::Arc;

use involute_base::diagnostic::list_some;
use involute_base::logic::Logic;
use involute_delay::cell::Node;
use involute_delay::cell::truth::Word;
use involute_design::Netlist;
use involute_kernel::circuit::{Circuit, GateId, Model};
use involute_kernel::kernel::Kernel;
use rustc_hash::{FxHashMap, FxHashSet};

use super::with_gates_only;
use crate::setup::{Loaded, Setup};

/// The most edges in an explanation. It also bounds the depth of the search.
const MAX_REASONS: usize = 1000;

/// A message shows so many edges at each end of a longer chain.
const SHOWN_EDGES: usize = 6;

/// An edge that does not come.
#[derive(Clone, Copy)]
pub(crate) struct Reason {
    pub(crate) net: GateId,
    pub(crate) rises: bool,
    /// 0 for the edge that was asked about, 1 for those that it waits for, and so on.
    pub(crate) depth: usize,
    root: Option<Root>,
}

/// Why an edge waits for no further one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Root {
    Input,
    Constant,
    Undriven,
    /// It is among the edges that wait for it.
    Loop,
    /// It was explained earlier.
    Repeated,
    /// Its inputs do call for it.
    Enabled,
    /// No inputs would make it.
    Impossible,
    /// Its cell has only transistors, or the explanation is too long.
    Unexplained,
}

/// A circuit in one state.
pub(crate) struct WhyNot<'a> {
    circuit: &'a Circuit,
    /// In place of `circuit`, if that has cells at transistor level.
    gates_only: Option<Arc<Circuit>>,
    netlist: &'a Netlist,
    values: Vec<Logic>,
    /// Asserting one of these would make many an edge come, but that explains nothing.
    resets: FxHashSet<GateId>,
    /// For an input that the environment drives, the edge that the environment waits for.
    pub(crate) awaited: FxHashMap<GateId, (GateId, bool)>,
}

impl<'a> WhyNot<'a> {
    /// `values` are those of all gates.
    pub(crate) fn new(setup: &Setup, loaded: &'a Loaded, circuit: &'a Circuit, mut values: Vec<Logic>) -> Self {
        let netlist = &loaded.design.netlist;
        let gates_only = circuit.has_devices().then(|| with_gates_only(setup, loaded, circuit).ok().map(Arc::new));
        if let Some(Some(gates)) = &gates_only {
            let mut kernel = Kernel::new(gates.clone(), 0, |_| 1.0);
            kernel.settle(&netlist.nets().map(|net| (net.into(), values[net.index()])).collect::<Vec<_>>());
            values = gates.gate_ids().map(|gate| kernel.value(gate)).collect();
        }
        let lists = setup.run.reset_stages().flat_map(|stage| [&stage.high, &stage.low]);
        let resets = lists.filter_map(|list| setup.names(netlist).listed(list).ok()).flatten().map(GateId::from);
        let mut new = Self {
            circuit,
            gates_only: gates_only.flatten(),
            netlist,
            values,
            resets: resets.collect(),
            awaited: FxHashMap::default(),
        };
        new.add_buffered_resets();
        new
    }

    fn circuit(&self) -> &Circuit {
        self.gates_only.as_deref().unwrap_or(self.circuit)
    }

    fn add_buffered_resets(&mut self) {
        let mut work: Vec<_> = self.resets.iter().copied().collect();
        while let Some(reset) = work.pop() {
            let circuit = self.gates_only.as_deref().unwrap_or(self.circuit);
            let readers = circuit.fanout.of(reset).iter().map(|sink| sink.gate);
            let buffers = readers.filter(|&gate| circuit.inputs(&circuit.gates[gate]).len() == 1);
            work.extend(buffers.filter(|&gate| self.resets.insert(gate)));
        }
    }

    /// The edge, and depth first the edges of nets that it waits for.
    pub(crate) fn reasons(&self, net: GateId, rises: bool) -> Vec<Reason> {
        let mut reasons = Vec::new();
        self.explain((net, rises), 0, &mut FxHashMap::default(), &mut reasons);
        reasons
    }

    /// `is_open` has the edges met so far, and tells those whose explanation is under way.
    fn explain(
        &self,
        edge @ (gate, rises): (GateId, bool),
        depth: usize,
        is_open: &mut FxHashMap<(GateId, bool), bool>,
        reasons: &mut Vec<Reason>,
    ) {
        let needed = match is_open.get(&edge) {
            Some(true) => Err(Root::Loop),
            Some(false) => Err(Root::Repeated),
            None if is_open.len() >= MAX_REASONS => Err(Root::Unexplained),
            None => self.needed_edges(gate, rises),
        };
        let is_net = self.circuit().net_driven_by(gate).is_some();
        reasons.extend(is_net.then(|| Reason { net: gate, rises, depth, root: needed.as_ref().err().copied() }));
        let Ok(needed) = needed else { return };
        is_open.insert(edge, true);
        needed.into_iter().for_each(|edge| self.explain(edge, depth + usize::from(is_net), is_open, reasons));
        is_open.insert(edge, false);
    }

    fn needed_edges(&self, id: GateId, rises: bool) -> Result<Vec<(GateId, bool)>, Root> {
        let (circuit, gate) = (self.circuit(), &self.circuit().gates[id]);
        let sources: Vec<_> = circuit.inputs(gate).iter().map(|input| input.source).collect();
        match (gate.model, circuit.node_of(gate)) {
            (Model::Input, _) => self.awaited.get(&id).map(|&edge| vec![edge]).ok_or(Root::Input),
            (Model::Constant(Logic::Z), _) => Err(Root::Undriven),
            (Model::DeviceOutput, _) => Err(Root::Unexplained),
            _ if sources.is_empty() => Err(Root::Constant),
            (_, Some(node)) => self.fewest_edges(node, &sources, self.values[id], rises),
            (_, None) => Ok(sources.into_iter().map(|source| (source, rises)).collect()),
        }
    }

    /// The edges of all the smallest sets of input changes that would bring a node to a level.
    fn fewest_edges(
        &self,
        node: &Node,
        sources: &[GateId],
        present: Logic,
        rises: bool,
    ) -> Result<Vec<(GateId, bool)>, Root> {
        let inputs = Word::all_unknown(sources.len()).unknown;
        let mut now = Word::all_unknown(node.function.bits());
        sources.iter().enumerate().for_each(|(bit, &source)| now.set(1 << bit, self.values[source]));
        let now = with_state(node, now, present);
        let output = |levels: u16| {
            let new = Word { high: now.high & !inputs | levels, unknown: now.unknown & !inputs };
            node.function.eval(node.storage.as_ref().map_or(new, |storage| storage.advance(now, new)), present)
        };
        let changed = |levels: u16| (levels ^ now.high | now.unknown) & inputs;
        let bits = |mask: u16| (0..sources.len()).filter(move |bit| mask >> bit & 1 == 1);
        let is_fixed = |source: GateId| {
            self.resets.contains(&source) || matches!(self.circuit().gates[source].model, Model::Constant(_))
        };
        let cost =
            |levels: u16| (bits(changed(levels)).any(|bit| is_fixed(sources[bit])), changed(levels).count_ones());
        let ways: Vec<_> = (0..=inputs).filter(|&levels| output(levels) == rises.into()).collect();
        let least = ways.iter().map(|&levels| cost(levels)).min();
        // A flip-flop whose clock is past its edge needs that to go back first.
        if least.is_none_or(|(needs_reset, _)| needs_reset)
            && let Some(register) = node.storage.as_ref().and_then(|storage| storage.registers.first())
            && register.clock.eval(now, Logic::X) == Logic::High
        {
            return Ok(bits(register.clock.support()).map(|bit| (sources[bit], now.high >> bit & 1 == 0)).collect());
        }
        let mut edges = Vec::new();
        for levels in ways.into_iter().filter(|&levels| Some(cost(levels)) == least) {
            for edge in bits(changed(levels)).map(|bit| (sources[bit], levels >> bit & 1 == 1)) {
                edges.extend((!edges.contains(&edge)).then_some(edge));
            }
        }
        match least {
            None => Err(Root::Impossible),
            Some((_, 0)) => Err(Root::Enabled),
            Some(_) => Ok(edges),
        }
    }

    pub(crate) fn name(&self, reason: &Reason) -> String {
        self.circuit().net_driven_by(reason.net).map(|net| self.netlist.net_name(net)).unwrap_or_default()
    }

    /// As `ack+`.
    pub(crate) fn edge(&self, reason: &Reason) -> String {
        format!("{}{}", self.name(reason), if reason.rises { '+' } else { '-' })
    }

    /// Why an edge waits for no further one, if it does not.
    pub(crate) fn root(&self, reason: &Reason) -> Option<String> {
        let (name, value) = (self.name(reason), self.values[reason.net]);
        Some(match reason.root? {
            Root::Input => format!("the input {name} is {value}"),
            Root::Constant => format!("{name} is tied to {value}"),
            Root::Undriven => format!("nothing drives {name}"),
            Root::Loop => "that closes a loop".to_owned(),
            Root::Repeated => "that is explained above".to_owned(),
            Root::Enabled => format!("the inputs of {name} do call for it"),
            Root::Impossible => format!("no inputs make {name} do that"),
            Root::Unexplained => format!("{name} is {value}"),
        })
    }

    /// One sentence: the chain to the first root, preferring one that is no loop, and the other roots.
    pub(crate) fn sentence(&self, reasons: &[Reason]) -> String {
        let is_cause = |reason: &Reason| reason.root.is_some_and(|root| !matches!(root, Root::Loop | Root::Repeated));
        let end = reasons.iter().position(is_cause).or_else(|| reasons.iter().position(|it| it.root.is_some()));
        let end = end.unwrap_or(reasons.len().saturating_sub(1));
        let parent = |&at: &usize| reasons[..at].iter().rposition(|other| other.depth < reasons[at].depth);
        let chain = std::iter::successors(reasons.get(end).map(|_| end), parent);
        let mut edges: Vec<_> = chain.map(|at| self.edge(&reasons[at])).collect();
        edges.reverse();
        if edges.len() > 2 * SHOWN_EDGES + 1 {
            edges.splice(SHOWN_EDGES..edges.len() - SHOWN_EDGES, ["...".to_owned()]);
        }
        let mut text = edges.join(" needs ");
        if let Some(root) = reasons.get(end).and_then(|last| self.root(last)) {
            let _ = write!(text, ", and {root}");
        }
        let mut seen = FxHashSet::default();
        let roots = reasons.iter().filter(|reason| is_cause(reason) && seen.insert(reason.net));
        let others = list_some(roots.skip(1).filter_map(|reason| self.root(reason)));
        if others.is_empty() { text } else { format!("{text}; besides, {others}") }
    }
}

/// `inputs` with the state of a register that gives the node its `present` value.
fn with_state(node: &Node, inputs: Word, present: Logic) -> Word {
    let registers = node.storage.iter().flat_map(|storage| &storage.registers);
    let mut states = registers.flat_map(|register| [Logic::Low, Logic::High].map(|state| (register.bit, state)));
    let guess = states.find_map(|(bit, state)| {
        let mut word = inputs;
        word.set(1 << bit, state);
        word.set(2 << bit, !state);
        (node.function.eval(word, present) == present).then_some(word)
    });
    guess.unwrap_or(inputs)
}
