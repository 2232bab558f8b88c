//! `involute characterize` with real ngspice.

use std::process::Command;

use crate::shared;
use crate::support::{Folder, Outcome};

/// A 3.3 V process of BSIM3 cards, in a corner section, with the N transistor wrapped in a subcircuit.
const KIT: &str = "\
.lib slow
.param shift=0.05
.lib kit.lib devices
.endl
.lib devices
.model pch pmos level=49 version=3.3.0 tox=8n vth0={-0.65-shift} u0=160 vsat=9e4 k1=0.45 k2=0 cgdo=0.2n cgso=0.2n
+ cj=1.1m cjsw=0.3n
.subckt nch d g s b w=1 l=1 ad=0 as=0
m1 d g s b inner w={w} l={l} ad={ad} as={as}
.model inner nmos level=49 version=3.3.0 tox=8n vth0={0.55+shift} u0=380 vsat=1e5 k1=0.55 k2=0 cgdo=0.25n cgso=0.25n
+ cj=0.9m cjsw=0.25n
.ends
.endl
";

/// CDL with other rail names, unequal diffusions, a hierarchy, a resistor and a capacitor.
const CELLS: &str = "\
.OPTION scale=1u
.PARAM length=0.35
.SUBCKT INV a y hi lo k=1
MP y a hi hi pch W=2 L=length m=k
XN y a lo lo nch W=1 L=length ad=1.5 as=0.4 m=k
.ENDS
.SUBCKT AND a b y hi lo
*.PININFO a:I b:I y:O
MP1 n a hi hi pch W=2 L=length
MP2 hi b n hi pch W=2 L=length
XN1 s a n lo nch W=1 L=length ad=1.5 as=0.4
XN2 lo b s lo nch W=1 L=length ad=1.5 as=0.4
R1 n m 2k
C1 m hi 3f
X1 m y hi lo / INV k=2
.ENDS
.SUBCKT FILL hi lo
.ENDS
";

const COMMAND: &str = "characterize cells.cdl --transistors kit.lib:slow --supply 3.3V --temperature 85 --out m.yaml";

fn second_process() -> Folder {
    Folder::with(&[("kit.lib", KIT), ("cells.cdl", CELLS)])
}

/// The values of a key, in all documents.
fn values<'a>(text: &'a str, key: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines().filter_map(move |line| line.trim().strip_prefix(key)?.strip_prefix(": "))
}

fn assert_fits(model: &str, cells: usize, delay_ps: f64) {
    assert_eq!(values(model, "edges").filter(|edges| *edges != "0").count(), cells);
    assert!(values(model, "unmatched_edges").all(|edges| edges == "0"));
    for error in values(model, "worst_delay_error") {
        let small = error.strip_suffix("ps").map_or(error.ends_with("fs"), |ps| ps.parse::<f64>().unwrap() < delay_ps);
        assert!(small, "{error}");
    }
    for error in values(model, "energy_error_percent") {
        assert!(error.parse::<f64>().unwrap().abs() < 2.0, "{error}");
    }
}

#[test]
fn a_second_process_fits_and_a_run_resumes_from_its_cache() {
    let folder = second_process();
    let command = format!("{COMMAND} --power hi --ground lo --cache kept");
    let outcome = folder.run(&command).succeeded();
    assert!(outcome.stderr.contains("`FILL` is left out"), "{}", outcome.stderr);
    let model = folder.read("m.yaml");
    assert_fits(&model, 2, 4.0);
    assert!(model.contains("a:input y:output hi:supply lo:ground") && model.contains("reverse:"));

    let stamps = || {
        let files = folder.path("kept").read_dir().unwrap().map(|entry| entry.unwrap().path());
        files
            .map(|file| (file.clone(), file.metadata().unwrap().modified().unwrap()))
            .collect::<std::collections::BTreeMap<_, _>>()
    };
    let mut before = stamps();
    let (cut_off, _) = before.pop_first().unwrap();
    std::fs::write(&cut_off, "Title: interrupted").unwrap();
    folder.run(&command).succeeded();
    assert_eq!(folder.read("m.yaml"), model);
    let mut after = stamps();
    after.remove(&cut_off);
    assert_eq!(after, before);
}

#[test]
fn mistakes_are_explained() {
    let folder = second_process();
    folder.run(COMMAND).refused(&["cells.cdl:", "no known rail", "--power"]);
    folder.run(&format!("{COMMAND} --power lo --ground hi")).refused(&["does not turn on"]);
    folder.run(&format!("{COMMAND} --cell IMV")).refused(&["did you mean `INV`"]);
    folder.run(&COMMAND.replace(":slow", "")).refused(&["`pch` is not among the models", "FILE:SECTION"]);
    let mut without_ngspice = Command::new(crate::support::PROGRAM);
    let output = without_ngspice.args(COMMAND.split(' ')).env("PATH", folder.path("")).current_dir(folder.path(""));
    let output = output.output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("ngspice is not on the search path"));
    assert!(!folder.path("m.yaml").exists());
}

/// Runs `characterize` with these arguments, in which `KITS` and `FAULTS` stand for the folders of the data.
fn characterize(folder: &Folder, arguments: &str) -> Outcome {
    let [kits, faults] = ["kits", "faults/models"].map(|name| shared(name).display().to_string());
    folder.run(&format!("characterize {} --out m.yaml", arguments.replace("KITS", &kits).replace("FAULTS", &faults)))
}

