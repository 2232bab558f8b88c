//! The manual and the schemas, where they need other programs.

use crate::manual::{self, Page};
use crate::shared;
use crate::support::{Folder, sample};

/// Runs an array's tasks one after the other. `tests/slurm/run` tries the real thing.
const SBATCH: &str = r#"#!/bin/sh
for word; do case $word in --array=*) last=${word#*-*-*-} ;; esac; done
for task in $(seq 0 "$last"); do SLURM_ARRAY_TASK_ID=$task sh "$word" >&2; done
echo 1
"#;

/// Adds what a reader brings along: two cells and their transistors, also at the paths of the PDK, and Workcraft's files.
fn furnished() -> Folder {
    let folder = manual::folder();
    let cells = std::fs::read_to_string(shared("data/sky130/cells.spice")).unwrap();
    let cell = |name: &str| {
        let start = cells.find(&format!(".subckt sky130_fd_sc_hd__{name} ")).unwrap();
        cells[start..].split_inclusive(".ends").next().unwrap().to_owned() + "\n"
    };
    folder.write("cells.spice", cell("inv_1") + &cell("nor2_1"));
    let section = |name| format!(".lib {name}\n.include \"{}\"\n.endl\n", shared("data/sky130/models.spice").display());
    folder.write("models.lib", section("tt") + &section("ss"));
    folder.shell("mkdir -p bin sky130_fd_sc_hd/cells/nand2 sky130_fd_pr/models").succeeded();
    folder.write("sky130_fd_sc_hd/cells/nand2/sky130_fd_sc_hd__nand2_1.spice", cell("nand2_1"));
    folder.write("sky130_fd_pr/models/sky130.lib.spice", folder.read("models.lib"));
    folder.write("sbatch", SBATCH);
    folder.shell("cp sbatch bin; chmod +x bin/sbatch").succeeded();
    for (name, file) in
        [("vme.v", "workcraft/vme-tm.v"), ("workcraft.genlib", "workcraft/workcraft.genlib"), ("vme.g", "stg/vme.g")]
    {
        std::fs::copy(shared(&format!("data/async/{file}")), folder.path(name)).unwrap();
    }
    folder
}

#[test]
fn the_pages_whose_commands_need_other_programs_run_whole() {
    let mut pages = manual::pages();
    pages.retain(|page| page.1.iter().any(|command| manual::needs_more_than_rust(command)));
    assert!(pages.len() >= 8);
    for Page(name, commands) in pages {
        let folder = furnished();
        if name.ends_with("tutorial.md") {
            folder.shell("cd examples/chip; for made in chip.v chip.spef bench.vcd; do echo > $made; done").succeeded();
        }
        manual::run(&folder, &name, &commands);
    }
}

#[test]
fn yosys_s_own_cells_need_no_library() {
    let folder = manual::folder();
    let script = "read_verilog rtl.v; synth -flatten -top chip; opt_clean -purge; write_verilog -noattr -noexpr own.v";
    folder.shell(&format!("yosys -q -p '{script}'; involute sim own.v --stimulus bench.vcd --vcd own.vcd")).succeeded();
    folder.run("compare bench.vcd own.vcd --report compared.json").succeeded();
    let total = &folder.json("compared.json")["total"];
    assert!(total["missed_pulses"] == 0 && total["invented_pulses"] == 0 && total["reference_transitions"] == 111);
}

/// Prints how many documents of the files are valid, and how many there are.
const VALIDATE: &str = "import json, sys, jsonschema, yaml
schema = json.load(sys.stdin)
jsonschema.Draft7Validator.check_schema(schema)
read = lambda name: [json.load(open(name))] if name.endswith('json') else yaml.load_all(open(name), yaml.CSafeLoader)
# An editor reads keys as text.
documents = [json.loads(json.dumps(document)) for name in sys.argv[1:] for document in read(name)]
errors = [jsonschema.exceptions.best_match(jsonschema.Draft7Validator(schema).iter_errors(it)) for it in documents]
print(errors.count(None), len(errors))
print([error.message[-200:] for error in errors if error][:3], file=sys.stderr)";

#[test]
fn an_independent_validator_accepts_our_files_by_the_schemas_and_refuses_mistakes() {
    let folder = manual::folder();
    folder.write("validate.py", VALIDATE);
    let check = |kind: &str, files: &str| {
        let outcome =
            folder.shell(&format!("involute schema {kind} | /usr/bin/python3 validate.py {files}")).succeeded();
        let [valid, all] =
            [0, 1].map(|word| outcome.stdout.split_whitespace().nth(word).unwrap().parse::<usize>().unwrap());
        (valid, all, outcome.stderr)
    };
    let (samples, root) = (sample("").display().to_string(), env!("CARGO_MANIFEST_DIR"));
    folder.shell("involute sim run.yaml --html a.html --report a.json").succeeded();
    for (kind, files) in [
        ("run", format!("examples/*.yaml examples/*/*.yaml {samples}/run.yaml {samples}/handshakes.yaml")),
        ("models", format!("{root}/models/generic.yaml {root}/models/sky130_hd.yaml {samples}/models.yaml")),
        ("process", format!("{root}/models/sky130_process.yaml {samples}/process.yaml")),
        ("report", format!("a.json {samples}/stored/sim*.json {samples}/stored/energy.json")),
    ] {
        let (valid, all, errors) = check(kind, &files);
        assert!(valid == all && all > 1, "{kind}: {errors}");
    }
    let mistakes =
        ["untill: 1ns", "until: 5", "until: 5fF", "delay: fast", "loads: {y: -1fF}", "clocks: {a: {high: 1ns}}"];
    folder.write("bad.yaml", mistakes.map(|line| format!("version: 1\n{line}\n---\n")).concat() + "until: 1ns");
    assert!(matches!(check("run", "bad.yaml"), (0, 7, _)));
}
