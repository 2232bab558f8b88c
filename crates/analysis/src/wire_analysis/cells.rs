//! The library cells at the ends of a SPEF's nets: their pin capacitances and driving arcs.

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_delay::Design;
use involute_delay::channel::{SLEW_PER_RAMP, SLEW_PER_TAU};
use involute_delay::delay_calc::{GateDelay, ReducedNet};
use involute_delay::wire::metrics::WireMetric;
use involute_delay::wire::metrics::{Edge, Metric, Source, Timing, Wire, puri, wang};
use involute_design::names::Spelling;
use involute_design::{Kind, KindId, Netlist};
use involute_formats::liberty::{self, Table, TimingKind};
use involute_formats::spef::{self, Spef};
use rustc_hash::FxHashMap;

pub struct Cells {
    netlist: Netlist,
    library: FxHashMap<KindId, liberty::Cell>,
    input_slew: f64,
    /// The levels that drivers may switch to.
    levels: Vec<bool>,
}

/// One arc to an output, at one input slew.
pub(super) struct DriverArc {
    delay: Table,
    slew: Table,
    input_slew: f64,
}

impl Cells {
    /// `rising` is None for the slower edge of each driver.
    pub fn new(design: Design, input_slew: f64, rising: Option<bool>) -> Result<Self> {
        let Design { netlist, catalog, .. } = design;
        let mut library = FxHashMap::default();
        for (index, kind) in netlist.kinds().iter().enumerate() {
            if let Kind::Cell { name, .. } = kind {
                library.extend(catalog.liberty(name)?.map(|cell| (KindId::new(index), cell)));
            }
        }
        Ok(Self { netlist, library, input_slew, levels: rising.map_or(vec![false, true], |level| vec![level]) })
    }

    /// A warning about the cell pins of a SPEF that are not known. It is an error if none is.
    pub fn check(&self, spef: &Spef) -> Result<Option<Diagnostic>> {
        let pins = spef.nets.iter().flat_map(|net| net.pins.iter().map(|pin| (pin, net.line)));
        let (known, unknown): (Vec<_>, Vec<_>) =
            pins.filter(|(pin, _)| pin.instance.is_some()).partition(|(pin, _)| self.pin(spef, pin).is_some());
        let Some(&(_, line)) = unknown.first() else { return Ok(None) };
        let names = list_some(unknown.iter().map(|(pin, _)| spef.pin_name(pin)));
        let problem =
            Diagnostic::new(format!("these pins are on no Liberty cell of `{}`: {names}", self.netlist.top()))
                .at_line(&spef.path, line);
        if known.is_empty() {
            return Err(problem.with_remedy("give the netlist and Liberty of this design, or check --top"));
        }
        Ok(Some(problem.with_remedy("they keep the load that the SPEF states, and drive through --driver-resistance")))
    }

    fn pin(&self, spef: &Spef, pin: &spef::Pin) -> Option<&liberty::Pin> {
        let spef::Header { divider, bus, .. } = spef.header;
        let instance = self.netlist.find_instance(&spef.symbols[pin.instance?], Spelling::Escaped { divider, bus });
        let name = spef.symbols[pin.name].replace('\\', "").replace(bus[0], "[").replace(bus[1], "]");
        self.library.get(&self.netlist.kind_id(instance.found()?))?.pins.iter().find(|pin| pin.name == name)
    }

    pub(super) fn capacitance(&self, spef: &Spef, pin: &spef::Pin) -> Option<f64> {
        let capacitance = self.pin(spef, pin)?.capacitance;
        Some(self.levels.iter().map(|&level| capacitance.to(level)).sum::<f64>() / self.levels.len() as f64)
    }

    /// The slowest arc to a pin under this load.
    pub(super) fn gate(&self, spef: &Spef, pin: &spef::Pin, load: f64) -> Option<DriverArc> {
        let arcs = self.pin(spef, pin)?.timings.iter().filter(|arc| arc.kind != TimingKind::ThreeStateDisable);
        let edges = arcs.flat_map(|arc| self.levels.iter().map(|&level| (arc.delay.to(level), arc.slew.to(level))));
        let tables = edges.filter_map(|(delay, slew)| delay.as_ref().zip(slew.as_ref()));
        let delay = |table: &Table| table.lookup(self.input_slew, load);
        let (delay, slew) = tables.max_by(|a, b| delay(a.0).total_cmp(&delay(b.0)))?;
        Some(DriverArc { delay: delay.clone(), slew: slew.clone(), input_slew: self.input_slew })
    }
}

impl DriverArc {
    pub(super) fn delay(&self, load: f64) -> f64 {
        self.delay.lookup(self.input_slew, load)
    }

    fn slew(&self, load: f64) -> f64 {
        self.slew.lookup(self.input_slew, load).max(0.0)
    }

    /// The holding resistance, from the slope of the slew table over the load.
    pub(super) fn holding_resistance(&self, load: f64) -> f64 {
        let added = load.max(1.0);
        ((self.slew(load + added) - self.slew(load)) / added / SLEW_PER_TAU).max(0.0)
    }

    /// A step behind the resistance that gives the effective capacitance the table's slew.
    pub(super) fn fitted_source(&self, wire: &Wire<'_>) -> Source {
        let load = self.gate_delay(wire, &ReducedNet::new(wire.net.clone(), 0.0, Vec::new())).ceff;
        Source { resistance: if load > 0.0 { self.slew(load) / SLEW_PER_TAU / load } else { 0.0 }, ramp: 0.0 }
    }

    fn gate_delay(&self, wire: &Wire<'_>, net: &ReducedNet) -> GateDelay {
        net.load(wire.total_capacitance).gate_delay(|load| self.delay(load), |load| self.slew(load))
    }

    /// From the gate's input to the nodes.
    pub(super) fn timing(&self, metric: Metric, wire: &Wire<'_>, nodes: &[usize]) -> Timing {
        let mut timing = match metric.on(wire.net) {
            Metric::Wang => return wang::timing(wire, &|load| self.delay(load), &|load| self.slew(load), 0.0, nodes),
            Metric::Puri => puri::timing(wire, 0.0, &|load| self.slew(load), nodes),
            metric => {
                let net = ReducedNet::new(wire.net.clone(), 0.0, nodes.to_vec());
                let GateDelay { slew, ceff, .. } = self.gate_delay(wire, &net);
                let edge = |&node: &usize| Edge { delay: net.wire_delay(node, slew), slew: net.sink_slew(node, slew) };
                let edges = match metric {
                    Metric::Exact => nodes.iter().map(edge).collect(),
                    _ => metric.timing(wire, Source { resistance: 0.0, ramp: slew / SLEW_PER_RAMP }, nodes).edges,
                };
                Timing { edges, effective_capacitance: ceff, converged: true }
            }
        };
        timing.edges.iter_mut().for_each(|edge| edge.delay += self.delay(timing.effective_capacitance));
        timing
    }
}
