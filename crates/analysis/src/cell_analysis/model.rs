//! The model file that `involute sim` runs.

use std::f64::consts::LN_2;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_delay::channel::ramp::{MAX_INPUTS, SLEW_PER_HALF_SWING};
use involute_device::rounded;
use involute_formats::model::{self, CellSpec, Header, Measured, MeasuredArc, NodeSpec};
use involute_formats::yaml::{Capacitance, Energy, Resistance, RiseFall, Row, Time};
use rayon::prelude::*;

use super::Analysis;
use super::arcs::{Arc, Class};
use super::bench::{Bench, Measurement};
use super::doubts::CHECK_SIZES;
use super::functions::Function;
use super::network::Network;

/// The tables' axes, as multiples of the analysis's slew and load.
const SLEWS: [f64; 5] = [0.2, 0.8, 2.4, 6.0, 14.0];
const LOADS: [f64; 5] = [0.1, 0.4, 1.2, 3.2, 9.0];

/// A hidden state takes this part of the delay of the cell's fastest arc.
const STATE_DELAY: f64 = 0.5;

/// One class of an arc at each slew and, within that, at each load.
struct Sweep<'a> {
    arc: &'a Arc,
    class: &'a Class,
    points: Vec<Measurement>,
}

impl Analysis {
    pub fn model_file(&self) -> Result<String> {
        let (network, process) = (&self.network, &self.process);
        let origin = format!(
            "ESTIMATE, not characterised: made by `involute cell` for the process {}. {}",
            process.name, process.origin
        );
        let header = Header {
            version: model::FIRST_VERSION.into(),
            cells_from: None,
            models: format!("{} (estimate)", self.name),
            origin: Some(origin.trim_end().to_owned()),
            licence: None,
            supply: Some(process.supply),
            process: None,
        };
        let node = |function: &Function| Ok((network.identifier(function.node), self.node_spec(function)?));
        let (outputs, states) = self.functions.split_at(network.outputs.len());
        let pin = |&input: &usize| (network.identifier(input), both(|_| Capacitance(network.pin_capacitance(input))));
        let cell = CellSpec {
            cell: self.name.clone(),
            inputs: network.inputs.iter().map(pin).collect(),
            outputs: outputs.iter().map(node).collect::<Result<_>>()?,
            inner: states.iter().map(node).collect::<Result<_>>()?,
            ..CellSpec::default()
        };
        model::to_text(&header, &[(); 0], &[cell])
    }

    fn axes(&self) -> [[f64; 5]; 2] {
        [SLEWS.map(|factor| factor * self.slew.max(5.0)), LOADS.map(|factor| factor * self.network.load.max(0.5))]
    }

    fn node_spec(&self, function: &Function) -> Result<NodeSpec> {
        let network = &self.network;
        let three_state = function.three_state.as_ref().map(|floats| network.text(floats));
        let logic = NodeSpec { function: Some(network.text(&function.formula)), three_state, ..NodeSpec::default() };
        if !network.outputs.contains(&function.node) {
            let fastest = self.arcs.iter().filter_map(|it| it.delays()).map(|[least, _]| least).reduce(f64::min);
            return Ok(NodeSpec {
                delay: Some(both(|_| Time(STATE_DELAY * fastest.unwrap_or(0.0).max(2.0)))),
                ..logic
            });
        }
        let sweeps = self.sweeps(function.node)?;
        let mut inputs = Vec::new();
        for &node in function.formula.variables().into_iter().filter(|&&node| node != function.node) {
            inputs.extend((!inputs.contains(&node)).then_some(node));
        }
        let has_tables = function.three_state.is_none()
            && (1..=MAX_INPUTS).contains(&inputs.len())
            && inputs.iter().all(|&node| network.is_source(node))
            && sweeps.iter().all(|sweep| inputs.contains(&sweep.arc.input));
        Ok(if has_tables {
            NodeSpec { measured: Some(self.tables(function, &inputs, &sweeps)), ..logic }
        } else {
            self.with_mean_delays(logic, &sweeps)
        })
    }

