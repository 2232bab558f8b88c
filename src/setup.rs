//! What to simulate, and the loading of it.

mod bench_models;
mod circuit;
pub(crate) mod clocks;
pub(crate) mod names;
mod own_cells;
mod roles;
mod rules;
mod waivers;
mod wires;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use involute_base::choices::{DelayModel, EnergyModel};
use involute_base::diagnostic::{Diagnostic, Location, Result};
use involute_base::logic::Logic;
use involute_base::units::Time;
use involute_delay::Design;
use involute_delay::cell::{Catalog, is_built_in, open_models};
use involute_design::annotation::Annotation;
use involute_design::parasitics::{ParasiticsBuilder, SpefFile};
use involute_design::{NetId, Netlist};
use involute_formats::detect::Format;
use involute_formats::liberty::Library;
use involute_formats::run::{self, RunFile};
use involute_formats::source::Source;
use involute_formats::{bench, genlib, prs, spef, yaml};
use involute_kernel::circuit::Settings;

pub(crate) use self::bench_models::BenchModels;
use self::names::Names;
use self::rules::Directives;
use crate::report::Coverage;

/// In ps, from 20 % to 80 %.
pub(crate) const DEFAULT_INPUT_SLEW: f64 = 50.0;

/// In ps, for the formats that have no way to state a gate's delay.
const DEFAULT_GATE_DELAY: f64 = 20.0;

/// The files and options of a run. A value that is set here wins over the run file's, and a file is added to its list.
/// For an option that has no method, start with [`from_yaml`](Self::from_yaml).
///
/// ```
/// use involute::Setup;
///
/// let report = Setup::open("examples/chip/chip.v")?
///     .library("examples/chip/cells.lib")
///     .spef("examples/chip/chip.spef")
///     .stimulus("examples/chip/bench.vcd")
///     .start()?
///     .run()?;
/// assert!(report.violations.is_empty());
/// assert!(0.0 < report.energy.glitch_j && report.energy.glitch_j < report.energy.total_j);
/// # Ok::<(), involute::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Setup {
    pub(crate) run: RunFile,
    /// The run file or the first netlist, for messages.
    pub(crate) file: Arc<Path>,
    /// Whether the report lists every net, or only those that take most energy.
    pub(crate) all_nets: bool,
    /// Once a bench is running: the nets that it drives, with their values at time 0.
    pub(crate) bench_inputs: Option<Vec<(NetId, Logic)>>,
}

/// A design, read and linked.
pub(crate) struct Loaded {
    pub(crate) design: Design,
    /// The delay of a gate that states none, unless the run says otherwise.
    gate_delay: f64,
    /// If the design is production rules.
    pub(crate) directives: Option<Directives>,
    pub(crate) coverage: Coverage,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Setup {
    /// Starts from a run file, if the name ends in `.yaml` or `.yml`, or else from a netlist.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path.as_ref(), &[])
    }

    /// As [`open`](Self::open), with values for keys of the run file. Each is a path and YAML, as for `--set`.
    ///
    /// ```
    /// let setup = involute::Setup::open_with_settings("examples/charlie_nor.yaml", &[("supply", "0.9V")])?;
    /// assert_eq!(setup.start()?.run()?.supply_v, 0.9);
    /// # Ok::<(), involute::Diagnostic>(())
    /// ```
    pub fn open_with_settings(path: impl AsRef<Path>, settings: &[(&str, &str)]) -> Result<Self> {
        Self::open_with(path.as_ref(), &to_settings(settings))
    }

    pub(crate) fn open_with(path: &Path, settings: &[yaml::Setting]) -> Result<Self> {
        if is_run_file(path) {
            return Self::from_source(&Source::read(path)?, settings);
        }
        Ok(Self { file: path.into(), ..Self::without_files(settings)? }.netlist(path))
    }

    pub(crate) fn without_files(settings: &[yaml::Setting]) -> Result<Self> {
        Self::from_source(&Source::new("", format!("version: {}", run::VERSION)), settings)
    }

    /// Starts from the text of a run file. Its paths are relative to the working folder.
    pub fn from_yaml(text: &str) -> Result<Self> {
        Self::from_yaml_with_settings(text, &[])
    }

