//! The channels against transition times from numerical integration, in `reference/channel_vectors.json`.

use serde_json::Value;

use super::involution::{Involution, Shape, Waveform};
use super::network::Network;
use super::stack::{StackChannel, StackModel, respond};
use super::{fit, lambert};

fn vectors() -> Value {
    let root = std::env::var("INVOLUTE_DATA").expect("set INVOLUTE_DATA to the folder with data/ and reference/");
    serde_json::from_str(&std::fs::read_to_string(root + "/reference/channel_vectors.json").unwrap()).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn list(value: &Value) -> &[Value] {
    value.as_array().filter(|list| !list.is_empty()).expect("a list of cases")
}

/// The cases of one kind, each with its model.
fn cases(kind: &str) -> Vec<(Value, Value)> {
    let all = vectors();
    list(&all[kind]).iter().map(|case| (case.clone(), all["models"][case["model"].as_str().unwrap()].clone())).collect()
}

fn assert_outputs(case: &Value, got: &[f64], tolerance: f64) {
    let expected: Vec<_> = case["output"].as_array().unwrap().iter().map(|output| number(&output[0])).collect();
    assert_eq!(got.len(), expected.len(), "{case}: {got:?}");
    assert!(got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance), "{case}: {got:?}");
}

struct SingleInput {
    shape: Shape,
    scales: [f64; 2],
    pure_delay: f64,
    state: Involution,
    level: bool,
    latest: f64,
    outputs: Vec<f64>,
}

impl SingleInput {
    fn new(model: &Value, threshold: &Value, level: bool) -> Self {
        let sides = ["down", "up"].map(|side| {
            let get = |key| number(&model[format!("{key}_{side}")]);
            match model["type"].as_str().unwrap() {
                "exp" => (Waveform::Exp, get("tau")),
                "sumexp" => (Waveform::SumExp { weight: get("w"), ratio: get("tau2") / get("tau1") }, get("tau1")),
                _ => (Waveform::Hill { exponent: get("n") }, get("k")),
            }
        });
        let (shape, scales) = (Shape::new(sides.map(|side| side.0), number(threshold)), sides.map(|side| side.1));
        let (pure_delay, state) = (number(&model["delta_min"]), Involution::at_rest(level));
        Self { shape, scales, pure_delay, state, level, latest: 0.0, outputs: Vec::new() }
    }

    fn toggle(&mut self, time: f64) {
        self.level = !self.level;
        let delay = self.state.toggle(&self.shape, time - self.latest, self.scales[usize::from(self.level)]);
        self.latest = time;
        let output = time + self.pure_delay + delay;
        if self.outputs.pop_if(|pending| output <= *pending).is_none() {
            self.outputs.push(output);
        }
    }
}

#[test]
#[ignore = "in the second suite: it needs INVOLUTE_DATA"]
fn single_input_channels_at_their_own_and_at_a_reader_s_threshold() {
    for (case, model) in [cases("channel_cases"), cases("threshold_shift_cases")].concat() {
        let threshold = case.get("reader_theta").unwrap_or(&model["theta"]);
        let mut channel = SingleInput::new(&model, threshold, case["initial"] == 1);
        list(&case["input"]).iter().for_each(|time| channel.toggle(number(time)));
        assert_outputs(&case, &channel.outputs, 1e-8);
    }
}

/// y = channel(i OR y), with i high from 0 to `width`.
fn storage_loop(model: &Value, width: f64) -> Vec<f64> {
    let mut channel = SingleInput::new(model, &model["theta"], false);
    channel.toggle(0.0);
    let mut seen = channel.outputs.iter().filter(|&&time| time <= width).count();
    if seen == 0 {
        channel.toggle(width);
    }
    while let Some(&time) = channel.outputs.get(seen) {
        channel.toggle(time);
        seen += 1;
    }
    channel.outputs
}

#[test]
#[ignore = "in the second suite: it needs INVOLUTE_DATA"]
fn the_storage_loop_decides_in_logarithmic_time() {
    for (case, model) in cases("or_loop_cases") {
        assert_outputs(&case, &storage_loop(&model, number(&case["width"])), 1e-6);
    }
    let model = &vectors()["models"]["exp_sym"];
    for (excess, count, last) in [(1e-1, 5, 13.43), (1e-3, 11, 21.76), (1e-6, 23, 37.25), (1e-9, 33, 50.76)] {
        let outputs = storage_loop(model, 7.6126226716116 + excess);
        assert_eq!(outputs.len(), count);
        assert!((outputs[count - 1] - last).abs() < 0.006, "{excess}: {outputs:?}");
    }
}

fn pin(name: &str) -> usize {
    usize::from(name.as_bytes()[0] - b'A')
}

