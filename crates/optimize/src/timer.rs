//! The delay of every arc and wire, kept up to date while sizes and wires change.

mod back_annotation;
mod sensitivities;
mod wiring;

use involute_delay::delay_calc::{DriverLoad, ReducedNet};

pub(super) use self::sensitivities::Sensitivities;
pub(super) use self::wiring::Wire;
use super::constraints::{Clock, ClockEdge};
use super::family::{ArcTables, Size};
use super::graph::{Role, event};
use super::subject::Subject;

/// Whether the latest or the earliest transitions count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Late,
    Early,
}

impl Mode {
    /// The factor that makes a worse time the greater.
    pub(super) fn sign(self) -> f64 {
        if self == Self::Late { 1.0 } else { -1.0 }
    }

    pub(super) fn opposite(self) -> Self {
        if self == Self::Late { Self::Early } else { Self::Late }
    }

    pub(super) fn worse(self, a: f64, b: f64) -> f64 {
        if self == Self::Late { a.max(b) } else { a.min(b) }
    }
}

/// A change of slew below this, in ps, is not propagated: it is the resolution of every report.
const SETTLED: f64 = 1e-3;
/// Slews in a loop converge within a few passes, unless tables are extrapolated absurdly.
const MAX_PASSES: usize = 20;

/// A net's falling or rising transition at its driver.
#[derive(Clone, Copy, Default)]
struct Transition {
    load: DriverLoad,
    slew: f64,
    /// The time since the clock edge that causes it, on a net of a propagated clock.
    latency: f64,
}

/// A transition as it reaches a pin.
#[derive(Clone, Copy, Default)]
struct Arrival {
    wire_delay: f64,
    slew: f64,
}

pub(super) struct Timer<'a> {
    pub(super) subject: &'a Subject,
    pub(super) mode: Mode,
    /// For each instance, an index into its family's sizes.
    sizes: Vec<usize>,
    wires: Vec<Wire>,
    /// As seen from each node that has a driver. Empty while a net's load has changed.
    reduced_nets: Vec<Vec<(usize, ReducedNet)>>,
    transitions: Vec<Transition>,
    arrivals: Vec<[Arrival; 2]>,
    delays: Vec<f64>,
    stale: Vec<bool>,
}

impl<'a> Timer<'a> {
    /// The netlist's own cells, with its parasitics.
    pub(super) fn new(subject: &'a Subject, mode: Mode) -> Self {
        Self::with_wires(subject, mode, Wire::all(subject, &subject.parasitics))
    }

    pub(super) fn without_wires(subject: &'a Subject, mode: Mode) -> Self {
        Self::with_wires(subject, mode, Wire::all(subject, &Default::default()))
    }

    pub(super) fn with_wires(subject: &'a Subject, mode: Mode, wires: Vec<Wire>) -> Self {
        let nets = wires.len();
        let mut timer = Self {
            subject,
            mode,
            sizes: vec![0; subject.netlist.instance_count()],
            wires,
            reduced_nets: (0..nets).map(|_| Vec::new()).collect(),
            transitions: vec![Transition::default(); 2 * nets],
            arrivals: vec![Default::default(); subject.graph.pins.len()],
            delays: vec![0.0; subject.graph.arcs.len()],
            stale: vec![true; nets],
        };
        timer.update();
        timer
    }

    /// The same sizes and wires in another mode.
    pub(super) fn in_mode(&self, mode: Mode) -> Self {
        let mut other = Self::with_wires(self.subject, mode, self.wires.clone());
        other.resize_all(&self.sizes);
        other
    }

    pub(super) fn sizes(&self) -> &[usize] {
        &self.sizes
    }

