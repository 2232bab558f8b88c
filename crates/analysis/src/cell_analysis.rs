//! What a transistor-level cell does and how fast, with no SPICE run. docs/cell-analysis.md describes the methods.

mod advice;
mod arcs;
mod behaviour;
mod bench;
mod charge;
mod diagram;
mod doubts;
mod functions;
mod history;
mod json;
mod law;
mod madsen;
mod model;
mod network;
mod pins;
pub mod process;
mod separation;
mod sharing;
mod symbolic;
#[cfg(test)]
mod tests;
mod text;
mod transient;

use std::f64::consts::LN_2;

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_device::schematic::{self, Rails};
use involute_formats::spice::FlatCell;
use rayon::prelude::*;

use self::advice::Reordering;
use self::arcs::{Arc, Class};
use self::behaviour::Behaviour;
use self::bench::Measurement;
use self::charge::{Discharge, ExtraDelay};
use self::functions::Function;
use self::history::VectorResponse;
use self::madsen::WorstCase;
use self::network::Network;
use self::process::{Guesses, Process};
use self::sharing::Sharing;

pub struct Options<'a> {
    pub rails: &'a Rails,
    /// The unit of transistor sizes, in metres.
    pub scale: f64,
    /// If any are named, all other signal pins are outputs.
    pub inputs: &'a [String],
    /// Whether an output that floats keeps its level.
    pub dynamic: bool,
    pub load: f64,
    pub slew: f64,
    /// Levels for all inputs, one set after the other.
    pub history: &'a [Vec<bool>],
}

pub struct Analysis {
    name: String,
    process: Process,
    slew: f64,
    network: Network,
    behaviour: Behaviour,
    /// The outputs, then the hidden states.
    functions: Vec<Function>,
    arcs: Vec<TimedArc>,
    worst_cases: Vec<(WorstCase, Option<ExtraDelay>)>,
    /// Groups of inputs, each with its worst delay and the fastest first.
    interchangeable: Vec<Vec<(usize, f64)>>,
    reorderings: Vec<Reordering>,
    sharing: Vec<Sharing>,
    history: Vec<VectorResponse>,
    pub warnings: Vec<Diagnostic>,
}

struct TimedArc {
    arc: Arc,
    /// For each class. None where the simulated output did not switch.
    refined: Vec<Option<Measurement>>,
}

impl Analysis {
    pub fn of(cell: &FlatCell, process: Process, options: &Options<'_>) -> Result<Self> {
        let located = |problem: Diagnostic| if problem.file().is_some() { problem } else { problem.at(&cell.location) };
        let mut analysis = Self::unlocated(cell, process, options).map_err(located)?;
        analysis.warnings = std::mem::take(&mut analysis.warnings).into_iter().map(located).collect();
        Ok(analysis)
    }

    fn unlocated(cell: &FlatCell, process: Process, options: &Options<'_>) -> Result<Self> {
        let (network, warnings) = network_of(cell, &process, options)?;
        let behaviour = Behaviour::of(&network)?;
        let functions = functions::functions(&network, &behaviour, options.dynamic)?;
        let time = |arc: Arc| TimedArc {
            refined: arc.classes.par_iter().map(|class| bench::refine(&network, &arc, class, options.slew)).collect(),
            arc,
        };
        let arcs: Vec<_> = arcs::arcs(&network, &behaviour)?.into_par_iter().map(time).collect();
        let worst_cases = madsen::worst_cases(&network, &behaviour);
        let is_three_state = |node| functions.iter().any(|it| it.node == node && it.three_state.is_some());
        let sharing = sharing::sharing(&network, &behaviour, |node| !is_three_state(node));
        let mut analysis = Self {
            name: cell.name.clone(),
            process,
            slew: options.slew,
            interchangeable: advice::interchangeable(&network, &behaviour)
                .iter()
                .map(|group| by_delay(group, &arcs))
                .collect(),
            reorderings: advice::reorderings(&network, &worst_cases),
            worst_cases: worst_cases.into_iter().map(|case| with_charge(&network, case)).collect(),
            history: history::follow(&network, &behaviour, options.history)?,
            network,
            behaviour,
            functions,
            arcs,
            sharing,
            warnings,
        };
        analysis.warnings.extend(analysis.doubts());
        analysis.behaviour.store.check("this cell's worst cases")?;
        Ok(analysis)
    }

