//! Cells from `--cells` against ngspice.

use std::fmt::Write;

use crate::shared;
use crate::support::Folder;

const STATIC: &str = include_str!("../../../examples/custom_cell/asynchronous.spice");
const WEAK_FEEDBACK: &str = include_str!("../../../examples/custom_cell/c_element.spice");

/// In ps: how much later B switches than A.
const SEPARATIONS: [f64; 11] = [-400.0, -100.0, -50.0, -25.0, -10.0, 0.0, 10.0, 25.0, 50.0, 100.0, 400.0];
const PERIOD: f64 = 2000.0;
/// The inputs' ramp, from rail to rail.
const RAMP: f64 = 100.0;

/// The times of A's and of B's edges: a rise and a fall at each separation.
fn edges() -> Vec<[f64; 2]> {
    let separations = SEPARATIONS.into_iter().flat_map(|separation| [separation; 2]);
    separations.zip(1..).map(|(apart, step)| [0.0, apart].map(|later| f64::from(step) * PERIOD + later)).collect()
}

fn ngspice_times(cells: &str, name: &str) -> Vec<f64> {
    let models = shared("kits/sky130_layout/models.lib");
    let mut deck = format!(
        "* sweep\n.lib {} tt\n{cells}\n.temp 25\nvdd vdd 0 1.8\nx1 a b y vdd 0 {name}\nc1 y 0 5f\n",
        models.display()
    );
    for (input, pin) in ["a", "b"].into_iter().enumerate() {
        let corners = edges().into_iter().zip(0..).map(|(times, step)| {
            let [from, to] = [step % 2, 1 - step % 2].map(|level| 1.8 * f64::from(level));
            format!(" {}p {from} {}p {to}", times[input] - 0.5 * RAMP, times[input] + 0.5 * RAMP)
        });
        writeln!(deck, "v{pin} {pin} 0 pwl(0 0{})", corners.collect::<String>()).unwrap();
    }
    writeln!(deck, ".tran 1p {}p", (edges().len() + 1) as f64 * PERIOD).unwrap();
    (1..=edges().len()).for_each(|edge| writeln!(deck, ".measure tran edge{edge} when v(y)=0.9 cross={edge}").unwrap());
    let folder = Folder::with(&[("deck.sp", &(deck + ".end\n")), (".spiceinit", "set num_threads=1\n")]);
    let output = folder.run_program("ngspice", ["-b", "deck.sp"]).succeeded().stdout;
    let measured = output.lines().filter(|line| line.starts_with("edge"));
    measured.map(|line| 1e12 * line.split('=').nth(1).unwrap().trim().parse::<f64>().unwrap()).collect()
}

fn own_times(cells: &str, name: &str, model: &str) -> Vec<f64> {
    let schedule = |input: usize| {
        edges().iter().zip(1..).map(|(times, step)| format!(", {}ps: {}", times[input], step % 2)).collect::<String>()
    };
    let run = format!(
        "version: 1\ncircuit: {{inputs: [a, b], gates: {{y: '{name}(a, b)'}}}}\nloads: {{y: 5fF}}\ninput_slew: {}ps
inputs: {{a: {{0: 0{}}}, b: {{0: 0{}}}}}",
        0.6 * RAMP,
        schedule(0),
        schedule(1)
    );
    let folder = Folder::with(&[("run.yaml", &run), ("cells.spice", cells)]);
    folder.simulate(&format!("run.yaml --models sky130_hd --cells cells.spice --delay {model}")).waves.times("y")
}

/// `for_ngspice` are the same cells as the process's models need them.
fn assert_agrees(cells: &str, for_ngspice: &str, name: &str) {
    let reference = ngspice_times(for_ngspice, name);
    let errors = ["device", "hybrid"].map(|model| {
        let times = own_times(cells, name, model);
        assert_eq!([times.len(), reference.len()], [edges().len(); 2]);
        let error =
            |at: usize| 100.0 * (times[at] - reference[at]) / (reference[at] - edges()[at][0].max(edges()[at][1]));
        let errors: Vec<_> = (0..times.len()).map(error).collect();
        println!("{name} under {model}, errors in %: {errors:.1?}");
        errors.into_iter().map(f64::abs).fold(0.0, f64::max)
    });
    assert!(errors[0] < 3.0 && errors[1] < 8.0, "{errors:?}");
}

#[test]
fn the_static_c_element_has_ngspices_delays_at_every_separation() {
    assert_agrees(STATIC, &STATIC.replace("\nM1 ", "\nX1 "), "c2");
}

#[test]
fn the_c_element_with_weak_feedback_has_them_too() {
    let in_micrometres = |word: &str| word.strip_suffix('u').filter(|_| word.contains('=')).unwrap_or(word).to_owned();
    let line = |line: &str| line.split(' ').map(in_micrometres).collect::<Vec<_>>().join(" ") + "\n";
    // The kit's models end below this length, so ngspice gets two transistors of half of it.
    let long = "Mn5 kn VDD VSS VSS nfet_01v8     w=0.42u l=1u";
    let halves = "Mn5 kn VDD k2 VSS nfet_01v8 w=0.42u l=0.5u\nMn6 k2 VDD VSS VSS nfet_01v8 w=0.42u l=0.5u";
    let named = WEAK_FEEDBACK
        .replace(long, halves)
        .replace(" nfet", " sky130_fd_pr__nfet")
        .replace(" pfet", " sky130_fd_pr__pfet");
    assert_agrees(WEAK_FEEDBACK, &named.replace("\nM", "\nX").lines().map(line).collect::<String>(), "c_element");
}