    /// As [`from_yaml`](Self::from_yaml), with the settings of [`open_with_settings`](Self::open_with_settings).
    pub fn from_yaml_with_settings(text: &str, settings: &[(&str, &str)]) -> Result<Self> {
        Self::from_source(&Source::new("run file", text), &to_settings(settings))
    }

    pub(crate) fn from_source(source: &Source, settings: &[yaml::Setting]) -> Result<Self> {
        let run = RunFile::parse(source, settings, is_built_in)?;
        Ok(Self { run, file: source.path.clone(), all_nets: true, bench_inputs: None })
    }

    /// Adds a netlist file.
    pub fn netlist(mut self, path: impl Into<PathBuf>) -> Self {
        self.run.netlist.0.push(path.into());
        self
    }

    /// Names the top module.
    pub fn top(mut self, module: &str) -> Self {
        self.run.top = Some(module.to_owned());
        self
    }

    /// Adds a cell library.
    pub fn library(mut self, path: impl Into<PathBuf>) -> Self {
        self.run.lib.0.push(path.into());
        self
    }

    /// Adds a model file, or built-in models by their name.
    pub fn models(mut self, name: impl Into<PathBuf>) -> Self {
        self.run.models.0.push(name.into());
        self
    }

    /// Adds parasitics.
    pub fn spef(mut self, path: impl Into<PathBuf>) -> Self {
        self.run.spef.0.push(path.into());
        self
    }

    /// Adds back-annotated delays and checks.
    pub fn sdf(mut self, path: impl Into<PathBuf>) -> Self {
        self.run.sdf.0.push(path.into());
        self
    }

    /// Drives the inputs from a VCD or FST file.
    pub fn stimulus(mut self, path: impl Into<PathBuf>) -> Self {
        self.run.stimulus = Some(path.into());
        self
    }

    /// Names the design's scope in the stimulus, such as `bench.core`.
    pub fn scope(mut self, path: &str) -> Self {
        self.run.scope = Some(path.to_owned());
        self
    }

    /// Sets the inputs' transition time from 20 % to 80 %.
    pub fn input_slew(mut self, slew: Time) -> Self {
        self.run.input_slew = Some(yaml::Time(slew.as_ps()));
        self
    }

    /// Sets when [`Simulation::run`](crate::Simulation::run) ends.
    pub fn until(mut self, time: Time) -> Self {
        self.run.until = Some(yaml::Time(time.as_ps()));
        self
    }

    /// Chooses the delay model.
    pub fn delay(mut self, model: DelayModel) -> Self {
        (self.run.delay, self.run.has_chosen_delay) = (model, true);
        self
    }

    /// Chooses the energy model.
    pub fn energy_model(mut self, model: EnergyModel) -> Self {
        self.run.energy_model = model;
        self
    }

    /// Seeds all that is random.
    pub fn seed(mut self, seed: u64) -> Self {
        self.run.seed = seed;
        self
    }

    /// Writes the waveform to this file.
    pub fn vcd(mut self, path: impl Into<PathBuf>) -> Self {
        self.run.vcd = Some(path.into());
        self
    }

    /// Leaves the design without parasitics.
    #[cfg(feature = "cli")]
    pub(crate) fn remove_wires(&mut self) {
        (self.run.spef, self.run.spef_by_instance, self.run.wires, self.run.coupling) = Default::default();
    }

    /// Every file that the run reads.
    pub(crate) fn input_files(&self) -> Vec<&Path> {
        let channels = [&self.run.sources, &self.run.sinks, &self.run.monitors].into_iter().flat_map(|all| &all.0);
        let values = channels.flat_map(|(_, channel)| [&channel.send_file, &channel.expect_file]).flatten();
        self.named_files().chain(values.map(PathBuf::as_path)).chain([&*self.file]).collect()
    }

    fn named_files(&self) -> impl Iterator<Item = &Path> {
        let run = &self.run;
        let lists =
            [&run.netlist, &run.lib, &run.models, &run.spice_cells, &run.bench].into_iter().flat_map(|list| &list.0);
        let annotations = run.spef_files().chain(run.sdf_files()).map(|(_, path)| path);
        lists.chain(&run.stimulus).chain(&run.stg).chain(&run.script).map(PathBuf::as_path).chain(annotations)
    }

