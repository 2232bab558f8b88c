//! Designs that real flows wrote, unedited.

use crate::support::Folder;
use crate::waves::{Run, Waves, simulate};
use crate::{shared, unzipped};

const SKY130: &str = "--lib sky130/sky130hd_tt.lib.gz";
const NANGATE: &str = "--lib designs/example1_nangate45/nangate45_typ.lib.gz";

/// Makes the paths among some arguments absolute.
fn located(arguments: &str) -> String {
    let word = |word: &str| {
        if word.contains('/') { shared(&format!("data/{word}")).display().to_string() } else { word.to_owned() }
    };
    arguments.split_whitespace().map(word).collect::<Vec<_>>().join(" ")
}

fn design(netlist: &str, stimulus: &str, options: &str) -> Run {
    simulate(&format!("netlist: {}\n{stimulus}", located(netlist)), &located(options))
}

#[test]
fn gcd_has_its_recorded_outputs_before_every_clock_edge() {
    let recorded = Waves::parse(&unzipped("data/designs/gcd_sky130hd/gcd_sky130hd.vcd.gz"));
    let outputs: Vec<_> =
        (0..16).map(|bit| format!("resp_msg[{bit}]")).chain(["req_rdy".into(), "resp_val".into()]).collect();
    let gcd = "designs/gcd_sky130hd/gcd_sky130hd";
    for options in [
        "--delay inertial".to_owned(),
        format!("--spef {gcd}.spef.gz"),
        format!("--spef {gcd}.spef.gz --models sky130_hd"),
    ] {
        let run = Folder::with(&[])
            .simulate(&located(&format!("{gcd}.v {SKY130} --stimulus {gcd}.vcd.gz --scope gcd_tb.gcd1 {options}")));
        let rises = recorded.of("gcd1.clk").iter().filter(|change| change.1 == '1' && change.0 > 0.0);
        let samples = rises
            .flat_map(|rise| outputs.iter().map(|net| (net, rise.0, recorded.before(&format!("gcd1.{net}"), rise.0))));
        let known: Vec<_> = samples.filter(|sample| "01".contains(sample.2)).collect();
        let wrong: Vec<_> = known.iter().filter(|(net, time, value)| run.waves.before(net, *time) != *value).collect();
        println!("{options}: {} of {} samples differ; violations {:?}", wrong.len(), known.len(), run.violations());
        assert!(known.len() > 400 && wrong.is_empty(), "{wrong:?}");
    }
}

#[test]
fn c6288_multiplies_as_bench_and_with_the_tau_parasitics() {
    let bench = std::fs::read_to_string(shared("data/iscas/c6288.bench")).unwrap();
    let declared = |keyword: &str| {
        bench.lines().filter_map(|line| line.strip_prefix(keyword)?.trim_end().strip_suffix(')')).collect::<Vec<_>>()
    };
    let (inputs, mut outputs) = (declared("INPUT("), declared("OUTPUT("));
    // The benchmark lists the product's two highest bits the other way round.
    outputs.swap(30, 31);
    let tau = "designs/tau_c6288/c6288";
    let with_wires = format!("--lib {tau}_Late.lib.gz {NANGATE} --spef {tau}.spef.gz");
    for (netlist, pattern, options) in
        [("iscas/c6288.bench".to_owned(), "#", ""), (format!("{tau}.v"), "n#gat", with_wires.as_str())]
    {
        let name = |number: &&str| pattern.replace('#', number);
        let nets: Vec<_> = inputs.iter().map(name).collect();
        let waves = design(&netlist, &format!("vectors: [{{nets: {nets:?}, every: 20ns, random: 12}}]"), options).waves;
        for time in (1..=12).map(|vector| 2e4 * f64::from(vector)) {
            let number = |bits: &[&str]| {
                bits.iter()
                    .zip(0..)
                    .map(|(net, bit)| u64::from(waves.before(&name(net), time).to_digit(2).unwrap()) << bit)
                    .sum::<u64>()
            };
            assert_eq!(number(&outputs), number(&inputs[..16]) * number(&inputs[16..]), "{netlist}");
        }
    }
}

