//! `involute cell` against the sky130 Liberty files and ngspice. Run with `--nocapture` to see the figures of
//! docs/cell-analysis.md.

use std::collections::BTreeMap;
use std::io::Read;

use serde_json::Value;

use crate::shared;
use crate::support::Folder;

/// Each subcircuit of the library by its name.
fn subcircuits() -> BTreeMap<String, String> {
    let text = std::fs::read_to_string(shared("data/sky130/cells.spice")).unwrap();
    let named = |body: &str| (body.split(' ').next().unwrap().to_owned(), format!(".subckt {body}"));
    text.split(".subckt ").skip(1).map(named).collect()
}

fn analyse(spice: &str, options: &str) -> Value {
    let folder = Folder::with(&[("a.sp", spice)]);
    folder.run(&format!("cell a.sp --report a.json {options}")).succeeded();
    folder.json("a.json")
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The text after each start of a Liberty group of this kind, with the group's name.
fn groups<'a>(text: &'a str, kind: &str) -> Vec<(&'a str, &'a str)> {
    let named = |group: &'a str| (group.split(')').next().unwrap().trim_matches('"'), group);
    text.split(&format!(" {kind} (")).skip(1).map(named).collect()
}

fn attribute<'a>(group: &'a str, name: &str) -> Option<&'a str> {
    group.split_once(&format!(" {name} : "))?.1.split(';').next().map(|value| value.trim_matches('"'))
}

/// Evaluates `!`, `'`, `&`, `|` and brackets.
fn holds(formula: &str, level: &dyn Fn(&str) -> bool) -> bool {
    let formula = formula.trim();
    for operator in ['|', '&'] {
        let mut depth = 0;
        let outside = formula.find(|c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            depth == 0 && c == operator
        });
        if let Some(at) = outside {
            let [left, right] = [&formula[..at], &formula[at + 1..]].map(|side| holds(side, level));
            return if operator == '|' { left || right } else { left && right };
        }
    }
    match formula.split_at(1) {
        ("!", rest) => !holds(rest, level),
        ("(", rest) => holds(&rest[..rest.len() - 1], level),
        _ if formula.ends_with('\'') => !level(&formula[..formula.len() - 1]),
        ("0" | "1", _) => formula == "1",
        _ => level(formula),
    }
}

#[test]
fn every_combinational_cell_has_the_libertys_function_and_every_other_holds_state() {
    let mut liberty = String::new();
    let file = std::fs::File::open(shared("data/sky130/sky130hd_tt.lib.gz")).unwrap();
    flate2::read::GzDecoder::new(file).read_to_string(&mut liberty).unwrap();
    let (cells, mut counts) = (BTreeMap::from_iter(groups(&liberty, "cell")), [0; 2]);
    for (name, spice) in subcircuits() {
        let (report, cell) = (analyse(&spice, ""), cells[name.as_str()]);
        let is_sequential = [" ff (", " latch (", " statetable ("].iter().any(|group| cell.contains(group));
        counts[usize::from(is_sequential)] += 1;
        if !list(&report["warnings"]).is_empty() {
            println!("{name}: {}", report["warnings"]);
        }
        assert!(list(&report["outputs"]).iter().all(|output| output["holds_state"] == is_sequential), "{name}");
        let outputs: BTreeMap<_, _> =
            groups(cell, "pin").into_iter().filter(|pin| attribute(pin.1, "direction") == Some("output")).collect();
        assert!(outputs.len() == list(&report["outputs"]).len() && report["resolved"] == true, "{name}");
        let inputs = list(&report["inputs"]);
        for (output, pattern) in list(&report["outputs"])
            .iter()
            .filter(|_| !is_sequential)
            .flat_map(|it| (0..1 << inputs.len()).map(move |pattern| (it, pattern)))
        {
            let level = |pin: &str| pattern >> inputs.iter().position(|input| input["pin"] == pin).unwrap() & 1 == 1;
            for key in ["function", "three_state"] {
                let expected = attribute(outputs[output["pin"].as_str().unwrap()], key);
                let [got, expected] =
                    [output[key].as_str(), expected].map(|formula| formula.map(|it| holds(it, &level)));
                assert_eq!(got, expected, "{name}: {output}");
            }
        }
    }
    println!("{} combinational cells, {} sequential", counts[0], counts[1]);
    assert!(counts[0] > 300);
}

/// A table's rows of numbers: its two axes, then its values.
fn table(timing: &str, name: &str) -> Vec<Vec<f64>> {
    let rows = groups(timing, name)[0].1.split('}').next().unwrap().split('"').skip(1).step_by(2);
    rows.map(|row| row.split(',').map(|value| value.trim().parse().unwrap()).collect()).collect()
}

