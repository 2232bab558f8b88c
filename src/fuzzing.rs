//! What the fuzz targets and the seeded tests do with a file: read it, and use it as far as it goes.
//!
//! The file takes the place of one in `tests/samples`, whose other files complete the design. Any error is a good
//! answer; a panic, or a result that is no number, is a fault.

use std::hash::BuildHasher;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use involute_analysis::cell_analysis;
use involute_analysis::cell_analysis::process::Process;
use involute_analysis::compare;
use involute_analysis::wire_analysis;
use involute_base::choices::{DelayModel, EnergyModel, Metric};
use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_delay::wire::metrics;
use involute_design::Corner;
use involute_formats::detect::Format;
use involute_formats::source::Source;
use involute_formats::spef::Spef;
use involute_formats::{function, spice};
use involute_optimize::budget::Budgets;
use involute_optimize::timing::Timing;
use involute_optimize::{Conditions, Subject, WireModel, place, size};
use rustc_hash::FxBuildHasher;

use crate::setup::Setup;
use crate::simulation;

/// A run is broken off after this many stretches, since a short file can ask for any length.
const MAX_STRETCHES: usize = 200;

/// Uses `content` as the sample `name` is used.
pub fn exercise(name: &str, content: &[u8]) -> Result<()> {
    thread_local!(static SCRATCH: tempfile::TempDir = tempfile::tempdir().expect("a scratch folder"));
    let file = SCRATCH.with(|folder| folder.path().join(name));
    std::fs::write(&file, content).expect("room for the file");
    let mentions_nan = content.windows(3).any(|word| word == b"NaN");
    Trial { name, file, variant: content.len(), lot: FxBuildHasher.hash_one(content), mentions_nan }.run()
}

struct Trial<'a> {
    name: &'a str,
    file: PathBuf,
    /// Chooses among models and outputs, so that the file itself stays in its plain format.
    variant: usize,
    /// Draws the few files that the slow optimisers get.
    lot: u64,
    mentions_nan: bool,
}

