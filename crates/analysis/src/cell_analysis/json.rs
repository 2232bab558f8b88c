//! The report as JSON, in SI units.

use involute_base::units::Dimension::{Capacitance, Time};
use serde_json::{Value, json};

use super::charge::ExtraDelay;
use super::functions::Function;
use super::history::VectorResponse;
use super::separation::Separation;
use super::{Analysis, TimedArc, edge_name};

fn extra_json(extra: &ExtraDelay) -> Value {
    json!({"two_poles_s": Time.to_si(extra.two_poles), "elmore_s": Time.to_si(extra.elmore), "chang_s": Time.to_si(extra.chang)})
}

impl Analysis {
    pub fn to_json(&self, separation: Option<&Separation>) -> Value {
        let (network, supply) = (&self.network, self.process.supply.0);
        let (outputs, states) = self.functions.split_at(network.outputs.len());
        let names = |nodes: &[usize]| Value::from_iter(nodes.iter().map(|&node| network.name(node)));
        let input = |&node: &usize| json!({"pin": network.name(node), "capacitance_f": Capacitance.to_si(network.pin_capacitance(node))});
        let worst_cases = self.worst_cases.iter().map(|(case, extra)| {
            json!({
                "node": network.name(case.node),
                "edge": edge_name(case.rises),
                "madsen_delay_s": Time.to_si(case.delay),
                "last_gate": network.name(case.last),
                "inputs": self.levels_json(&case.levels, None),
                "inner_charge": extra.as_ref().map(extra_json),
            })
        });
        let groups = self.interchangeable.iter().map(|group| {
            Value::from_iter(
                group.iter().map(|&(pin, delay)| json!({"pin": network.name(pin), "delay_s": Time.to_si(delay)})),
            )
        });
        let reorderings = self.reorderings.iter().map(|it| {
            json!({"node": network.name(it.node), "edge": edge_name(it.rises), "gates": names(&it.gates), "gain": it.gain})
        });
        let sharing = self.sharing.iter().map(|it| {
            let (level, inputs) = (u8::from(it.holds_high), self.levels_json(&it.levels, None));
            json!({"node": network.name(it.node), "level": level, "droop_v": it.droop * supply, "inputs": inputs})
        });
        json!({
            "version": 1,
            "cell": self.name,
            "process": self.process.name,
            "estimate": true,
            "resolved": self.lasting(&self.behaviour.undecided).is_none(),
            "load_f": Capacitance.to_si(network.load),
            "input_slew_s": Time.to_si(self.slew),
            "inputs": Value::from_iter(network.inputs.iter().map(input)),
            "outputs": Value::from_iter(outputs.iter().map(|it| self.function_json("pin", it))),
            "states": Value::from_iter(states.iter().map(|it| self.function_json("node", it))),
            "arcs": Value::from_iter(self.arcs.iter().map(|it| self.arc_json(it))),
            "worst_cases": Value::from_iter(worst_cases),
            "interchangeable": Value::from_iter(groups),
            "reorderings": Value::from_iter(reorderings),
            "charge_sharing": Value::from_iter(sharing),
            "history": Value::from_iter(self.history.iter().map(|step| self.step_json(step))),
            "separation": separation.map(|it| self.separation_json(it)),
            "warnings": Value::from_iter(self.warnings.iter().map(|warning| warning.cause())),
        })
    }

    fn function_json(&self, key: &str, function: &Function) -> Value {
        let network = &self.network;
        json!({
            key: network.identifier(function.node),
            "function": network.text(&function.formula),
            "three_state": function.three_state.as_ref().map(|floats| network.text(floats)),
            "holds_state": function.holds_state,
        })
    }

    fn levels_json(&self, levels: &[bool], without: Option<usize>) -> Value {
        let inputs = self.network.inputs.iter().filter(|&&node| Some(node) != without);
        inputs.map(|&node| (self.network.name(node), u8::from(levels[node]))).collect()
    }

    fn arc_json(&self, timed: &TimedArc) -> Value {
        let (network, arc) = (&self.network, &timed.arc);
        let classes = timed.classes().map(|(class, refined)| {
            json!({
                "when": class.when.as_ref().map(|when| network.text(when)),
                "count": class.count,
                "example": self.levels_json(&class.example, Some(arc.input)),
                "elmore_delay_s": Time.to_si(class.elmore_delay()),
                "delay_s": refined.map(|it| Time.to_si(it.delay)),
                "slew_s": refined.map(|it| Time.to_si(it.slew)),
            })
        });
        json!({
            "from": network.name(arc.input),
            "from_edge": edge_name(arc.input_rises),
            "to": network.name(arc.output),
            "to_edge": edge_name(arc.output_rises),
            "min_delay_s": timed.delays().map(|range| Time.to_si(range[0])),
            "max_delay_s": timed.delays().map(|range| Time.to_si(range[1])),
            "min_elmore_delay_s": Time.to_si(timed.elmore_delays()[0]),
            "max_elmore_delay_s": Time.to_si(timed.elmore_delays()[1]),
            "classes": Value::from_iter(classes),
        })
    }

    fn step_json(&self, step: &VectorResponse) -> Value {
        let network = &self.network;
        let nodes = network.stages.iter().flat_map(|stage| &stage.nodes);
        json!({
            "inputs": self.levels_json(&step.levels, None),
            "voltages_v": Value::from_iter(nodes.map(|&node| (network.name(node), step.voltages[node] * self.process.supply.0))),
            "inner_charge": Value::from_iter(step.extra_delays.iter().map(|(node, extra)| (network.name(*node), extra_json(extra)))),
        })
    }

    fn separation_json(&self, separation: &Separation) -> Value {
        let curves = separation.curves.iter().map(|curve| {
            json!({
                "input_edge": edge_name(curve.inputs_rise),
                "output": self.network.name(curve.output),
                "counted_from": curve.counted_from(),
                "separation_s": Value::from_iter(curve.points.iter().map(|point| Time.to_si(point.0))),
                "delay_s": Value::from_iter(curve.points.iter().map(|point| Time.to_si(point.1))),
            })
        });
        json!({"inputs": separation.inputs.map(|node| self.network.name(node)), "curves": Value::from_iter(curves)})
    }
}