fn network(value: &Value) -> Network {
    let parts = |key| value.get(key).map(|parts| list(parts).iter().map(network).collect());
    parts("series").map(Network::Series).or(parts("parallel").map(Network::Parallel)).unwrap_or_else(|| {
        let (resistance, alpha) = (number(&value["R"]), number(&value["alpha"]));
        Network::Transistor { pin: pin(value["in"].as_str().unwrap()), on: value["on"] == 1, resistance, alpha }
    })
}

fn stage_model(model: &Value) -> StackModel {
    StackModel {
        inputs: 4,
        networks: [network(&model["to_low"]), network(&model["to_high"])],
        threshold: number(&model["theta"]),
        pure_delay: number(&model["delta_min"]),
        capacitance: number(&model["C"]),
        wire_resistance: number(&model["R_w"]),
        keeper: model["tau_keep"].as_f64(),
        memory: model["T_r"].as_f64().unwrap_or(0.0),
    }
}

#[test]
#[ignore = "in the second suite: it needs INVOLUTE_DATA"]
fn stages() {
    for (case, model) in cases("stage_cases") {
        let model = stage_model(&model);
        let initial = case["initial_inputs"].as_object().unwrap();
        let mut levels = initial.iter().map(|(name, level)| u32::from(level == 1) << pin(name)).sum();
        let mut stage = StackChannel::at_rest(&model, 0.0, levels, case["initial_output"] == 1);
        if let Some(voltage) = case["x0"].as_f64() {
            stage.set_voltage(voltage);
        }
        let mut inputs: Vec<(f64, u32)> = Vec::new();
        for change in list(&case["input"]) {
            let (time, bit) = (number(&change[0]), pin(change[1].as_str().unwrap()));
            levels = levels & !(1 << bit) | u32::from(change[2] == 1) << bit;
            inputs.pop_if(|simultaneous| simultaneous.0 == time);
            inputs.push((time, levels));
        }
        assert_outputs(&case, &respond(&model, stage, &inputs), 1e-8);
    }
}

#[test]
#[ignore = "in the second suite: it needs INVOLUTE_DATA"]
fn delay_against_input_separation() {
    for (case, model) in cases("mis_sweeps") {
        let model = stage_model(&model);
        let (end, from_first) = (3 * u32::from(case["inputs_go_to"] == 1), case["measured_from"] == "first");
        for point in list(&case["points"]) {
            let separation = point[0].as_f64().unwrap_or_else(|| point[0].as_str().unwrap().parse().unwrap());
            let (start, gap) = (end ^ 3, separation.abs());
            let between = start ^ if separation > 0.0 { 1 } else { 2 };
            let (start, inputs) = match gap {
                0.0 => (start, vec![(0.0, end)]),
                f64::INFINITY if from_first => (start, vec![(0.0, between)]),
                f64::INFINITY => (between, vec![(0.0, end)]),
                _ if from_first => (start, vec![(0.0, between), (gap, end)]),
                _ => (start, vec![(-gap, between), (0.0, end)]),
            };
            let delay =
                respond(&model, StackChannel::at_rest(&model, 0.0, start, case["output_goes_to"] == 0), &inputs)[0];
            assert!((delay - number(&point[1])).abs() < 1e-8, "{} at {separation}: {delay}", case["model"]);
        }
    }
}

#[test]
#[ignore = "in the second suite: it needs INVOLUTE_DATA"]
fn fits() {
    for (case, model) in cases("fit_cases") {
        let model = stage_model(&model);
        let [early, together, late] = [0, 1, 2].map(|index| number(&case["delays"][index]) - model.pure_delay);
        let remaining = if case["edge"] == "rise" { 1.0 - model.threshold } else { model.threshold };
        let charge = -model.capacitance * remaining.ln();
        let got = if case["network"] == "series" {
            let fit = fit::series(&[early, late], together, charge);
            [("R_total", fit.resistance), ("alpha_A", fit.alphas[0]), ("alpha_B", fit.alphas[1])]
        } else {
            let fit = fit::parallel(&[late, early], together, charge);
            [("R_w", fit.shared), ("R_A", fit.resistances[0]), ("R_B", fit.resistances[1])]
        };
        assert!(got.iter().all(|(key, value)| (value / number(&case["expect"][key]) - 1.0).abs() < 1e-7), "{got:?}");
    }
}

#[test]
#[ignore = "in the second suite: it needs INVOLUTE_DATA"]
fn omega() {
    for row in list(&vectors()["omega"]) {
        assert!((lambert::omega(number(&row[0])) / number(&row[1]) - 1.0).abs() < 1e-12, "{row}");
    }
}