    pub(super) fn size(&self, instance: usize) -> &'a Size {
        &self.subject.family(instance).sizes[self.sizes[instance]]
    }

    pub(super) fn wires(&self) -> &[Wire] {
        &self.wires
    }

    /// Takes effect on the instance's own nets at once, and on the others with [`Self::update`].
    pub(super) fn resize(&mut self, instance: usize, size: usize) {
        let (graph, sizes) = (&self.subject.graph, &self.subject.family(instance).sizes);
        let old = std::mem::replace(&mut self.sizes[instance], size);
        if old == size {
            return;
        }
        for net in graph.nets_of(instance) {
            // Reducing a net is the costly part, and an output pin seldom has capacitance.
            let pins = graph.pins[graph.pins_of_instance[instance].clone()].iter().filter(|pin| pin.net == net);
            let mut positions = pins.filter_map(|pin| Some(pin.of_cell()?.1));
            match positions.any(|pin| sizes[old].capacitance[pin] != sizes[size].capacitance[pin]) {
                true => self.reload(net),
                false => self.evaluate(net),
            }
        }
    }

    pub(super) fn resize_all(&mut self, sizes: &[usize]) {
        sizes.iter().enumerate().for_each(|(instance, &size)| self.resize(instance, size));
        self.update();
    }

    /// Returns the wire that the net had.
    pub(super) fn rewire(&mut self, net: usize, wire: Wire) -> Wire {
        let old = std::mem::replace(&mut self.wires[net], wire);
        self.reload(net);
        old
    }

    fn reload(&mut self, net: usize) {
        self.reduced_nets[net].clear();
        self.evaluate(net);
    }

    /// Propagates all changes of slew through the fanout.
    pub(super) fn update(&mut self) {
        let graph = &self.subject.graph;
        for _ in 0..MAX_PASSES {
            for &net in &graph.order {
                if self.stale[net] {
                    self.evaluate(net);
                }
            }
            if !self.stale.contains(&true) {
                break;
            }
        }
        if self.subject.constraints.clocks.iter().any(|clock| clock.propagated) {
            self.propagate_clocks();
        }
    }

    fn evaluate(&mut self, net: usize) {
        let graph = &self.subject.graph;
        let reduced = Some(std::mem::take(&mut self.reduced_nets[net])).filter(|it| !it.is_empty());
        let reduced = reduced.unwrap_or_else(|| self.reduce(net));
        let mut changed = false;
        for rising in [false, true] {
            let load = self.load(net, rising);
            let slew = self.slew_at(net, rising, load, |instance| self.sizes[instance]);
            self.transitions[event(net, rising)].slew = slew;
            for (&pin, &node) in graph.pins_of_net[net].iter().zip(&self.wires[net].nodes) {
                let worst = |of: fn(&ReducedNet, usize, f64) -> f64| {
                    reduced
                        .iter()
                        .map(|(_, wire)| of(wire, node, slew))
                        .reduce(|a, b| self.mode.worse(a, b))
                        .unwrap_or(0.0)
                };
                let wire_delay = self.annotated_wire_delay(pin, rising, worst(ReducedNet::wire_delay));
                let arrival = Arrival { wire_delay, slew: worst(ReducedNet::sink_slew) };
                let old = std::mem::replace(&mut self.arrivals[pin][usize::from(rising)], arrival);
                changed |= (old.slew - arrival.slew).abs() > SETTLED;
            }
        }
        for arc in graph.arcs_into[net].clone() {
            let load = self.load(net, graph.arcs[arc].rising[1]);
            let delay = self.delay_at(arc, self.sizes[graph.arcs[arc].instance], self.input_slew(arc), load);
            self.delays[arc] = self.annotated_cell_delay(arc, delay);
        }
        self.reduced_nets[net] = reduced;
        self.stale[net] = false;
        graph.fanout[net].iter().for_each(|&next| self.stale[next] |= changed);
    }

    fn propagate_clocks(&mut self) {
        let (graph, clocks) = (&self.subject.graph, &self.subject.constraints.clocks);
        for &net in graph.order.iter().filter(|&&net| !graph.clock_edges[event(net, true)].is_empty()) {
            let is_source = clocks.iter().any(|clock| clock.sources.contains(&net));
            for rising in [false, true] {
                let causes = graph.driving_arcs(net).map(|index| (index, &graph.arcs[index])).filter(|(_, arc)| {
                    !is_source
                        && arc.role == Role::Through
                        && arc.rising[1] == rising
                        && !graph.clock_edges[arc.event(0)].is_empty()
                });
                let times = causes.map(|(index, arc)| self.transitions[arc.event(0)].latency + self.stage_delay(index));
                let latency = times.reduce(|a, b| self.mode.worse(a, b));
                self.transitions[event(net, rising)].latency = latency.unwrap_or_else(|| self.input_delay(net, rising));
            }
        }
    }

    pub(super) fn load(&self, net: usize, rising: bool) -> f64 {
        self.transitions[event(net, rising)].load.capacitance
    }

    /// At the driver.
    pub(super) fn slew(&self, net: usize, rising: bool) -> f64 {
        self.transitions[event(net, rising)].slew
    }

    /// From the worst of its net's drivers.
    pub(super) fn wire_delay(&self, pin: usize, rising: bool) -> f64 {
        self.arrivals[pin][usize::from(rising)].wire_delay
    }

    pub(super) fn wire_delay_from(&self, driver: usize, sink: usize, rising: bool) -> f64 {
        let net = self.subject.graph.pins[driver].net;
        let wires @ [_, _, ..] = &self.reduced_nets[net][..] else { return self.wire_delay(sink, rising) };
        let nodes = || self.subject.graph.pins_of_net[net].iter().zip(&self.wires[net].nodes);
        let [from, to] = [driver, sink].map(|pin| nodes().find(|it| *it.0 == pin).map_or(0, |it| *it.1));
        let delay = wires.iter().find(|it| it.0 == from).map_or(0.0, |it| it.1.wire_delay(to, self.slew(net, rising)));
        self.annotated_wire_delay(sink, rising, delay)
    }

    /// From pin to pin of the cell.
    pub(super) fn cell_delay(&self, arc: usize) -> f64 {
        self.delays[arc]
    }

    /// From the driver of the arc's input to its output.
    pub(super) fn stage_delay(&self, index: usize) -> f64 {
        let arc = &self.subject.graph.arcs[index];
        self.wire_delay(arc.pins[0], arc.rising[0]) + self.delays[index]
    }

    /// The time from a clock's edge until it reaches the related pin of an arc or check.
    pub(super) fn clock_latency(&self, arc: usize, edge: ClockEdge) -> f64 {
        let arc = &self.subject.graph.arcs[arc];
        match self.subject.constraints.clocks.get(edge.clock) {
            Some(Clock { propagated: true, .. }) => {
                self.transitions[arc.event(0)].latency + self.wire_delay(arc.pins[0], arc.rising[0])
            }
            _ => 0.0,
        }
    }

    /// The slew at the related pin of an arc or check. An ideal clock has its own, whatever its tree does.
    pub(super) fn input_slew(&self, arc: usize) -> f64 {
        let arc = &self.subject.graph.arcs[arc];
        if matches!(arc.role, Role::Launch | Role::Check) {
            let clocks = &self.subject.constraints.clocks;
            match self.subject.graph.clock_edges[arc.event(0)].first().map(|edge| &clocks[edge.clock]) {
                None if clocks.is_empty() => return 0.0,
                Some(clock) if !clock.propagated => return clock.slew.get(self.mode, arc.rising[0]),
                _ => {}
            }
        }
        self.arrivals[arc.pins[0]][usize::from(arc.rising[0])].slew
    }

    fn cases(&self, arc: usize, size: usize) -> &'a [ArcTables] {
        let arc = &self.subject.graph.arcs[arc];
        &self.subject.family(arc.instance).sizes[size].cases[arc.cell_arc]
    }

    /// An arc's delay if its cell had this size, and its net this load.
    pub(super) fn delay_at(&self, arc: usize, size: usize, slew: f64, load: f64) -> f64 {
        let load = DriverLoad { capacitance: load, ..self.transitions[self.subject.graph.arcs[arc].event(1)].load };
        let delays = self.cases(arc, size).iter().map(|tables| tables.gate_delay(slew, load).delay);
        delays.reduce(|a, b| self.mode.worse(a, b)).unwrap_or(0.0)
    }

    /// The slew that goes with [`Self::delay_at`].
    pub(super) fn output_slew_at(&self, arc: usize, size: usize, slew: f64, load: f64) -> f64 {
        let slews = self.cases(arc, size).iter().filter_map(|case| Some(case.slew.as_ref()?.lookup(slew, load)));
        slews.reduce(|a, b| self.mode.worse(a, b)).unwrap_or(0.0).max(0.0)
    }

    /// The worst slew that a net's drivers give it under this load, if the instances had these sizes.
    fn slew_at(&self, net: usize, rising: bool, load: f64, size_of: impl Fn(usize) -> usize) -> f64 {
        let graph = &self.subject.graph;
        let arcs = graph.driving_arcs(net).filter(|&arc| graph.arcs[arc].rising[1] == rising);
        let slews =
            arcs.map(|arc| self.output_slew_at(arc, size_of(graph.arcs[arc].instance), self.input_slew(arc), load));
        slews.reduce(|a, b| self.mode.worse(a, b)).unwrap_or_else(|| self.input_response(net, rising, load).1)
    }

    /// The limit of a check.
    pub(super) fn check_limit(&self, check: usize) -> f64 {
        let arc = &self.subject.graph.arcs[check];
        let data_slew = self.arrivals[arc.pins[1]][usize::from(arc.rising[1])].slew;
        self.annotated_limit(check).unwrap_or_else(|| self.limit_at(check, self.sizes[arc.instance], data_slew))
    }

    pub(super) fn limit_at(&self, check: usize, size: usize, data_slew: f64) -> f64 {
        let cases = self.cases(check, size);
        cases.iter().map(|case| case.value.lookup(self.input_slew(check), data_slew)).fold(f64::MIN, f64::max)
    }

    /// The delay that an input's load causes in what drives it.
    pub(super) fn input_delay(&self, net: usize, rising: bool) -> f64 {
        self.input_response(net, rising, self.load(net, rising)).0
    }

    /// The delay and slew of an input under this load; zero for other nets.
    pub(super) fn input_response(&self, net: usize, rising: bool, load: f64) -> (f64, f64) {
        let Some(port) = self.subject.graph.input(net) else { return (0.0, 0.0) };
        let port = &self.subject.constraints.ports[port];
        let slew = port.slew.get(self.mode, rising);
        match &port.driver[usize::from(rising)] {
            Some(tables) => {
                let load = DriverLoad { capacitance: load, ..self.transitions[event(net, rising)].load };
                let loaded = tables.gate_delay(slew, load);
                (loaded.delay - tables.value.lookup(slew, 0.0), loaded.slew)
            }
            None => {
                let delay = port.resistance.get(self.mode, rising) * load;
                (delay, slew + delay)
            }
        }
    }
}
