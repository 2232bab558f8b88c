//! Energy, activity and noise against a recorded run, GTKWave and transistors, and the web page in Chromium.

use std::collections::BTreeMap;

use crate::support::Folder;
use crate::waves::Waves;
use crate::{shared, unzipped};

const GCD: &str = "data/designs/gcd_sky130hd/gcd_sky130hd";
const LIBRARY: &str = "data/sky130/sky130hd_tt.lib.gz";

/// The design's options, and its recorded waveform after `option`.
fn gcd(option: &str) -> String {
    let file = |ending: &str| shared(&format!("{GCD}.{ending}")).display().to_string();
    format!("{} --lib {} --spef {} {option} {}", file("v"), shared(LIBRARY).display(), file("spef.gz"), file("vcd.gz"))
}

/// T0, T1 and TC of each net below `top`, by its path.
fn activity(saif: &str, top: &str) -> BTreeMap<String, [u64; 3]> {
    let text = saif.replace('\\', "").replace('(', " ( ").replace(')', " ) ");
    let (mut words, mut open, mut nets) = (text.split_whitespace(), Vec::new(), BTreeMap::<_, [u64; 3]>::new());
    while let Some(word) = words.next() {
        match word {
            "(" => open
                .push(words.next().map(|name| if name == "INSTANCE" { words.next().unwrap() } else { name }).unwrap()),
            ")" => drop(open.pop()),
            number => {
                let (key, path) = open.split_last().unwrap();
                let below = path.iter().position(|name| *name == top).map(|at| path[at + 1..].join("/"));
                if let Some((path, index)) = below.zip(["T0", "T1", "TC"].iter().position(|known| known == key)) {
                    nets.entry(path).or_default()[index] = number.parse().unwrap();
                }
            }
        }
    }
    nets
}

#[test]
fn gcd_s_activity_is_the_supplied_one_and_its_switching_energy_an_independent_sum() {
    let folder = Folder::with(&[]);
    let options = "--energy-model ec --saif gcd.saif --timescale 1ps --report gcd.json";
    folder.run(&format!("energy {} {options}", gcd("--waveform"))).succeeded();
    let (ours, theirs) =
        (activity(&folder.read("gcd.saif"), "gcd"), activity(&unzipped(&format!("{GCD}.saif.gz")), "gcd1"));
    let both: Vec<_> = ours.iter().filter_map(|(net, ours)| Some((net, ours, theirs.get(net)?))).collect();
    let different: Vec<_> = both.iter().filter(|(_, ours, theirs)| ours != theirs).collect();
    println!("{} of {} nets and pins differ; {} are only ours", different.len(), both.len(), ours.len() - both.len());
    assert!(both.len() > 1000 && different.is_empty(), "{different:?}");

    // ½·C·V² for each toggle, with each net's total in the SPEF and its input pins' capacitance in the library.
    let (spef, library) = (unzipped(&format!("{GCD}.spef.gz")), unzipped(LIBRARY).replace(['"', ' ', '\t'], ""));
    let after = |text: &'_ str, start: String| text.find(&start).map(|at| at + start.len()).expect(&start);
    let cells: BTreeMap<_, _> = library.split("\ncell(").filter_map(|cell| cell.split_once(')')).collect();
    let pin_capacitance = |cell: &str, pin: &str| {
        let cell = cells[cell];
        let pin = &cell[after(cell, format!("pin({pin})"))..];
        pin[after(pin, "\ncapacitance:".into())..].split(';').next().unwrap().parse::<f64>().unwrap()
    };
    let (mut names, mut toggles, mut picojoules) = (BTreeMap::new(), 0, 0.0);
    for line in spef.lines() {
        let capacitance = match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["*D_NET", net, total] => {
                toggles = theirs[&format!("NET/{}", names[net])][2];
                total.parse().unwrap()
            }
            ["*I", pin, "I", "*D", cell] => pin_capacitance(cell, pin.split_once(':').unwrap().1),
            [index, name] => {
                names.entry(index).or_insert_with(|| name.replace('\\', ""));
                continue;
            }
            _ => continue,
        };
        picojoules += 0.5 * capacitance * 1.8 * 1.8 * toggles as f64;
    }
    let switching = 1e12 * folder.json("gcd.json")["energy"]["switching_j"].as_f64().unwrap();
    println!("switching: {switching} pJ, and {picojoules} pJ by the sum");
    assert!((switching / picojoules - 1.0).abs() < 0.0019);
}

#[test]
fn gtkwave_reads_from_the_fst_what_is_in_the_vcd() {
    for choice in ["", "--dump resp_* --dump clk --dump-from 31ns --dump-until 90ns --timescale 1ps"] {
        let folder = Folder::with(&[]);
        let run = folder.simulate(&format!("{} --fst out.fst --trace-voltage clk {choice}", gcd("--stimulus")));
        let converted = Waves::parse(&folder.run_program("fst2vcd", ["out.fst"]).succeeded().stdout);
        // Before a dump that starts late, an FST is unknown.
        let start = run.waves.of("clk")[0].0;
        assert_eq!(converted.bits.keys().collect::<Vec<_>>(), run.waves.bits.keys().collect::<Vec<_>>());
        for (net, changes) in &run.waves.bits {
            let is_same = |&(time, value): &(f64, char)| converted.before(net, time + 1e-4) == value;
            let count = converted.of(net).iter().filter(|change| change.0 > start).count();
            assert!(changes.iter().all(is_same) && count + 1 == changes.len(), "{net}");
        }
        let highest = converted.reals["traces.clk_V"].iter().map(|sample| sample.1).fold(0.0, f64::max);
        assert!((highest - 1.8).abs() < 0.01 && converted.end == run.waves.end);
    }
}

