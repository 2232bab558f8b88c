//! Delay, slew, effective capacitance, crosstalk and dissipation of every net of a SPEF.

mod cells;
mod comparison;
mod export;
mod nets;
mod text;

use clap::ValueEnum;
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_delay::wire::metrics::WireMetric;
use involute_delay::wire::metrics::crosstalk::{Coupled, Drive, Figures, Switch, Victim};
use involute_delay::wire::metrics::{Dissipation, Edge, Metric, Source, Timing, Wire, dissipation};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use self::cells::Cells;
use self::nets::Net;
pub use self::nets::Nets;

/// How many of a net's aggressors a report lists.
const NAMED_AGGRESSORS: usize = 3;

pub struct Options {
    pub metric: Metric,
    /// Also run all other metrics.
    pub compare: bool,
    /// For the nets that no library cell drives.
    pub source: Source,
    pub supply: f64,
    /// Empty for all nets.
    pub only: Vec<String>,
    /// If there are none, each net's neighbours rise together, and only the noise is computed from that.
    pub aggressors: Vec<Aggressor>,
    pub noise: bool,
    pub energy: bool,
    pub order: Order,
}

#[derive(Clone, Debug)]
pub struct Aggressor {
    /// None for each neighbour that is not named.
    pub net: Option<String>,
    pub rising: bool,
    pub time: f64,
}

/// What makes a net worse than another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Order {
    Delay,
    Slew,
    Noise,
}

/// The nets, worst first, and each net's sinks likewise.
pub struct Report<'a> {
    options: &'a Options,
    design: &'a Nets,
    /// The chosen metric first.
    metrics: Vec<Metric>,
    nets: Vec<NetReport<'a>>,
    pub warnings: Vec<Diagnostic>,
}

struct NetReport<'a> {
    index: usize,
    net: &'a Net,
    capacitance: f64,
    effective_capacitance: f64,
    driver_resistance: f64,
    /// The library cell's own part of each delay.
    gate_delay: Option<f64>,
    aggressors: Vec<&'a str>,
    sinks: Vec<SinkReport<'a>>,
    dissipation: Option<Dissipation>,
    converged: bool,
}

struct SinkReport<'a> {
    pin: &'a str,
    /// In the order of [`Report::metrics`].
    by_metric: Vec<SinkFigures>,
}

#[derive(Clone, Copy)]
struct SinkFigures {
    edge: Edge,
    /// As a part of the supply.
    noise: Option<f64>,
    /// The delay while the aggressors switch.
    coupled_delay: Option<f64>,
}

struct Analysis<'a, 'w> {
    options: &'a Options,
    design: &'a Nets,
    wires: &'w [Wire<'w>],
    /// For each net, the source that stands for its driver while it switches.
    sources: Vec<Source>,
    coupled: Coupled<'w>,
    named_aggressors: FxHashMap<usize, &'a Aggressor>,
    other_neighbours: Option<&'a Aggressor>,
}

pub fn analyse<'a>(design: &'a Nets, options: &'a Options) -> Result<Report<'a>> {
    let chosen = design.select(&options.only)?;
    let wires = design.wires();
    let analysis = Analysis::new(design, &wires, options)?;
    let others = Metric::value_variants().iter().filter(|&&other| options.compare && other != options.metric);
    let metrics: Vec<_> = [&options.metric].into_iter().chain(others).copied().collect();
    let mut nets: Vec<_> = chosen.par_iter().map(|&index| analysis.net(index, &metrics)).collect();
    let badness = |net: &NetReport<'_>| net.sinks.first().map_or(-1.0, |sink| sink.badness(options.order));
    nets.sort_by(|a, b| badness(b).total_cmp(&badness(a)));
    let mut report = Report { options, design, metrics, nets, warnings: Vec::new() };
    report.warnings = report.model_limits();
    Ok(report)
}