#[test]
fn the_pll_s_ring_oscillates_and_its_trim_slows_it() {
    let pll = "designs/caravel_digital_pll/digital_pll";
    let period = |trim: &str, options: &str| {
        let stimulus = format!(
            "inputs: {{dco: 1, enable: 1, osc: 0, div: 4, ext_trim: {trim}, resetb: {{0: 0, 10ns: 1}}}}\nuntil: 150ns"
        );
        let run = design(&format!("{pll}.v"), &stimulus, &format!("{SKY130} --cycle clockp[0] {options}"));
        1e9 * run.report["cycles"][0]["period_s"].as_f64().expect(&run.stderr)
    };
    let periods =
        [format!("--spef {pll}.spef.gz"), format!("--sdf {pll}.sdf"), format!("--sdf {pll}.primetime.sdf --delay exp")]
            .map(|options| period("0", &options));
    println!("periods in ns: {periods:?}");
    assert!((0.85..1.15).contains(&(periods[0] / periods[2])));
    // OpenSTA's file gives the three-state inverters less than half of PrimeTime's delays.
    assert!((0.5..0.8).contains(&(periods[1] / periods[2])));
    // With bit 12 set, a driver fights the one that resets the ring.
    assert!(period("0x3ffefff", &format!("--spef {pll}.spef.gz")) > 1.5 * periods[0]);
}

#[test]
fn every_set_simulates_with_all_its_annotation() {
    let tau =
        |name| format!("--lib designs/tau_{name}/{name}_Early.lib.gz {NANGATE} --spef designs/tau_{name}/{name}.spef");
    let routed = |stem: &str| format!("{SKY130} --spef designs/{stem}.spef --sdf designs/{stem}.sdf");
    for (netlist, options) in [
        ("async_arbiter/arbiter_proj.v.gz", routed("async_arbiter/arbiter_proj")),
        ("async_arbiter/arbiter_proj.nl.v", routed("async_arbiter/arbiter_proj")),
        ("async_muller_c/muller_c_proj.v.gz", routed("async_muller_c/muller_c_proj")),
        (
            "caravel_housekeeping/housekeeping.v.gz",
            format!("{SKY130} --sdf designs/caravel_housekeeping/housekeeping.sdf.gz"),
        ),
        (
            "example1_nangate45/example1.v",
            format!(
                "{NANGATE} --spef designs/example1_nangate45/example1.dspef --sdf designs/example1_nangate45/example1.sdf"
            ),
        ),
        (
            "reg1_asap7/reg1_asap7.v",
            "--lib designs/reg1_asap7/asap7_small.lib.gz --spef designs/reg1_asap7/reg1_asap7.spef".into(),
        ),
        ("tau_c17/c17.v", tau("c17")),
        ("tau_s1196/s1196.v", tau("s1196") + ".gz"),
        ("tt06_ncl_lfsr/ncl_lfsr.v", format!("{SKY130} --spef designs/tt06_ncl_lfsr/ncl_lfsr.spef")),
        ("wb_host/wb_host.v.gz", format!("{SKY130} --spef designs/wb_host/wb_host.spef.gz")),
    ] {
        let run = design(
            &format!("designs/{netlist}"),
            "vectors: [{nets: '*', every: 10ns, random: 20}]\nuntil: 200ns",
            &options,
        );
        assert!(
            run.report["transitions"].as_u64().unwrap() > 5 && run.energy("total") > 0.0,
            "{netlist}: {}",
            run.stdout
        );
        for spef in run.report["coverage"]["spef"].as_array().unwrap() {
            assert_eq!(spef["annotated_nets"], spef["nets"], "{netlist}");
        }
    }
}
