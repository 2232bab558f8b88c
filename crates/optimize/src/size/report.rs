//! A sizing as text and JSON.

use std::fmt;

use involute_base::diagnostic::list_some;
use serde_json::{Value, json};

use super::{Sizing, SizingResult};
use crate::bench::Figures;
use crate::show::{seconds, show_change, show_time, table};

impl fmt::Display for Sizing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (subject, original) = (self.timer.subject, &self.results[0]);
        let delay = if self.cycles.is_some() { "cycle time" } else { "worst path" };
        let early = if original.early_slack.is_some() { "early slack" } else { "" };
        let header = ["", delay, "", "area", "", "cells changed", early].map(str::to_owned);
        let row = |result: &SizingResult| {
            [
                result.name.to_owned(),
                show_time(result.delay),
                show_change(original.delay, result.delay),
                format!("{:.1}", result.area),
                show_change(original.area, result.area),
                result.changed_cells.to_string(),
                result.early_slack.map(show_time).unwrap_or_default(),
            ]
        };
        let mark = |name: &str, delay: f64| {
            let mut row: [String; 7] = Default::default();
            row[..3].clone_from_slice(&[name.to_owned(), show_time(delay), show_change(original.delay, delay)]);
            row
        };
        let limit = self.limit.map(|limit| mark(if self.is_met() { "limit" } else { "limit, NOT MET" }, limit));
        let rows = [header]
            .into_iter()
            .chain(self.results.iter().map(row))
            .chain([mark("lower bound", self.lower_bound)])
            .chain(limit);
        write!(f, "Sizing of {}\n{}", subject.netlist.top(), table(1, rows))?;
        match self.widened_nets.len() {
            _ if self.spef.is_none() => {}
            0 => writeln!(f, "\nNo wider wire shortens the {delay}.")?,
            _ => {
                writeln!(f, "\nWider wires: {}", list_some(self.widened_nets.iter().map(|&net| subject.net_name(net))))?
            }
        }
        f.write_str(&Figures::to_text(&self.simulated))
    }
}

impl Sizing<'_> {
    pub fn to_json(&self) -> Value {
        let subject = self.timer.subject;
        let of_result = |result: &SizingResult| {
            let figures = json!({
                "delay_s": seconds(result.delay), "area": result.area, "changed_cells": result.changed_cells,
                "early_slack_s": result.early_slack.map(seconds),
            });
            (result.name.to_lowercase(), figures)
        };
        let changes =
            (0..self.timer.sizes().len()).filter(|&instance| self.timer.sizes()[instance] != 0).map(|instance| {
                let (from, to) = (&subject.family(instance).sizes[0].cell.name, &self.timer.size(instance).cell.name);
                json!({"instance": subject.instance_name(instance), "from": from, "to": to})
            });
        json!({
            "version": 1,
            "results": self.results.iter().map(of_result).collect::<Value>(),
            "lower_bound_s": seconds(self.lower_bound),
            "limit_s": self.limit.map(seconds),
            "changes": changes.collect::<Value>(),
            "widened_nets": self.widened_nets.iter().map(|&net| subject.net_name(net)).collect::<Value>(),
            "simulations": Figures::to_json(&self.simulated, subject),
        })
    }
}