impl<'a: 'w, 'w> Analysis<'a, 'w> {
    fn new(design: &'a Nets, wires: &'w [Wire<'w>], options: &'a Options) -> Result<Self> {
        const ALL_RISE: &Aggressor = &Aggressor { net: None, rising: true, time: 0.0 };
        let driver = |(net, wire): (&Net, &Wire<'_>)| {
            let (source, holding) = match &net.gate {
                Some(gate) => (gate.fitted_source(wire), gate.holding_resistance(wire.total_capacitance)),
                None => (options.source, options.source.resistance),
            };
            (source, Drive { switching: source.resistance, holding })
        };
        let (sources, drives) = design.nets.par_iter().zip(wires).map(driver).unzip();
        let named = options.aggressors.iter().filter_map(|each| Some((each.net.as_ref()?, each)));
        let unnamed = options.aggressors.iter().rfind(|each| each.net.is_none());
        Ok(Self {
            options,
            design,
            wires,
            sources,
            coupled: Coupled::new(wires, drives),
            named_aggressors: named.map(|(name, each)| Ok((design.find(name)?, each))).collect::<Result<_>>()?,
            other_neighbours: unnamed.or(options.aggressors.is_empty().then_some(ALL_RISE)),
        })
    }

    fn switch(&self, net: usize, is_neighbour: bool) -> Option<Switch> {
        let aggressor = self.named_aggressors.get(&net).copied().or(self.other_neighbours.filter(|_| is_neighbour))?;
        Some(Switch { rising: aggressor.rising, time: aggressor.time, ramp: self.sources[net].ramp })
    }

    fn net(&self, index: usize, metrics: &[Metric]) -> NetReport<'a> {
        let (net, wire) = (&self.design.nets[index], &self.wires[index]);
        let nodes: Vec<_> = net.sinks.iter().map(|sink| sink.node).collect();
        let victim = Victim { net: index, sinks: &nodes, aggressor: &|net, touches| self.switch(net, touches) };
        let mut sinks: Vec<_> =
            net.sinks.iter().map(|sink| SinkReport { pin: &sink.name, by_metric: Vec::new() }).collect();
        let timings: Vec<_> = metrics.iter().map(|&metric| self.timing(index, metric, &nodes)).collect();
        let mut converged = true;
        for (&metric, timing) in metrics.iter().zip(&timings) {
            // The other metrics have no crosstalk of their own, and borrow the exact one.
            let has_crosstalk = metric == metrics[0] || metric == Metric::Pamunuwa;
            let noise = (has_crosstalk && self.options.noise).then(|| self.coupled.noise(metric, &victim));
            let coupled = (has_crosstalk && !self.options.aggressors.is_empty())
                .then(|| self.coupled_delay(metric, &victim, timing));
            converged &= timing.converged && noise.iter().chain(&coupled).all(|figures| figures.converged);
            for (position, (sink, &edge)) in sinks.iter_mut().zip(&timing.edges).enumerate() {
                let [noise, coupled_delay] = [&noise, &coupled].map(|all| all.as_ref().map(|all| all.values[position]));
                sink.by_metric.push(SinkFigures { edge, noise, coupled_delay });
            }
        }
        sinks.sort_by(|a, b| b.badness(self.options.order).total_cmp(&a.badness(self.options.order)));
        let (effective_capacitance, driver_resistance) =
            (timings[0].effective_capacitance, self.sources[index].resistance);
        let aggressors = self.coupled.aggressors(&victim).into_iter().take(NAMED_AGGRESSORS);
        NetReport {
            index,
            net,
            capacitance: wire.total_capacitance,
            effective_capacitance,
            driver_resistance,
            gate_delay: net.gate.as_ref().map(|gate| gate.delay(effective_capacitance)),
            aggressors: aggressors.map(|other| self.design.nets[other].name.as_str()).collect(),
            sinks,
            dissipation: self.options.energy.then(|| dissipation(wire.net, driver_resistance)),
            converged,
        }
    }

    fn timing(&self, index: usize, metric: Metric, nodes: &[usize]) -> Timing {
        let wire = &self.wires[index];
        match &self.design.nets[index].gate {
            Some(gate) => gate.timing(metric, wire, nodes),
            None => metric.timing(wire, self.sources[index], nodes),
        }
    }

    /// For a library driver, the linear source gives only the delta delay. That is added to the quiet delay.
    fn coupled_delay(&self, metric: Metric, victim: &Victim<'_>, quiet: &Timing) -> Figures {
        let source = self.sources[victim.net];
        let mut figures = self.coupled.delay(metric, victim, source.ramp);
        if self.design.nets[victim.net].gate.is_some() {
            let metric = if metric == Metric::Pamunuwa { metric } else { Metric::Exact };
            let fitted = metric.timing(&self.wires[victim.net], source, victim.sinks);
            for ((value, quiet), fitted) in figures.values.iter_mut().zip(&quiet.edges).zip(fitted.edges) {
                *value += quiet.delay - fitted.delay;
            }
        }
        figures
    }
}

impl SinkReport<'_> {
    fn badness(&self, order: Order) -> f64 {
        let SinkFigures { edge, noise, coupled_delay } = self.by_metric[0];
        match order {
            Order::Delay => coupled_delay.unwrap_or(edge.delay),
            Order::Slew => edge.slew,
            Order::Noise => noise.unwrap_or(0.0).abs(),
        }
    }
}

impl Report<'_> {
    /// A warning for each kind of net that the chosen metric does not model.
    fn model_limits(&self) -> Vec<Diagnostic> {
        let metric = self.options.metric;
        let used = |net: &NetReport<'_>| metric.on(&self.design.networks[net.index]);
        let warning = |cause: &str, applies: &dyn Fn(&NetReport<'_>) -> bool| {
            let names: Vec<_> = self.nets.iter().filter(|net| applies(net)).map(|net| &net.net.name).collect();
            (!names.is_empty()).then(|| Diagnostic::new(format!("{cause}: {}", list_some(names))))
        };
        let has_inductance = |net: &NetReport<'_>| net.net.inductance.iter().any(|&value| value > 0.0);
        let warnings = [
            warning(&format!("`{metric}` needs a tree, so nets with loops got the exact metric"), &|net| {
                used(net) != metric
            }),
            warning("the inductance of these nets is left out", &|net| {
                has_inductance(net) && used(net) != Metric::Kahng
            })
            .map(|warning| warning.with_remedy("--metric kahng includes it, on nets without loops")),
            warning("these nets need more modes than are computed, and may be less accurate", &|net| !net.converged),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// What one complete transition of a net dissipates.
    fn transition_energy(&self, net: &NetReport<'_>) -> f64 {
        0.5 * net.capacitance * self.options.supply.powi(2)
    }
}