/// Prints the median, 95th percentile and worst of some errors, and returns the median.
fn summarise(label: &str, errors: &mut [f64]) -> f64 {
    errors.sort_by(f64::total_cmp);
    let [median, high, worst] =
        [0.5, 0.95, 1.0].map(|part| 100.0 * errors[(part * (errors.len() - 1) as f64) as usize]);
    println!("{label:40}{:6} points: {median:.1} / {high:.1} / {worst:.0} %", errors.len());
    median
}

#[test]
fn median_errors_against_the_matched_library_are_the_published_ones() {
    let (liberty, subcircuits) = (std::fs::read_to_string(shared("data/sky130/matched.lib")).unwrap(), subcircuits());
    let mut errors = BTreeMap::<String, Vec<f64>>::new();
    for (name, cell) in groups(&liberty, "cell") {
        let timings = groups(cell, "timing");
        let axes = table(timings[0].1, "cell_rise");
        for (row, column) in (0..5).flat_map(|row| (0..5).map(move |column| (row, column))) {
            let report =
                analyse(&subcircuits[name], &format!("--input-slew {}ns --load {}pF", axes[0][row], axes[1][column]));
            let mut note = |method: &str, got: f64, expected: f64| {
                let labels = [Some(method.to_owned()), (row == 0).then(|| format!("{method}, fastest input"))];
                labels
                    .into_iter()
                    .flatten()
                    .for_each(|label| errors.entry(label).or_default().push((got / expected - 1.0).abs()));
            };
            for edge in ["rise", "fall"] {
                let expected = |timing, kind: &str| 1e-9 * table(timing, &kind.replace('*', edge))[2 + row][column];
                for (_, timing) in &timings {
                    let inverts = attribute(timing, "timing_sense") == Some("negative_unate");
                    let is_own = |arc: &&Value| {
                        arc["from"] == attribute(timing, "related_pin").unwrap()
                            && arc["to_edge"] == edge
                            && (arc["from_edge"] != edge) == inverts
                    };
                    let classes = list(&list(&report["arcs"]).iter().find(is_own).unwrap()["classes"]);
                    let sum = |of: &dyn Fn(&Value) -> f64| {
                        classes.iter().map(|class| number(&class["count"]) * of(class)).sum::<f64>()
                    };
                    let mean = |key: &str| sum(&|class| number(&class[key])) / sum(&|_| 1.0);
                    note("moments", mean("delay_s"), expected(timing, "cell_*"));
                    note("moments, slew", mean("slew_s"), expected(timing, "*_transition"));
                    note("Elmore", mean("elmore_delay_s"), expected(timing, "cell_*"));
                }
                // Madsen's model is for one stage.
                if let [rise, fall] = list(&report["worst_cases"]) {
                    let slowest = timings.iter().map(|it| expected(it.1, "cell_*")).fold(f64::MIN, f64::max);
                    note("Madsen", number(&(if edge == "rise" { rise } else { fall })["madsen_delay_s"]), slowest);
                }
            }
            for (input, pin) in
                list(&report["inputs"]).iter().zip(groups(cell, "pin")).filter(|_| (row, column) == (1, 1))
            {
                note(
                    "pin capacitance",
                    1e12 * number(&input["capacitance_f"]),
                    attribute(pin.1, "capacitance").unwrap().parse().unwrap(),
                );
            }
        }
    }
    let medians: BTreeMap<_, _> =
        errors.iter_mut().map(|(label, errors)| (label.as_str(), summarise(label, errors))).collect();
    assert!(medians["moments"] < 5.7 && medians["moments, slew"] < 6.6 && medians["pin capacitance"] < 2.0);
}

/// Runs a deck with the sky130 transistors, and returns the results of its measurements `r0`, `r1` and so on.
fn ngspice(deck: &str) -> Vec<f64> {
    let deck = format!("test\n.include {}\n.temp 25\n{deck}\n.end\n", shared("data/sky130/models.spice").display());
    let folder = Folder::with(&[("deck.cir", &deck), (".spiceinit", "set num_threads=1\n")]);
    let output = folder.run_program("ngspice", ["-b", "deck.cir"]).succeeded().stdout;
    let result = |index| {
        output
            .lines()
            .find_map(|line| line.strip_prefix(&format!("r{index} "))?.split_whitespace().nth(1)?.parse().ok())
    };
    (0..).map_while(result).collect()
}