impl Trial<'_> {
    fn run(&self) -> Result<()> {
        let _ = Format::of(&self.file);
        let read = |format: Format| crate::inspect::summary(format, &self.file, &mut Vec::new()).map(drop);
        let design = |netlist: &str| Ok(self.random_inputs()?.netlist(self.path(netlist)));
        let cells = |netlist: &str| design(netlist).map(|setup| setup.library(self.path("cells.lib")));
        let routed = || cells("cells.v").map(|setup| setup.spef(self.path("top.spef")));
        match self.name {
            "top.v" => read(Format::Verilog).and_then(|()| self.simulate(cells("top.v")?)),
            "cells.v" => {
                read(Format::Verilog).and_then(|()| self.simulate(routed()?.sdf(sample("top.sdf"))).and(self.time()))
            }
            "cell_models.v" => read(Format::Verilog).and_then(|()| self.simulate(design(self.name)?)),
            "gates.bench" => read(Format::Bench).and_then(|()| self.simulate(design(self.name)?)),
            "rules.prs" => read(Format::Rules).and_then(|()| self.simulate(design(self.name)?)),
            "graph.g" => read(Format::Stg).and_then(|()| self.simulate(self.around_c_element("stg")?)),
            "commands.prsim" => self.simulate(self.around_c_element("script")?),
            "gates.genlib" => read(Format::Genlib).and_then(|()| self.simulate(cells("cells.v")?.library(&self.file))),
            "cells.lib" => read(Format::Liberty).and_then(|()| self.simulate(routed()?).and(self.time())),
            "top.spef" => self.analyse_wires().and_then(|()| self.simulate(routed()?).and(self.time())),
            "top.sdf" => read(Format::Sdf).and_then(|()| self.simulate(cells("cells.v")?.sdf(&self.file))),
            "top.sdc" => self.time(),
            "models.yaml" => read(Format::Models).and_then(|()| self.simulate(routed()?.models(&self.file))),
            "inputs.vcd" | "inputs.fst" => read(Format::Vcd).and_then(|()| self.use_waveform()),
            "cell.spice" | "process.yaml" => self.analyse_cell(),
            "run.yaml" | "handshakes.yaml" => self.simulate(Setup::open(&self.file)?),
            "function.txt" => self.write_function_back(),
            other => panic!("there is no sample `{other}`"),
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        if name == self.name { self.file.clone() } else { sample(name) }
    }

    fn pick<T: clap::ValueEnum>(&self) -> T {
        T::value_variants()[self.variant % T::value_variants().len()].clone()
    }

    fn check(&self, text: impl ToString) {
        let text = text.to_string();
        assert!(self.mentions_nan || !text.contains("NaN"), "{text}");
    }

    fn random_inputs(&self) -> Result<Setup> {
        let run = "version: 1\nrandom: [{nets: '*', gap: 60ps, deviation: 50ps, count: 24}]\nuntil: 2ns";
        let model = match self.pick() {
            DelayModel::Device if self.name != "models.yaml" => DelayModel::Hybrid,
            DelayModel::Pure if self.name == "models.yaml" => DelayModel::Device,
            model => model,
        };
        Ok(Setup::from_yaml(run)?.delay(model))
    }

    /// A run of one C-element, with the file under this key.
    fn around_c_element(&self, key: &str) -> Result<Setup> {
        let circuit = "circuit: {inputs: [a, b], gates: {y: 'C2(a, b)'}}";
        Setup::from_yaml(&format!("version: 1\n{circuit}\nuntil: 20ns\n{key}: '{}'", self.file.display()))
    }

    fn simulate(&self, mut setup: Setup) -> Result<()> {
        // A run file must not choose where the fuzzer writes.
        let run = &mut setup.run;
        (run.vcd, run.fst, run.saif, run.gtkw, run.report, run.html, run.energy_log) = Default::default();
        // Nor may a script, which also must not read other files.
        let names_files = |text: String| ["file", "source"].iter().any(|word| text.contains(word));
        run.script
            .take_if(|path| *path != self.file || Source::read(path).is_ok_and(|it| names_files(it.text.to_string())));
        let output = Some(self.file.with_extension("out"));
        match self.variant % 11 {
            0 => run.vcd = output,
            1 => run.fst = output,
            2 => run.saif = output,
            3 => run.html = output,
            4 => run.energy_model = EnergyModel::E2,
            _ => {}
        }
        let mut stretches = 0..MAX_STRETCHES;
        let go_on = |_, _| stretches.next().map_or(ControlFlow::Break(()), |_| ControlFlow::Continue(()));
        let report = setup.start()?.run_with_progress(go_on)?;
        assert!(report.energy.total_j.is_finite(), "{report}");
        self.check(report);
        Ok(())
    }

    fn time(&self) -> Result<()> {
        let [netlist, library, spef, sdc] = ["cells.v", "cells.lib", "top.spef", "top.sdc"].map(|name| self.path(name));
        let setup = Setup::open(netlist)?.library(library).spef(spef);
        let (conditions, warnings) = (Conditions { sdc: Some(&sdc), ..Conditions::default() }, &mut Vec::new());
        let mut subject = Subject::new(setup.load()?.design, &conditions, warnings)?;
        let timing = Timing::of(&subject, 2)?;
        self.check(timing.to_string() + &timing.to_sdf());
        let model = WireModel { resistance: 1e-3, capacitance: 0.2 };
        match self.lot % 97 {
            3..9 => self.check(Budgets::of(&subject, self.pick(), model, true)?.to_text(9)),
            0 | 1 => {
                subject.find_sizes(&[])?;
                let objective =
                    if self.variant.is_multiple_of(2) { size::Objective::Delay } else { size::Objective::Area };
                let options = size::Options {
                    objective,
                    max_delay: None,
                    keep: &[],
                    widen_wires: true,
                    netlists: &setup.run.netlist.0,
                    bench: None,
                };
                self.check(size::Sizing::of(&subject, &options, warnings)?);
            }
            2 => {
                let floor =
                    place::Floor::new(&subject, &place::Rows { height: 2.0, site_width: 0.5, utilisation: 0.6 })?;
                let options = place::Options { method: self.pick(), model, extra_wire: 0.04, seed: 0, bench: None };
                self.check(place::Placement::of(&subject, &floor, &options, warnings)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn analyse_wires(&self) -> Result<()> {
        let spef = Spef::read(&self.file, Corner::Typ)?;
        let options = wire_analysis::Options {
            metric: self.pick::<Metric>(),
            compare: false,
            source: metrics::Source { resistance: 1.0, ramp: 20.0 },
            supply: 1.0,
            only: Vec::new(),
            aggressors: Vec::new(),
            noise: true,
            energy: true,
            order: self.pick(),
        };
        wire_analysis::analyse(&wire_analysis::Nets::new(std::slice::from_ref(&spef), None), &options)
            .map(|report| self.check(report.to_text(9)))
    }

    fn use_waveform(&self) -> Result<()> {
        let options = compare::Options { from: 0, until: None, scopes: [None; 2] };
        let compared = compare::compare(&sample("inputs.vcd"), &self.file, &options).map(|it| self.check(it));
        let setup = Setup::open(sample("cells.v"))?.library(sample("cells.lib")).stimulus(&self.file);
        compared.and(simulation::replay(setup.clone(), |_, _| ControlFlow::Continue(()))).and(self.simulate(setup))
    }

    fn analyse_cell(&self) -> Result<()> {
        let process = Process::open(&self.path("process.yaml"))?;
        let library = spice::Library::read([&Source::read(&self.path("cell.spice"))?])?;
        let options = cell_analysis::Options {
            rails: &Default::default(),
            scale: library.scale.unwrap_or(1.0),
            inputs: &[],
            dynamic: self.variant.is_multiple_of(2),
            load: 5.0,
            slew: 50.0,
            history: &[],
        };
        let analysis = cell_analysis::Analysis::of(&library.flatten("gate")?, process, &options)?;
        analysis.model_file().map(|_| self.check(&analysis))
    }

    /// What is written must be read as the same function.
    fn write_function_back(&self) -> Result<()> {
        let source = Source::read(&self.file)?;
        let read = |text: &str| function::parse(text).map_err(|cause| source.error(1, cause));
        let first = read(&source.text)?;
        let again = read(&function::to_text(&first))?;
        for bit in 0..32 {
            let level = |name: &String| Logic::from(FxBuildHasher.hash_one(name) >> bit & 1 == 1);
            assert_eq!(again.eval(&level), first.eval(&level));
        }
        Ok(())
    }
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples").join(name)
}

#[cfg(test)]
mod tests {
    use involute_formats::mutation::{mutants, with_another_word};

    use super::*;

    #[test]
    fn every_sample_is_accepted_and_no_damaged_copy_causes_a_panic() {
        let names = sample("").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        for name in names.filter(|name| name != "stored") {
            let content = std::fs::read(sample(&name)).unwrap();
            assert_eq!(exercise(&name, &content), Ok(()), "{name}");
            // A character for each byte, so that the binary sample is damaged like the others.
            let text: String = content.into_iter().map(char::from).collect();
            let is_refused = |text: &String| exercise(&name, &Vec::from_iter(text.chars().map(|it| it as u8))).is_err();
            let damaged = mutants(&text).take(100).chain((0..60).map(|seed| with_another_word(&text, seed)));
            assert!(damaged.filter(is_refused).count() > 20, "{name}");
        }
    }
}
