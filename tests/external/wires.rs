//! `involute wires` against ngspice. Run with `--nocapture` to see the figures of docs/wire-analysis.md.

mod deck;

use std::io::Read;

use serde_json::Value;

use self::deck::{Run, Wires, random_spef};
use crate::shared;
use crate::support::Folder;

fn real_spef(path: &str) -> String {
    let mut text = String::new();
    let file = std::fs::File::open(shared(&format!("data/designs/{path}.spef.gz"))).unwrap();
    flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap();
    text
}

fn nets(spef: &str, options: &str) -> Vec<Value> {
    let folder = Folder::with(&[("a.spef", spef)]);
    let outcome = folder.run(&format!("wires a.spef --report a.json {options}")).succeeded();
    assert!(!outcome.stderr.contains("more modes"), "{}", outcome.stderr);
    folder.json("a.json")["nets"].as_array().unwrap().clone()
}

fn sinks(net: &Value) -> &[Value] {
    net["sinks"].as_array().unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn pins<'a>(sinks: impl IntoIterator<Item = &'a Value>) -> Vec<&'a str> {
    sinks.into_iter().map(|sink| sink["pin"].as_str().unwrap()).collect()
}

/// In ps.
fn longest_delay(nets: &[Value]) -> f64 {
    nets.iter().flat_map(sinks).map(|sink| 1e12 * number(&sink["delay_s"])).fold(0.0, f64::max)
}

/// A source that starts at 0 and reaches `level` after `ramp` ps.
fn source(level: f64, ramp: f64) -> String {
    if ramp == 0.0 { level.to_string() } else { format!("pwl(0 0 {ramp}n {level})") }
}

#[track_caller]
fn assert_within(label: &str, pairs: Vec<(f64, f64)>, tolerance: f64) {
    let worst = pairs.iter().map(|(got, expected)| (got / expected - 1.0).abs()).max_by(f64::total_cmp).unwrap();
    println!("{label}: {} sinks, worst error {:.3} %", pairs.len(), 100.0 * worst);
    assert!(worst <= tolerance, "{label}: {worst}");
}

/// Each sink's delay with that of ngspice.
fn delays(spef: &str, driver: f64, ramp: f64) -> Vec<(f64, f64)> {
    let nets = nets(spef, &format!("--driver-resistance {driver}kohm --ramp {ramp}ps --no-noise"));
    let run = Run { driver, source: &|_| source(1.0, ramp), coupled: false, until: ramp + 1.5 * longest_delay(&nets) };
    let expected = Wires::parse(spef).measure(&run, "when v({})=0.5", &pins(nets.iter().flat_map(sinks)));
    let pair = |(sink, time): (&Value, f64)| (1e12 * number(&sink["delay_s"]), 1e9 * time - 0.5 * ramp);
    nets.iter().flat_map(sinks).zip(expected).map(pair).collect()
}

/// The peaks above 1 % with those of ngspice on the whole design, for victims spread from the noisiest down.
fn peaks(spef: &str, driver: f64, ramp: f64, victims: usize) -> Vec<(f64, f64)> {
    let (wires, mut nets) =
        (Wires::parse(spef), nets(spef, &format!("--driver-resistance {driver}kohm --ramp {ramp}ps --sort noise")));
    let until = ramp + 3.0 * longest_delay(&nets);
    nets.retain(|net| sinks(net).first().is_some_and(|sink| number(&sink["noise_v"]) > 0.005));
    let pairs = nets.iter().step_by(nets.len().div_ceil(victims)).flat_map(|net| {
        let aggressors = wires.neighbours(net["name"].as_str().unwrap());
        let run = Run { driver, source: &|net| source(aggressors.contains(net).into(), ramp), coupled: true, until };
        sinks(net).iter().map(|sink| number(&sink["noise_v"])).zip(wires.measure(&run, "max v({})", &pins(sinks(net))))
    });
    pairs.filter(|(got, expected)| got.max(*expected) > 0.01).collect()
}

/// Driver resistance, ramp, and links that close loops.
const RANDOM_CASES: [(f64, f64, usize); 5] =
    [(0.02, 0.0, 0), (1.0, 0.0, 0), (0.1, 200.0, 0), (0.05, 0.0, 5), (0.3, 50.0, 40)];

#[test]
fn delays_of_random_trees_and_meshes_are_those_of_ngspice() {
    let case =
        |(&(driver, ramp, links), seed)| delays(&random_spef(seed, &[5, 20, 60, 150, 500, 500], links), driver, ramp);
    assert_within("random delays", RANDOM_CASES.iter().zip(1..).flat_map(case).collect(), 0.0005);
}

#[test]
fn noise_on_random_trees_and_meshes_is_that_of_ngspice() {
    let case =
        |(&(driver, ramp, links), seed)| peaks(&random_spef(seed, &[8, 30, 500, 100, 15], links), driver, ramp, 5);
    assert_within("random noise", RANDOM_CASES.iter().zip(11..).flat_map(case).collect(), 0.0045);
}