#[test]
fn bumps_are_within_fifteen_percent_of_ngspice() {
    // A victim's cell, its level, and the capacitance to its aggressor in fF.
    let cases = [("inv_1", 1, 10), ("inv_1", 1, 30), ("inv_1", 0, 30), ("inv_4", 1, 30), ("buf_1", 1, 20)];
    let (mut gates, mut couplings) = (String::new(), String::new());
    for (index, (cell, level, coupling)) in cases.into_iter().enumerate() {
        let input = if (level == 1) == cell.starts_with("buf") { "high" } else { "low" };
        gates += &format!("w{index}: sky130_fd_sc_hd__inv_4(a), v{index}: sky130_fd_sc_hd__{cell}({input}), ");
        couplings += &format!("{{between: [v{index}, w{index}], capacitance: {coupling}fF}}, ");
    }
    let run = format!(
        "version: 1\ncircuit: {{inputs: [a, low, high], gates: {{{gates}}}}}\ncoupling: [{couplings}]
loads: {{'v*': 20fF, 'w*': 20fF}}\ninputs: {{a: {{0: 0, 0.2ns: 1, 2.2ns: 0}}, low: 0, high: 1}}\nuntil: 4.2ns"
    );
    let (folder, kit) = (Folder::with(&[("run.yaml", &run)]), shared("kits/sky130_layout").display().to_string());
    let spice = format!("--cells {kit}/cells_rc.spice.gz --transistors {kit}/models.lib:tt");
    folder.run(&format!("validate run.yaml --models sky130_hd {spice} --deck-only --out kept")).succeeded();
    let deck = folder.read("kept/deck.cir");
    let measure = |(index, case): (usize, &(_, usize, _))| {
        let named = format!(" is the net \"v{index}\"");
        let node = deck.lines().find_map(|line| line.strip_prefix("* ")?.strip_suffix(&named)).unwrap();
        format!(".meas tran peak{index} {} v({node})\n", ["max", "min"][case.1])
    };
    let measures: String = cases.iter().enumerate().map(measure).collect();
    folder.write("deck.cir", deck.replace("\n.tran ", &format!("\n{measures}.tran ")));
    folder.write(".spiceinit", "set num_threads=1");
    let printed = folder.run_program("ngspice", ["-b", "deck.cir"]).stdout;
    let liberty = format!("--lib {}", shared(LIBRARY).display());
    let reports = ["--models sky130_hd --delay device", "--models sky130_hd", &liberty]
        .map(|options| folder.simulate(&format!("run.yaml --noise {options}")).report);
    for (index, (cell, level, coupling)) in cases.into_iter().enumerate() {
        let line = printed.lines().find(|line| line.starts_with(&format!("peak{index} "))).expect(&printed);
        let reference = (line.split_whitespace().nth(2).unwrap().parse::<f64>().unwrap() - 1.8 * level as f64).abs();
        let errors = reports.each_ref().map(|report| {
            let mut victims = report["noise"]["victims"].as_array().unwrap().iter();
            let victim = victims.find(|victim| victim["net"] == format!("v{index}")).unwrap();
            100.0 * (victim["peak_v"].as_f64().unwrap() / reference - 1.0)
        });
        println!("{cell} at {level}, {coupling} fF: {reference:.2} V; device, hybrid, Liberty: {errors:+.1?} %");
        assert!(errors[0].abs() < 3.0 && errors[1].abs() < 15.0);
    }
}

#[test]
fn chromium_shows_every_part_of_the_page_and_names_as_text() {
    let netlist = "module top(input a, output \\<img/src=x>&amp; ); INV \\</script><i> (.A(a), .Y(\\<img/src=x>&amp; )); endmodule";
    let run = "version: 1\nnetlist: top.v\ninputs: {a: {0: 0, 1ns: 1}}\nloads: {'<img*': 5fF}";
    let folder = Folder::with(&[("top.v", netlist), ("run.yaml", run)]);
    folder.run("sim run.yaml --html page.html").succeeded();
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                 --disable-component-update --disable-sync --user-data-dir=profile --enable-logging=stderr --dump-dom";
    // Chromium's sandbox does not start for root.
    let sandbox = (folder.run_program("id", ["-u"]).stdout.trim() == "0").then_some("--no-sandbox");
    let address = format!("file://{}", folder.path("page.html").display());
    let outcome = folder.run_program("chromium", flags.split(' ').chain(sandbox).chain([address.as_str()])).succeeded();
    assert!(!outcome.stderr.contains("CONSOLE"), "{}", outcome.stderr);
    let body = outcome.stdout.rsplit_once("</script>").unwrap().1;
    for part in ["id=\"power\"", "id=\"waveforms\"", "id=\"energy\"", "id=\"noise\"", "&lt;img/src=x&gt;&amp;amp;"] {
        assert!(body.contains(part), "{part} is not in {body}");
    }
    assert!(!body.contains("<img") && !body.contains("<i>"));
}
