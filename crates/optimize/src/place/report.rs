//! A placement as text and JSON.

use std::fmt;

use clap::ValueEnum;
use serde_json::{Value, json};

use super::{Placement, PlacementResult};
use crate::bench::Figures;
use crate::show::{seconds, show_change, show_time, table};

impl PlacementResult {
    fn name(&self) -> String {
        self.method
            .and_then(|method| method.to_possible_value())
            .map_or("no wires".to_owned(), |value| value.get_name().to_owned())
    }
}

impl Placement<'_> {
    fn utilisation(&self) -> f64 {
        let floor = self.layout.floor;
        floor.widths.iter().sum::<usize>() as f64 / (floor.rows * floor.sites) as f64
    }

    pub fn to_json(&self) -> Value {
        let floor = self.layout.floor;
        let of_result = |result: &PlacementResult| json!({"method": result.name(), "wire_length_m": result.length / 1e6, "worst_path_s": seconds(result.delay)});
        json!({
            "version": 1,
            "cells": floor.cells(),
            "rows": floor.rows,
            "width_m": floor.size()[0] / 1e6,
            "height_m": floor.size()[1] / 1e6,
            "utilisation": self.utilisation(),
            "results": self.results.iter().map(of_result).collect::<Value>(),
            "simulations": Figures::to_json(&self.simulated, self.timer.subject),
        })
    }
}

impl fmt::Display for Placement<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (floor, netlist) = (self.layout.floor, &self.timer.subject.netlist);
        let [width, height] = floor.size();
        writeln!(f, "Placement of {}", netlist.top())?;
        write!(
            f,
            "  {} cells in {} rows, {width:.1} × {height:.1} µm, {:.0} % full",
            floor.cells(),
            floor.rows,
            100.0 * self.utilisation()
        )?;
        match netlist.instance_count() - floor.cells() {
            0 => writeln!(f, "\n")?,
            unplaced => writeln!(f, "; {unplaced} cells without signals left out\n")?,
        }
        let (bare, plain) = (self.results[0], self.results[1]);
        let row = |result: &PlacementResult| {
            let change = |from, to| if result.method.is_some() { show_change(from, to) } else { String::new() };
            let time = |time: f64| if time.is_finite() { show_time(time) } else { "-".to_owned() };
            let by_wires = result.delay - bare.delay;
            let (length, more_wire) = (format!("{:.1} µm", result.length), change(plain.length, result.length));
            [
                result.name(),
                length,
                more_wire,
                time(result.delay),
                time(by_wires),
                change(plain.delay - bare.delay, by_wires),
            ]
        };
        let header = ["", "wire length", "", "worst path", "due to wires", ""].map(str::to_owned);
        f.write_str(&table(1, [header].into_iter().chain(self.results.iter().map(row))))?;
        f.write_str(&Figures::to_text(&self.simulated))
    }
}
