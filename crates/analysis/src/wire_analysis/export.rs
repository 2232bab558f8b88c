//! The report as JSON and CSV, in SI units.

use involute_base::units::Dimension::{Capacitance, Energy, Resistance, Time};
use involute_delay::wire::Resistor;
use involute_delay::wire::metrics::Dissipation;
use involute_formats::csv;
use serde_json::{Map, Value, json};

use super::comparison::Errors;
use super::{NetReport, Report, SinkFigures, SinkReport};

impl Report<'_> {
    pub fn to_json(&self) -> Value {
        let mut report = json!({
            "version": 1,
            "metric": self.options.metric.to_string(),
            "ramp_s": Time.to_si(self.options.source.ramp),
            "supply_v": self.options.supply,
        });
        report["nets"] = self.nets.iter().map(|net| self.net_json(net)).collect();
        if self.options.compare {
            let errors = |errors: Option<Errors>| {
                errors.map(|[median, p95, worst]| json!({"median": median, "p95": p95, "worst": worst}))
            };
            let rows = self.comparison().into_iter().map(|row| {
                json!({"metric": row.metric.to_string(), "delay": errors(row.delay), "slew": errors(row.slew), "noise": errors(row.noise)})
            });
            report["relative_errors"] = rows.collect();
        }
        report
    }

    fn net_json(&self, net: &NetReport<'_>) -> Value {
        let mut entry = json!({
            "name": net.net.name,
            "driver": net.net.driver,
            "driver_resistance_ohm": Resistance.to_si(net.driver_resistance),
            "capacitance_f": Capacitance.to_si(net.capacitance),
            "effective_capacitance_f": Capacitance.to_si(net.effective_capacitance),
            "aggressors": net.aggressors,
        });
        entry["sinks"] = net.sinks.iter().map(|sink| self.sink_json(sink)).collect();
        if let Some(delay) = net.gate_delay {
            entry["gate_delay_s"] = json!(Time.to_si(delay));
        }
        if let Some(shares) = &net.dissipation {
            entry["energy"] = self.energy_json(net, shares);
        }
        entry
    }

    fn sink_json(&self, sink: &SinkReport<'_>) -> Value {
        let object = |figures: &SinkFigures| -> Map<_, _> {
            self.columns(figures).into_iter().filter_map(|(key, value)| Some((key.to_owned(), json!(value?)))).collect()
        };
        let mut entry = object(&sink.by_metric[0]);
        entry.insert("pin".to_owned(), json!(sink.pin));
        if self.options.compare {
            let all =
                self.metrics.iter().zip(&sink.by_metric).map(|(metric, figures)| (metric.to_string(), object(figures)));
            entry.insert("metrics".to_owned(), all.collect());
        }
        entry.into()
    }

    fn energy_json(&self, net: &NetReport<'_>, shares: &Dissipation) -> Value {
        let total = Energy.to_si(self.transition_energy(net));
        let resistor = |(resistor, share): (&Resistor, &f64)| {
            let ends = resistor.ends.map(|node| net.net.node_name(node));
            json!({"ends": ends, "resistance_ohm": Resistance.to_si(resistor.resistance), "energy_j": total * share})
        };
        json!({
            "total_j": total,
            "driver_j": total * shares.driver,
            "wire_j": total * shares.resistors.iter().fold(0.0, |sum, share| sum + share),
            "resistors": Value::from_iter(self.design.networks[net.index].resistors.iter().zip(&shares.resistors).map(resistor)),
        })
    }

    fn columns(&self, figures: &SinkFigures) -> [(&'static str, Option<f64>); 4] {
        [
            ("delay_s", Some(Time.to_si(figures.edge.delay))),
            ("slew_s", Some(Time.to_si(figures.edge.slew))),
            ("noise_v", figures.noise.map(|part| part * self.options.supply)),
            ("coupled_delay_s", figures.coupled_delay.map(|delay| Time.to_si(delay))),
        ]
    }

    /// One line for each sink and metric.
    pub fn to_csv(&self) -> String {
        let mut table =
            "net,pin,metric,delay_s,slew_s,noise_v,coupled_delay_s,capacitance_f,effective_capacitance_f,aggressor\n"
                .to_owned();
        let number = |value: Option<f64>| value.map(|value| format!("{value:.6e}")).unwrap_or_default();
        for net in &self.nets {
            let loads = [net.capacitance, net.effective_capacitance]
                .map(|value| number(Some(Capacitance.to_si(value))))
                .join(",");
            let (name, aggressor) = (csv::text(&net.net.name), csv::text(net.aggressors.first().unwrap_or(&"")));
            for sink in &net.sinks {
                for (metric, figures) in self.metrics.iter().zip(&sink.by_metric) {
                    let figures = self.columns(figures).map(|(_, value)| number(value)).join(",");
                    table += &format!("{name},{},{metric},{figures},{loads},{aggressor}\n", csv::text(sink.pin));
                }
            }
        }
        table
    }
}