    fn sweeps(&self, output: usize) -> Result<Vec<Sweep<'_>>> {
        let (network, axes) = (&self.network, self.axes());
        let arcs = self.arcs.iter().map(|timed| &timed.arc).filter(|arc| arc.output == output);
        let classes: Vec<_> = arcs.flat_map(|arc| arc.classes.iter().map(move |class| (arc, class))).collect();
        let swept: Vec<_> =
            classes.par_iter().map(|&(arc, class)| sweep(network, arc, class, axes).ok_or(arc)).collect();
        swept.into_iter().collect::<std::result::Result<_, _>>().map_err(|arc| {
            Diagnostic::new(format!(
                "no model is written: {} does not switch at every slew and load",
                self.arc_name(arc)
            ))
            .with_remedy(CHECK_SIZES)
        })
    }

    fn tables(&self, function: &Function, inputs: &[usize], sweeps: &[Sweep<'_>]) -> Measured {
        let row = |values: &mut dyn Iterator<Item = f64>| Row(values.map(|value| rounded(value, 4)).collect());
        let arc = |sweep: &Sweep<'_>| MeasuredArc {
            closes: false,
            from: self.network.identifier(sweep.arc.input),
            rises: sweep.arc.output_rises,
            when: self.condition(sweep, sweeps),
            delay: row(&mut sweep.points.iter().map(|it| it.delay)),
            slew: row(&mut sweep.points.iter().map(|it| it.slew)),
            energy: row(&mut sweep.points.iter().map(|it| it.energy * self.process.supply.0.powi(2))),
        };
        let steps: Vec<_> = (0..1 << inputs.len()).map(|levels| self.step(function, inputs, levels)).collect();
        let [slews, loads] = self.axes().map(|axis| row(&mut axis.into_iter()));
        let [step, step_per_load] = [0, 1].map(|part| row(&mut steps.iter().map(|line| line[part])));
        Measured {
            knee: None,
            ramps: None,
            slews,
            loads,
            step,
            step_per_load,
            character: None,
            error: None,
            arcs: sweeps.iter().map(arc).collect(),
        }
    }

    /// None if no other class has the same input and output edge.
    fn condition(&self, sweep: &Sweep<'_>, all: &[Sweep<'_>]) -> Option<String> {
        let ends = |it: &Sweep<'_>| (it.arc.input, it.arc.output_rises);
        let when =
            sweep.class.when.as_ref().filter(|_| all.iter().filter(|other| ends(other) == ends(sweep)).count() > 1);
        when.map(|when| self.network.text(when))
    }

    /// How fast the output moves under these levels of `inputs`: without load, and for each fF. It is timed after all
    /// inputs have stepped there from the nearest levels that give the other output.
    fn step(&self, function: &Function, inputs: &[usize], levels: usize) -> [f64; 2] {
        let (network, behaviour, output) = (&self.network, &self.behaviour, function.node);
        let settle = |mut assignment: Vec<bool>, levels: usize| {
            inputs.iter().enumerate().for_each(|(bit, &input)| assignment[input] = levels >> bit & 1 == 1);
            behaviour.settled(&assignment)
        };
        let start = behaviour.example(behaviour.stable);
        let mut others: Vec<usize> = (0..1 << inputs.len()).collect();
        others.sort_by_key(|other| (other ^ levels).count_ones());
        let mut befores = others.into_iter().map(|other| settle(start.clone(), other));
        let line = befores.find(|before| settle(before.clone(), levels)[output] != before[output]).and_then(|before| {
            let changed = inputs.iter().enumerate().filter(|&(bit, &input)| before[input] != (levels >> bit & 1 == 1));
            let edges: Vec<_> = changed.map(|(_, &input)| (input, 0.0)).collect();
            let [_, loads] = self.axes();
            let [light, heavy] =
                [loads[1], loads[3]].map(|load| Bench::new(network, &before, load)?.switch(&edges, 0.0, output));
            // Only the last stage shapes the slew, so the slew's intercept tells that stage's own capacitance.
            let (light, heavy, span) = (light?, heavy?, loads[3] - loads[1]);
            let own = light.slew * span / (heavy.slew - light.slew).max(1e-9) - loads[1];
            let per_load = (heavy.delay - light.delay).max(0.0) / span;
            Some([(own * per_load).clamp(0.0, light.slew / SLEW_PER_HALF_SWING), per_load])
        });
        line.unwrap_or_default()
    }

    /// For outputs that tables cannot describe: one line over the load for each direction, the mean of all classes.
    fn with_mean_delays(&self, logic: NodeSpec, sweeps: &[Sweep<'_>]) -> NodeSpec {
        let [_, loads] = self.axes();
        let mean = |rises: bool, of: &dyn Fn(&[Measurement]) -> f64| {
            let own: Vec<_> = sweeps
                .iter()
                .filter(|it| it.arc.output_rises == rises)
                .map(|it| of(&it.points[loads.len()..]))
                .collect();
            (own.iter().sum::<f64>() / own.len().max(1) as f64).max(0.0)
        };
        let slope = |points: &[Measurement]| (points[3].delay - points[1].delay) / (loads[3] - loads[1]);
        NodeSpec {
            delay: Some(both(|rises| Time(mean(rises, &|points| points[1].delay - slope(points) * loads[1]).max(1.0)))),
            drive: Some(both(|rises| Resistance(mean(rises, &slope) / LN_2))),
            energy: Some(both(|rises| Energy(mean(rises, &|points| points[1].energy) * self.process.supply.0.powi(2)))),
            ..logic
        }
    }
}

fn both<T>(of: impl Fn(bool) -> T) -> RiseFall<T> {
    RiseFall { rise: of(true), fall: of(false) }
}

fn sweep<'a>(network: &Network, arc: &'a Arc, class: &'a Class, [slews, loads]: [[f64; 5]; 2]) -> Option<Sweep<'a>> {
    let benches = loads.iter().map(|&load| Bench::new(network, &class.example, load)).collect::<Option<Vec<_>>>()?;
    let points = slews
        .iter()
        .flat_map(|&slew| benches.iter().map(move |bench| bench.switch(&[(arc.input, 0.0)], slew, arc.output)));
    Some(Sweep { arc, class, points: points.collect::<Option<_>>()? })
}