    fn input(&self, name: &str) -> Result<usize> {
        let inputs = || self.network.inputs.iter().copied();
        inputs().find(|&node| self.network.name(node).eq_ignore_ascii_case(name)).ok_or_else(|| {
            Diagnostic::new(format!("`{}` has no input `{name}`", self.name))
                .with_remedy(format!("it has: {}", list_some(inputs().map(|node| self.network.name(node)))))
        })
    }

    /// The levels of the inputs but one, and of the states, such as `A=1 B=0`.
    fn vector(&self, levels: &[bool], without: Option<usize>) -> String {
        let states = self.functions.iter().map(|it| it.node).filter(|node| self.is_state(*node));
        let nodes = self.network.inputs.iter().copied().chain(states).filter(|&node| Some(node) != without);
        nodes
            .map(|node| format!("{}={}", self.network.identifier(node), u8::from(levels[node])))
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn is_state(&self, node: usize) -> bool {
        self.functions.iter().any(|function| function.formula.variables().contains(&&node))
    }

    /// Such as `A rise to Y fall`.
    fn arc_name(&self, arc: &Arc) -> String {
        let [input, output] = [arc.input, arc.output].map(|node| self.network.name(node));
        format!("{input} {} to {output} {}", edge_name(arc.input_rises), edge_name(arc.output_rises))
    }
}

fn edge_name(rises: bool) -> &'static str {
    if rises { "rise" } else { "fall" }
}

impl TimedArc {
    fn classes(&self) -> impl Iterator<Item = (&Class, Option<Measurement>)> {
        self.arc.classes.iter().zip(self.refined.iter().copied())
    }

    /// The least and the greatest simulated delay.
    fn delays(&self) -> Option<[f64; 2]> {
        let each = self.refined.iter().flatten().map(|it| [it.delay; 2]);
        each.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    /// The same by the Elmore delays, times ln 2.
    fn elmore_delays(&self) -> [f64; 2] {
        [self.arc.least_elmore, self.arc.classes.last().map_or(0.0, |class| class.elmore)].map(|elmore| LN_2 * elmore)
    }
}

fn network_of(cell: &FlatCell, process: &Process, options: &Options<'_>) -> Result<(Network, Vec<Diagnostic>)> {
    let (mut laws, mut guesses) = (std::collections::BTreeMap::new(), Guesses::default());
    let mut circuit = schematic::circuit(cell, options.rails, &mut |device, polarity| {
        let name = format!("{polarity:?} {device}");
        laws.insert(name.clone(), process.law(device, polarity, options.scale, &mut guesses));
        name
    })?;
    let mut warnings = guesses.warnings(process);
    warnings.extend(pins::settle_directions(&mut circuit, options.inputs)?);
    warnings.extend((cell.diodes > 0).then(|| Diagnostic::new(format!("{} diodes are left out", cell.diodes))));
    let laws = circuit.transistors.iter().map(|it| laws[&it.device].clone().in_parallel(it.count)).collect();
    let network = Network::new(circuit, laws, options.load)?;
    pins::check_driven(&network)?;
    Ok((network, warnings))
}

fn by_delay(inputs: &[usize], arcs: &[TimedArc]) -> Vec<(usize, f64)> {
    let worst = |input| {
        arcs.iter()
            .filter(|it| it.arc.input == input)
            .filter_map(TimedArc::delays)
            .fold(0.0, |worst, it| it[1].max(worst))
    };
    let mut ranked: Vec<_> = inputs.iter().map(|&input| (input, worst(input))).collect();
    ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
    ranked
}

/// Adds what inner nodes that are charged as far as they can be add to a worst case, against empty ones.
fn with_charge(network: &Network, case: WorstCase) -> (WorstCase, Option<ExtraDelay>) {
    let swing = |node: usize| if case.rises { 1.0 - network.limits[node][0] } else { network.limits[node][1] };
    let discharge = network
        .seen()
        .find(|it| it.1 == case.node)
        .and_then(|(stage, node)| Discharge::new(network, stage, node, &case.levels));
    let extra = discharge.map(|discharge| discharge.extra_delay(swing));
    (case, extra)
}