const SKY130: &str = "--transistors KITS/sky130_layout/models.lib:tt --supply 1.8V";
const GF180_INVERTER: &str = "KITS/gf180mcu/cells.cdl --cell gf180mcu_fd_sc_mcu7t5v0__inv_1 --supply 5V";

fn input_capacitance(model: &str) -> f64 {
    values(model, "A").next().unwrap().trim_start_matches('[').split("fF").next().unwrap().parse().unwrap()
}

#[test]
fn calibre_netlists_work_as_published_and_match_the_built_in_cells() {
    let folder = Folder::with(&[]);
    let cell = format!("KITS/sky130_layout/as_published/sky130_fd_sc_hd__inv_1.spice {SKY130}");
    characterize(&folder, &cell).refused(&["`nshort` is not among the models", "--rename-model"]);
    let names = "--rename-model NSHORT=sky130_fd_pr__nfet_01v8,PHIGHVT=sky130_fd_pr__pfet_01v8_hvt";
    let outcome = characterize(&folder, &format!("{cell} {names}")).succeeded();
    assert!(!outcome.stderr.contains("PM_"), "{}", outcome.stderr);
    let (model, built_in) = (folder.read("m.yaml"), include_str!("../../models/sky130_hd.yaml"));
    assert_fits(&model, 1, 2.0);
    assert!(!folder.path("m.yaml.cache").exists());
    let built_in = built_in.split("---\n").find(|it| it.starts_with("cell: sky130_fd_sc_hd__inv_1\n")).unwrap();
    assert!((input_capacitance(&model) / input_capacitance(built_in) - 1.0).abs() < 0.02, "{built_in}");
}

#[test]
fn a_resistor_at_an_input_hides_none_of_its_capacitance() {
    let text = std::fs::read_to_string(shared("faults/models/inner-resistors/r100.spice")).unwrap();
    for (ohms, is_kept) in [("100", false), ("30k", true)] {
        let folder = Folder::with(&[("inv.spice", &text.replace("g 100", &format!("g {ohms}")))]);
        characterize(&folder, &format!("inv.spice {SKY130} --cache {}", folder.path("cache").display())).succeeded();
        let model = folder.read("m.yaml");
        assert_fits(&model, 1, 4.0);
        assert!((input_capacitance(&model) - 2.19).abs() < 0.03 && model.contains("- R ") == is_kept, "{ohms}");
    }
}

#[test]
fn cdl_may_name_subcircuits_with_m_and_random_models_are_taken_at_their_mean() {
    let [nominal, random] = ["KITS/gf180mcu/design.ngspice", "FAULTS/random-mismatch/design.spice"].map(|switches| {
        let (folder, models) = (Folder::with(&[]), "KITS/gf180mcu/sm141064.ngspice:typical");
        characterize(&folder, &format!("{GF180_INVERTER} --transistors {switches} --transistors {models}")).succeeded();
        folder.read("m.yaml")
    });
    assert_fits(&nominal, 1, 4.0);
    assert!(nominal == random);
}

#[test]
fn models_that_ngspice_cannot_run_are_explained() {
    let cmg = ".model pch pmos level = 72 version=107\n.model nch nmos level = 72 version=107\n";
    let folder = Folder::with(&[("cells.cdl", CELLS), ("cmg.lib", cmg)]);
    characterize(&folder, "cells.cdl --transistors cmg.lib --supply 0.7V --power hi --ground lo")
        .refused(&["level 72"]);
    let ihp = "KITS/ihp_sg13g2/sg13g2_stdcell.cdl --transistors KITS/ihp_sg13g2/cornerMOSlv.lib:mos_tt --supply 1.2V";
    characterize(&folder, &format!("{ihp} --cell sg13g2_inv_1")).refused(&["needs OSDI", "SPICE_SCRIPTS"]);
    characterize(&folder, "cells.cdl --transistors FAULTS/misleading-model-errors/env.include --supply 1.1V")
        .refused(&["env.include:1", "quote", "`$PDK_DIR`"]);
    characterize(
        &folder,
        "FAULTS/ngspice-stall/inv.spice --transistors KITS/freepdk45/gpdk45nm.m --supply 1.1V --jobs 1",
    )
    .refused(&["cannot measure `", "mos_vtl", "ngspice stalled"]);
}

#[test]
fn a_cell_that_fails_its_check_is_marked_and_named() {
    // The tables have no current to the bulk, so they miss what this resistor takes.
    let folder = second_process();
    folder.write("kit.lib", KIT.replace("m1 d g s b inner", "r1 d b 100k\nr2 s b 100k\nm1 d g s b inner"));
    let outcome = folder.run(&format!("{COMMAND} --power hi --ground lo --cell INV"));
    assert!(outcome.status == 1 && outcome.stderr.contains("warning: `INV` failed its check"), "{}", outcome.stderr);
    assert_eq!(values(&folder.read("m.yaml"), "failed").count(), 1);
}

#[test]
fn a_corner_shares_the_cells_of_another_file() {
    let folder = second_process();
    let command = format!("{COMMAND} --power hi --ground lo");
    folder.run(&command).succeeded();
    let corner = format!("{} --cells-from m.yaml", command.replace("85 --out m.yaml", "-40 --out cold.yaml"));
    folder.run(&format!("{corner} --cell INV")).refused(&["other cells", "`AND`"]);
    assert!(folder.run(&corner).succeeded().stdout.contains("edges checked"));
    assert!(!folder.read("cold.yaml").contains("\ncell:"));
    assert!(folder.run("inspect cold.yaml").succeeded().stdout.contains("with transistors"));
}