    /// An error at a line of the run file. Line 0 is an option.
    pub(crate) fn error(&self, line: u32, cause: impl Into<String>) -> Diagnostic {
        if line == 0 { Diagnostic::new(cause) } else { Diagnostic::new(cause).at(&self.location(line)) }
    }

    fn location(&self, line: u32) -> Location {
        Location { file: self.file.clone(), line }
    }

    /// Reads and links the design. Every command gets its design here.
    pub(crate) fn load(&self) -> Result<Loaded> {
        self.load_with(None)
    }

    fn read_netlists(&self) -> Result<Vec<Source>> {
        self.run.netlist.0.iter().map(|path| Source::read(path)).collect()
    }

    pub(crate) fn load_with(&self, bench_models: Option<BenchModels<'_>>) -> Result<Loaded> {
        let run = &self.run;
        let mut warnings = Vec::new();
        let mut catalog = self.catalog(&mut warnings)?;
        let netlists = self.read_netlists()?;
        let has_delays = !netlists.is_empty() && !netlists.iter().any(bench::is_bench);
        let mut directives = None;
        let linked = match (&run.circuit, netlists.is_empty()) {
            (None, false) if let Some(source) = netlists.iter().find(|source| prs::is_prs(source)) => match netlists
                .len()
            {
                1 => rules::build(self, source, &mut catalog, directives.insert(Directives::default())),
                _ => Err(source.error(1, "production rules must be the only netlist").with_remedy("join the files")),
            },
            (None, false) => {
                let mut modules = involute_design::read(netlists, run.corner)?;
                if let Some(models) = bench_models {
                    modules = bench_models::link(self, modules, &mut catalog, models)?;
                }
                involute_design::flatten(modules, run.top.as_deref(), &catalog)
            }
            (Some(spec), true) => circuit::build(self, spec, &catalog),
            (circuit, _) => {
                let line = circuit.as_ref().map_or(1, |circuit| circuit.line);
                Err(self.error(line, "a run needs either a `netlist` or a `circuit`, and not both"))
            }
        };
        let (netlist, linking) = catalog.checked(linked)?;
        warnings.extend(linking);
        for name in &run.black_box.value.0 {
            self.names(&netlist).cells(&yaml::At { value: name.clone(), line: run.black_box.line })?;
        }

        let mut coverage = Coverage::default();
        let mut parasitics = ParasiticsBuilder::new(&netlist);
        let named: Vec<_> = run.spef_by_instance.iter().map(|(instance, _)| instance).collect();
        let read = |(instance, path)| Ok(SpefFile { spef: spef::Spef::read(path, run.corner)?, instance });
        let notes;
        (coverage.spef, notes) = parasitics.add_spefs(run.spef_files().map(read), &named)?;
        warnings.extend(notes);
        let parasitics = wires::complete(self, &netlist, parasitics)?;
        let sdf =
            run.sdf_files().map(|(instance, path)| Ok((instance, Source::read(path)?))).collect::<Result<Vec<_>>>()?;
        let link =
            || Annotation::link_at(&netlist, sdf.iter().map(|(instance, source)| (*instance, source)), run.corner);
        let mut annotation = (!sdf.is_empty()).then(link).transpose()?;
        if let Some(annotation) = &mut annotation {
            coverage.sdf = Some(annotation.coverage);
            warnings.append(&mut annotation.warnings);
        }
        let gate_delay = if has_delays { 0.0 } else { DEFAULT_GATE_DELAY };
        Ok(Loaded {
            design: Design { netlist, catalog, parasitics, annotation },
            gate_delay,
            directives,
            coverage,
            warnings,
        })
    }