#[test]
fn delays_of_real_nets_are_those_of_ngspice() {
    for (design, driver) in
        [("gcd_sky130hd/gcd_sky130hd", 1.0), ("caravel_digital_pll/digital_pll", 0.1), ("tau_s1196/s1196", 1.0)]
    {
        assert_within(design, delays(&real_spef(design), driver, 0.0), 0.0005);
    }
}

#[test]
fn noise_on_real_nets_is_that_of_ngspice() {
    // Each victim is an ngspice run of its whole design.
    let designs = match std::env::var("INVOLUTE_VICTIMS").map(|count| count.parse().unwrap()) {
        Ok(count) => vec![("gcd_sky130hd/gcd_sky130hd", 0.0, count), ("caravel_digital_pll/digital_pll", 20.0, count)],
        Err(_) => vec![("gcd_sky130hd/gcd_sky130hd", 0.0, 2)],
    };
    for (design, ramp, victims) in designs {
        assert_within(design, peaks(&real_spef(design), 1.0, ramp, victims), 0.0032);
    }
}

#[test]
fn aggressors_at_their_own_times_move_the_delay_as_in_ngspice() {
    let spef = random_spef(21, &[30, 40, 25], 0);
    let options = "--driver-resistance 0.5kohm --ramp 20ps --net w1 --aggressor w0,fall,30ps --aggressor w2,fall,5ps";
    let nets = nets(&spef, options);
    let source = |net: &str| match net {
        "w0" => "pwl(0 0 30n 0 50n -1)".to_owned(),
        "w2" => "pwl(0 0 5n 0 25n -1)".to_owned(),
        _ => source(1.0, 20.0),
    };
    let run = Run { driver: 0.5, source: &source, coupled: true, until: 5.0 * longest_delay(&nets) };
    let expected = Wires::parse(&spef).measure(&run, "when v({})=0.5 cross=last", &pins(sinks(&nets[0])));
    let pair = |(sink, time): (&Value, f64)| (1e12 * number(&sink["coupled_delay_s"]), 1e9 * time - 10.0);
    assert_within("coupled delays", sinks(&nets[0]).iter().zip(expected).map(pair).collect(), 0.00025);
}

#[test]
fn the_resistors_energies_add_up_on_a_large_design_and_on_meshes() {
    for spef in [real_spef("wb_host/wb_host"), random_spef(31, &[500, 500, 60], 20)] {
        let sums = nets(&spef, "--driver-resistance 200ohm --supply 2V --energy --no-noise").into_iter().map(|net| {
            let resistors = net["energy"]["resistors"].as_array().unwrap();
            let sum = resistors.iter().map(|each| number(&each["energy_j"])).sum::<f64>()
                + number(&net["energy"]["driver_j"]);
            (sum, 2.0 * number(&net["capacitance_f"]))
        });
        assert_within("energy", sums.filter(|(_, total)| *total > 0.0).collect(), 1e-6);
    }
}

#[test]
fn every_metric_gives_finite_figures_with_a_real_library() {
    let (design, library) = (shared("data/designs/gcd_sky130hd"), shared("data/sky130/sky130hd_tt.lib.gz"));
    let options = format!("--netlist {}/gcd_sky130hd.v --lib {} --metric all", design.display(), library.display());
    let nets = nets(&real_spef("gcd_sky130hd/gcd_sky130hd"), &options);
    let gates: Vec<_> = nets.iter().filter(|net| net["gate_delay_s"].is_number()).collect();
    assert!(gates.len() > 240);
    for (net, sink) in gates.iter().flat_map(|net| sinks(net).iter().map(move |sink| (net, sink))) {
        // The wires of this design are short next to its gates.
        for (metric, figures) in sink["metrics"].as_object().unwrap() {
            let ratio = number(&figures["delay_s"]) / number(&net["gate_delay_s"]);
            assert!((0.97..1.3).contains(&ratio), "{metric} at {}: {ratio}", sink["pin"]);
        }
    }
}

#[test]
fn each_metric_has_its_published_median_error_on_random_trees() {
    let sizes: Vec<_> = (0..300).map(|net| 5 + net * 7 % 56).collect();
    let folder = Folder::with(&[("a.spef", &random_spef(41, &sizes, 0))]);
    for (index, ramp) in ["0", "50ps"].into_iter().enumerate() {
        let outcome = folder.run(&format!(
            "wires a.spef --driver-resistance 300ohm --ramp {ramp} --metric all --worst 0 --report a.json"
        ));
        println!("ramp {ramp}: {}", outcome.succeeded().stdout);
        for row in folder.json("a.json")["relative_errors"].as_array().unwrap() {
            // In percent, for the step and for the ramp.
            let published = match row["metric"].as_str().unwrap() {
                "kal" => [0.01, 0.01],
                "kal6" => [0.03, 0.013],
                "ma" => [0.76, 1.7],
                "d2m" => [1.2, 2.0],
                "pamunuwa" => [2.3, 0.98],
                "kahng" => [5.2, 4.5],
                "ma-path" => [6.8, 4.6],
                "wang" => [15.0, 11.0],
                "puri" => [34.0, 25.0],
                _ => [45.0, 33.0],
            };
            assert!(100.0 * number(&row["delay"]["median"]) < 1.25 * published[index], "{row}");
        }
    }
}