/// The entry of a process description for one transistor at 1.8 V. Change the models here to describe another process.
fn measured_transistor(model: &str, width: f64, length: f64) -> Vec<(&'static str, Vec<f64>)> {
    let supply = if model.starts_with('n') { 1.8 } else { -1.8 };
    let (area, perimeter) = (0.2 * width, width + 0.4);
    let device = format!("0 {model} w={width}u l={length}u ad={area}p as={area}p pd={perimeter}u ps={perimeter}u");
    let mut deck = format!(
        "vd d 0 pwl(0 {supply} .1n {supply} .9n 0)\nvg g 0 pwl(0 0 1.1n 0 1.9n {supply})\nm d g 0 {device}\n.tran 2p 2n\n"
    );
    let saturated = [0.3, 0.4, 0.5, 0.7, 1.0].map(|gate| [0.5, gate, 0.0]);
    for (at, biases) in saturated.into_iter().chain([[1.0, 1.0, 0.0], [0.65, 1.0, 0.15], [0.2, 1.0, 0.0]]).enumerate() {
        "dgs"
            .chars()
            .zip(biases)
            .for_each(|(pin, part)| deck += &format!("v{pin}{at} {pin}{at} 0 {}\n", part * supply));
        deck += &format!("m{at} d{at} g{at} s{at} {device}\n.meas tran r{at} find i(vd{at}) at=1n\n");
    }
    for (at, (source, start)) in (8..).zip([("vd", 0), ("vg", 0), ("vd", 1), ("vg", 1)]) {
        deck += &format!(".meas tran r{at} integ i({source}) from={start}n to={}n\n", start + 1);
    }
    let results = ngspice(&deck);
    let microamperes: Vec<_> = results[..8].iter().map(|current| 1e6 * current.abs()).collect();
    let [.., lower, full, high_drain, raised_source, linear] = microamperes[..] else { panic!("{results:?}") };
    // The drain swings while the transistor is off; then the gate swings, with no current in the channel.
    let [drain_off, gate_off, drain_on, gate_on] = [8, 9, 10, 11].map(|at| 1e15 * (results[at] / supply).abs());
    let (slope, overlap) = ((full - lower) / 0.3, 0.5 * (gate_off + drain_on));
    vec![
        ("linear_resistance", vec![1e3 * 0.2 * supply.abs() / linear]),
        ("saturation_ua", microamperes[..5].into()),
        ("body_effect", vec![(full - raised_source) / 0.15 / slope - 1.0]),
        ("drain_effect", vec![(high_drain - full) / 0.5 / slope]),
        ("gate_capacitance", vec![gate_on + gate_off - 3.0 * overlap]),
        ("overlap_capacitance", vec![overlap]),
        ("junction_capacitance", vec![drain_off - gate_off]),
    ]
}

#[test]
fn the_process_description_is_what_single_transistors_measure() {
    for entry in include_str!("../../models/sky130_process.yaml").split("- model: ").skip(1) {
        let stated = |key: &str| -> Vec<f64> {
            let line = entry.split_once(&format!("{key}: ")).unwrap().1.lines().next().unwrap();
            line.split(',').map(|word| word.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()).collect()
        };
        for (key, measured) in
            measured_transistor(entry.lines().next().unwrap(), stated("width_um")[0], stated("length_um")[0])
        {
            assert!(
                stated(key).iter().zip(&measured).all(|(a, b)| (a - b).abs() < 1e-3 * b.max(1.0)),
                "{key}: {measured:?} in {entry}"
            );
        }
    }
}

#[test]
fn the_examples_c_element_has_about_the_delays_that_ngspice_gives() {
    let spice = include_str!("../../examples/custom_cell/c_element.spice");
    // The process description assumes these sources and drains.
    let with_junctions =
        |line: &str| match line.split_once(" w=").and_then(|(_, rest)| rest.split('u').next()?.parse::<f64>().ok()) {
            Some(width) => format!("{line} ad={0}p as={0}p pd={1}u ps={1}u\n", 0.2 * width, width + 0.4),
            None => format!("{line}\n"),
        };
    let mut deck: String = spice.lines().map(with_junctions).collect();
    deck += "x a b y vdd 0 c_element\nvdd vdd 0 1.8\nc y 0 5f\n.tran 2p 17n\n";
    // A comes last in the first cycle, and B in the second.
    deck += "va a 0 pwl(0 0 3n 0 3.0833n 1.8 7n 1.8 7.0833n 0 9n 0 9.0833n 1.8 13n 1.8 13.0833n 0)\n";
    deck += "vb b 0 pwl(0 0 1n 0 1.0833n 1.8 5n 1.8 5.0833n 0 11n 0 11.0833n 1.8 15n 1.8 15.0833n 0)\n";
    (0..4).for_each(|at| deck += &format!(".meas tran r{at} when v(y)=0.9 cross={}\n", at + 1));
    let (report, crossings) = (analyse(spice, ""), ngspice(&deck));
    for (at, arc) in list(&report["arcs"]).iter().enumerate() {
        let (got, expected) = (number(&arc["max_delay_s"]), crossings[at] - 1e-9 * (3.04167 + 4.0 * at as f64));
        println!("{} {}: {:.1} ps, ngspice {:.1} ps", arc["from"], arc["from_edge"], 1e12 * got, 1e12 * expected);
        assert!((got / expected - 1.0).abs() < 0.12);
    }
}
