//! Predicted and simulated figures side by side, as text and JSON.

use involute_base::units::Dimension;
use serde_json::{Value, json};

use super::Run;
use super::tracker::ends;
use crate::graph::Role;
use crate::show::{seconds, show_time, table};
use crate::subject::Subject;
use crate::timer::Timer;

/// The static counterpart of [`Run::worst_arrival`]: it leaves out clock trees, port delays, checks and false paths.
fn static_arrival(timer: &Timer) -> f64 {
    let graph = &timer.subject.graph;
    let mut arrivals = vec![0.0f64; 2 * graph.order.len()];
    for (index, arc) in
        graph.arcs.iter().enumerate().filter(|(_, arc)| matches!(arc.role, Role::Through | Role::Launch))
    {
        let before = if arc.role == Role::Through { arrivals[arc.event(0)] } else { 0.0 };
        arrivals[arc.event(1)] = arrivals[arc.event(1)].max(before + timer.stage_delay(index));
    }
    arrivals
        .chunks(2)
        .zip(ends(timer.subject))
        .filter(|(_, is_end)| *is_end)
        .map(|(pair, _)| pair[0].max(pair[1]))
        .fold(0.0, f64::max)
}

/// Predicted and simulated figures of one state of a design.
pub struct Figures {
    pub name: &'static str,
    pub arrival: f64,
    pub cycle: Option<f64>,
    pub energy: Option<f64>,
    pub run: Run,
}

impl Figures {
    pub fn new(name: &'static str, timer: &Timer, run: Run) -> Self {
        Self { name, arrival: static_arrival(timer), cycle: None, energy: None, run }
    }

    /// Each quantity's label, key, dimension, prediction and simulated value.
    fn quantities(&self) -> [(&'static str, &'static str, Dimension, [Option<f64>; 2]); 4] {
        let totals = &self.run.totals;
        let period = totals.period_s.map(|period| period / seconds(1.0));
        // Round a loop, a path has no start.
        let arrivals = [Some(self.arrival), self.run.worst_arrival.map(|worst| worst.0)]
            .map(|time| time.filter(|_| period.is_none()));
        let energy = |joules: f64| Some(joules / Dimension::Energy.to_si(1.0));
        [
            ("worst arrival", "worst_arrival_s", Dimension::Time, arrivals),
            ("cycle time", "cycle_time_s", Dimension::Time, [self.cycle, period]),
            ("energy", "energy_j", Dimension::Energy, [self.energy, energy(totals.total_j)]),
            ("energy in glitches", "glitch_energy_j", Dimension::Energy, [None, energy(totals.glitch_j)]),
        ]
    }

    /// Nothing if there are no states.
    pub fn to_text(states: &[Self]) -> String {
        let mut rows = vec![["", "", "predicted", "simulated"].map(str::to_owned)];
        for quantity in 0..4 {
            for state in states {
                let (label, _, dimension, values) = state.quantities()[quantity];
                let show =
                    |value: f64| if dimension == Dimension::Time { show_time(value) } else { dimension.format(value) };
                let [predicted, simulated] = values.map(|value| value.map_or("-".to_owned(), show));
                rows.extend(
                    (values != [None; 2]).then(|| [label.to_owned(), state.name.to_owned(), predicted, simulated]),
                );
            }
        }
        if states.is_empty() { String::new() } else { format!("\nWith the stimulus\n{}", table(2, rows)) }
    }

    pub fn to_json(states: &[Self], subject: &Subject) -> Value {
        let of_state = |state: &Self| {
            let side = |side: usize| {
                let entries = state
                    .quantities()
                    .map(|(_, key, dimension, values)| (key, values[side].map(|value| dimension.to_si(value))));
                entries.into_iter().collect::<Value>()
            };
            let net = state.run.worst_arrival.map(|worst| subject.net_name(worst.1));
            json!({"state": state.name, "predicted": side(0), "simulated": side(1), "latest_net": net})
        };
        states.iter().map(of_state).collect()
    }
}