    fn catalog(&self, warnings: &mut Vec<Diagnostic>) -> Result<Catalog> {
        let mut libraries: Vec<Library> = Vec::new();
        let mut gates = Vec::new();
        for path in &self.run.lib.0 {
            if path.is_file() && Format::of(path) == Ok(Format::Genlib) {
                let unit = self.run.gate_delay.map_or(DEFAULT_GATE_DELAY, f64::from);
                gates.extend(genlib::read(&Source::read(path)?)?.into_iter().map(|gate| (gate, unit)));
                continue;
            }
            let mut library = Library::read(path)?;
            warnings.append(&mut library.warnings);
            let thresholds = [library.input_threshold, library.output_threshold];
            if thresholds.iter().any(|each| each.rise != 0.5 || each.fall != 0.5) {
                let cause =
                    "this library does not measure delays at 50 %; its crossings are taken as the nets' changes";
                warnings.push(Diagnostic::new(cause).in_file(path));
            }
            libraries.push(library);
        }
        let models = self.run.models.0.iter().map(|name| open_models(name)).collect::<Result<_>>()?;
        let mut catalog = Catalog::new(models, libraries)?;
        own_cells::add_files(self, &mut catalog, warnings)?;
        catalog.genlib = gates;
        catalog.sdf_files = self.run.sdf_files().map(|(_, path)| path.to_owned()).collect();
        catalog.black_boxes.clone_from(&self.run.black_box.value.0);
        let of_models = catalog.models.iter().find_map(|file| file.header.supply).map(f64::from);
        for library in catalog.libraries() {
            if let Some((own, other)) = library.voltage.zip(of_models).filter(|(own, other)| own != other) {
                let cause = format!("the library `{}` is for {own} V, and the models are for {other} V", library.name);
                warnings.push(
                    Diagnostic::new(cause)
                        .with_remedy("give both for one corner, unless its cells are on another rail"),
                );
            }
        }
        catalog.run_supply = self.run.supply.as_ref().map(|given| given.value.0).filter(|&volts| volts > 0.0);
        catalog.inline = self.run.cells.iter().map(|cell| (cell.value.clone(), self.location(cell.line))).collect();
        Ok(catalog)
    }

    /// Under a script, production rules have prsim's delays, unless the run chooses a model or transistors.
    pub(crate) fn with_default_delay(&self, loaded: &Loaded) -> Self {
        let (mut setup, run) = (self.clone(), &self.run);
        if run.script.is_some() && loaded.directives.is_some() && run.models.0.is_empty() && !run.has_chosen_delay {
            setup.run.delay = DelayModel::Inertial;
        }
        setup
    }

    pub(crate) fn names<'a>(&'a self, netlist: &'a Netlist) -> Names<'a> {
        Names { setup: self, netlist }
    }

    /// Whether an observer needs the networks of the wires.
    pub(crate) fn keeps_wires(&self) -> bool {
        self.run.wants_breakdown() || self.run.wants_noise() || self.run.energy_model.needs_wires()
    }

    pub(crate) fn settings(&self, loaded: &Loaded) -> Result<Settings> {
        let (run, names) = (&self.run, self.names(&loaded.design.netlist));
        let mut settings = Settings {
            delay: run.delay,
            wire_metric: run.wire_metric,
            gate_delay: run.gate_delay.map_or(loaded.gate_delay, f64::from),
            input_slew: run.input_slew.map_or(DEFAULT_INPUT_SLEW, f64::from),
            keep_wires: self.keeps_wires(),
            random_delays: run.random_delays.then_some(run.seed),
            ..Settings::default()
        };
        for (name, model) in &run.delay_by_cell.0 {
            settings.delay_by_cell.extend(names.cells(name)?.into_iter().map(|cell| (cell.to_owned(), *model)));
        }
        for (name, model) in &run.delay_by_instance.0 {
            settings.delay_by_instance.extend(names.instances(name)?.into_iter().map(|instance| (instance, *model)));
        }
        for (name, resistance) in &run.drive.0 {
            settings.drives.extend(names.drivable(&name.value, name.line)?.into_iter().map(|net| (net, resistance.0)));
        }
        Ok(settings)
    }
}

fn to_settings(pairs: &[(&str, &str)]) -> Vec<yaml::Setting> {
    pairs.iter().map(|&(key, value)| yaml::Setting { key: key.into(), value: value.into() }).collect()
}

pub(crate) fn is_run_file(path: &Path) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    [".yaml", ".yml"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending))
}
