//! Run files: all that the command line can say, and small circuits with their wires and stimulus.
//! docs/run-files.md explains each key. The comments here reach editors through the schema.

mod asynchronous;
mod stimulus;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use involute_base::choices::{DelayModel, EnergyModel, InitialStorage, Metric};
use involute_base::diagnostic::{Diagnostic, Result};
use serde::Deserialize;

pub use self::asynchronous::*;
pub use self::stimulus::*;
use super::corner::Corner;
use super::model::CellSpec;
use super::output::is_stream;
use super::source::Source;
use super::yaml::{self, At, Capacitance, Entries, Number, OneOrMany, Resistance, RiseFall, Time, Voltage};

/// The newest format version.
pub const VERSION: u32 = 1;

/// In place of a script's file.
pub const STANDARD_INPUT: &str = "-";

/// Names of nets or buses, with their line.
pub type Names = At<OneOrMany<String>>;

/// What Involute is to simulate. Paths count from this file's folder.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct RunFile {
    /// The format version: 1.
    version: u32,
    /// Verilog, .bench or production rules.
    pub netlist: OneOrMany<PathBuf>,
    /// The top module.
    pub top: Option<String>,
    /// Liberty or genlib.
    pub lib: OneOrMany<PathBuf>,
    /// Model files, or built-in models by name.
    pub models: OneOrMany<PathBuf>,
    /// SPICE subcircuits, which become cells of the transistors in `models`.
    pub spice_cells: OneOrMany<PathBuf>,
    /// Parasitics.
    pub spef: OneOrMany<PathBuf>,
    /// Back-annotated delays and checks.
    pub sdf: OneOrMany<PathBuf>,
    /// Parasitics for one instance of a module.
    pub spef_by_instance: Entries<PathBuf>,
    /// Delays and checks for one instance of a module.
    pub sdf_by_instance: Entries<PathBuf>,
    /// Cells and modules whose outputs the stimulus gives.
    pub black_box: Names,
    /// Which value of each min:typ:max counts.
    pub corner: Corner,

    /// Cells as in a model file.
    pub cells: Vec<At<CellSpec>>,
    /// A small circuit, in place of a netlist.
    pub circuit: Option<At<CircuitSpec>>,
    /// A net's resistance and capacitance.
    pub wires: Entries<WireSpec>,
    /// Capacitance between nets.
    pub coupling: Vec<At<CouplingSpec>>,
    /// Extra capacitance, by net.
    pub loads: Entries<Capacitance>,
    /// The drive resistance of each input.
    pub drive: Entries<Resistance>,
    /// The supply voltage. By default, that of the first model file or library.
    pub supply: Option<At<Voltage>>,

    /// A VCD or FST file that drives the inputs.
    pub stimulus: Option<PathBuf>,
    /// The design's scope in the stimulus.
    pub scope: Option<String>,
    /// The Verilog files of a bench, which Icarus Verilog runs in lock step with the design.
    pub bench: OneOrMany<PathBuf>,
    /// Options for Icarus's compiler, and words that start with + for the bench's $value$plusargs.
    pub bench_args: OneOrMany<String>,
    /// In place of `bench`, the words of a command that calls Icarus. It runs in the working folder.
    pub command: OneOrMany<String>,
    /// How much later than in the bench an input changes in the circuit.
    pub bench_latency: Option<Time>,
    /// Nets inside the design that the bench can read and force, besides those that its sources name.
    pub expose: Names,
    /// For an input, its values by time.
    pub inputs: Entries<Schedule>,
    /// The clock on each of these inputs.
    pub clocks: Entries<ClockSpec>,
    /// Values for several inputs at a fixed pace.
    pub vectors: Vec<At<VectorsSpec>>,
    /// Transitions at random times.
    pub random: Vec<At<RandomSpec>>,
    /// The state of loops and storage at time 0.
    pub initial: Entries<String>,
    /// The state at time 0 of all storage that would be X.
    pub initial_storage: Option<InitialStorage>,
    /// How much later all inputs but the clocks change.
    pub input_delay: Option<Time>,
    /// The inputs that are clocks, where the netlist does not show that.
    pub clock_inputs: Names,
    /// The slew of input edges, from 20 % to 80 %.
    pub input_slew: Option<Time>,
    /// When the run ends.
    pub until: Option<Time>,
    /// The seed of all random choices.
    pub seed: u64,
    /// The threads of one run. By default, one a core. No result depends on it.
    pub jobs: Option<NonZeroUsize>,

    /// The delay model.
    pub delay: DelayModel,
    /// Whether `delay` is the user's choice, and not only the default.
    #[serde(skip)]
    pub has_chosen_delay: bool,
    /// Other delay models, by cell.
    pub delay_by_cell: Entries<DelayModel>,
    /// Other delay models, by instance.
    pub delay_by_instance: Entries<DelayModel>,
    /// The delay metric for short wires.
    pub wire_metric: Metric,
    /// The delay of gates that have none of their own.
    pub gate_delay: Option<Time>,
    /// The standard deviation of the logarithm of each instance's delays.
    pub variation: Option<At<Number>>,
    /// Whether each firing of a gate gets a new, widely spread delay.
    pub random_delays: bool,
    /// For `involute margins`: the part by which early delays are shortened, and late ones lengthened.
    pub derate: Option<At<Number>>,
    pub energy_model: EnergyModel,
    /// When energy begins to count.
    pub energy_from: Time,
    /// A time or a clock net. In each period, all that a net does beyond one edge is glitch.
    pub glitch_period: Option<At<String>>,
    /// Nets whose period is measured.
    pub cycle: Names,
    /// Whether crosstalk bumps are listed.
    pub noise: bool,
    /// Whether a violation gives exit status 1.
    pub strict: bool,

    /// The unit of `after` in production rules.
    pub prs_unit: Option<Time>,
    /// The unit of transistor sizes in production rules, in µm. By default, half the shortest channel.
    pub prs_lambda_um: Option<At<Number>>,
    pub reset: Option<ResetSpec>,
    /// A signal transition graph that drives the inputs and checks the outputs.
    pub stg: Option<PathBuf>,
    /// How long its inputs take to answer: a time, or the two ends of a range.
    pub stg_response: At<OneOrMany<Time>>,
    /// A file of prsim commands that steps the run, or `-` for standard input.
    pub script: Option<PathBuf>,
    /// Channels whose requests and data the environment drives.
    pub sources: Entries<ChannelSpec>,
    /// Channels that the environment acknowledges.
    pub sinks: Entries<ChannelSpec>,
    /// Channels that are only watched.
    pub monitors: Entries<ChannelSpec>,
    pub arbitration: ArbitrationSpec,
    /// The hazards that are looked for at every gate.
    pub checks: Option<OneOrMany<Hazard>>,
    /// Groups of which at most one net may be high.
    pub exclusive: Vec<Names>,
    /// Groups of which at most one net may be low.
    pub exclusive_low: Vec<Names>,
    pub forks: Vec<At<ForkSpec>>,
    /// For a kind of violation, the nets on which it is only counted.
    pub waive: Entries<Names>,
    pub assertions: Vec<At<AssertionSpec>>,
    pub stop: At<StopSpec>,
    /// The net whose cycle is traced.
    pub critical_cycle: Option<At<String>>,

    /// The waveform to write.
    pub vcd: Option<PathBuf>,
    /// The waveform, in GTKWave's format.
    pub fst: Option<PathBuf>,
    /// The switching activity to write.
    pub saif: Option<PathBuf>,
    /// The nets in waveforms and activity files.
    pub dump: Names,
    /// When waveforms and activity files begin.
    pub dump_from: Time,
    /// When waveforms and activity files end.
    pub dump_until: Option<At<Time>>,
    /// The time unit of waveforms and activity files.
    pub timescale: Option<At<Time>>,
    /// A GTKWave save file to write.
    pub gtkw: Option<PathBuf>,
    /// Nets whose voltage is added to the waveform.
    pub trace_voltage: Names,
    /// Nets whose energy is added to the waveform, or `total`.
    pub trace_energy: Names,
    /// The JSON report to write.
    pub report: Option<PathBuf>,
    /// The web page to write.
    pub html: Option<PathBuf>,
    /// Whether energy is broken down by place and time.
    pub breakdown: bool,
    /// The window of peak power.
    pub power_window: Option<At<Time>>,
    /// A CSV file to write, with each event's energy.
    pub energy_log: Option<PathBuf>,
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct CircuitSpec {
    pub name: Option<String>,
    #[serde(default)]
    pub inputs: OneOrMany<String>,
    #[serde(default)]
    pub outputs: OneOrMany<String>,
    /// For the net that it drives, `CELL(inputs)` or a Boolean function.
    #[serde(default)]
    pub gates: Entries<String>,
    /// The delays of the gates that are given as functions.
    #[serde(default)]
    pub delays: Entries<RiseFall<Time>>,
}

/// A uniform line with all receivers at its far end, or a network of named nodes.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct WireSpec {
    pub resistance: Option<Resistance>,
    pub capacitance: Option<Capacitance>,
    pub segments: Option<u32>,
    #[serde(default)]
    pub resistors: Vec<(String, String, Resistance)>,
    #[serde(default)]
    pub capacitors: Entries<Capacitance>,
    /// The node at which each receiving instance is connected.
    #[serde(default)]
    pub readers: Entries<String>,
}

/// Each end is a net, or `net:node`.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct CouplingSpec {
    pub between: [String; 2],
    pub capacitance: Capacitance,
}

impl RunFile {
    /// Turns off every output file, as a sweep does for its runs.
    pub fn remove_outputs(&mut self) {
        (self.vcd, self.fst, self.saif, self.gtkw, self.report, self.html, self.energy_log) = Default::default();
        (self.dump, self.dump_from, self.dump_until, self.timescale) = Default::default();
        (self.trace_voltage, self.trace_energy, self.breakdown, self.power_window) = Default::default();
    }

    /// Every file that the run writes.
    pub fn outputs(&self) -> Vec<&Path> {
        let files = [&self.vcd, &self.fst, &self.saif, &self.gtkw, &self.report, &self.html, &self.energy_log];
        files.into_iter().flatten().map(PathBuf::as_path).collect()
    }

    /// Puts a number into the name of every output file, as in `waves.2.vcd.gz`.
    pub fn number_outputs(&mut self, number: usize) {
        let files = [&mut self.vcd, &mut self.fst, &mut self.saif, &mut self.gtkw, &mut self.report, &mut self.html];
        for path in files.into_iter().chain([&mut self.energy_log]).flatten().filter(|path| !is_stream(path)) {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            let (stem, endings) = name.split_at(name.trim_end_matches(".gz").rfind('.').unwrap_or(name.len()));
            path.set_file_name(format!("{stem}.{number}{endings}"));
        }
    }

    /// Whether Icarus Verilog drives the inputs.
    pub fn has_bench(&self) -> bool {
        !self.bench.0.is_empty() || !self.command.0.is_empty()
    }

    /// Each with the instance that it is named for.
    pub fn spef_files(&self) -> impl Iterator<Item = (Option<&str>, &Path)> {
        by_instance(&self.spef, &self.spef_by_instance)
    }

    pub fn sdf_files(&self) -> impl Iterator<Item = (Option<&str>, &Path)> {
        by_instance(&self.sdf, &self.sdf_by_instance)
    }

    /// Leaves the run without back-annotation.
    pub fn take_sdf_files(&mut self) -> Vec<PathBuf> {
        self.sdf.0.drain(..).chain(self.sdf_by_instance.0.drain(..).map(|(_, path)| path)).collect()
    }

    pub fn reset_stages(&self) -> impl Iterator<Item = &ResetSpec> {
        std::iter::successors(self.reset.as_ref(), |stage| stage.then.as_deref())
    }

    pub fn wants_breakdown(&self) -> bool {
        self.breakdown || self.html.is_some() || self.energy_log.is_some() || self.power_window.is_some()
    }

    pub fn wants_noise(&self) -> bool {
        self.noise || self.html.is_some()
    }

    /// Reads a run file and applies `settings`. Relative paths in it are resolved against its folder.
    pub fn parse(source: &Source, settings: &[yaml::Setting], is_built_in: impl Fn(&Path) -> bool) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<At<u32>>,
        }

        #[derive(Deserialize)]
        struct Chosen {
            delay: Option<DelayModel>,
        }

        let mut tree = yaml::tree(source, &source.text, 0)?;
        let version = yaml::read::<Versioned>(source, &tree, 0)?.version.ok_or_else(|| {
            source.error(1, "this run file has no version").with_remedy(format!("start it with `version: {VERSION}`"))
        })?;
        yaml::check_version(source, &version, VERSION)?;
        settings.iter().try_for_each(|setting| setting.apply(&mut tree)).map_err(Diagnostic::new)?;
        let mut run: Self = yaml::read(source, &tree, 0)?;
        run.has_chosen_delay = yaml::read::<Chosen>(source, &tree, 0)?.delay.is_some();
        let lists = [&mut run.netlist, &mut run.lib, &mut run.spice_cells, &mut run.spef, &mut run.sdf, &mut run.bench]
            .into_iter()
            .flat_map(|list| &mut list.0);
        let models = run.models.0.iter_mut().filter(|name| !is_built_in(name));
        let single = [&mut run.stimulus, &mut run.vcd, &mut run.fst, &mut run.saif, &mut run.gtkw].into_iter();
        let single = single.chain([&mut run.report, &mut run.html, &mut run.energy_log, &mut run.stg]).flatten();
        let single = single.chain(run.script.as_mut().filter(|path| path.as_os_str() != STANDARD_INPUT));
        let channels = [&mut run.sources, &mut run.sinks, &mut run.monitors].into_iter().flat_map(|all| &mut all.0);
        let values = channels.flat_map(|(_, channel)| [&mut channel.send_file, &mut channel.expect_file]).flatten();
        let named = run.spef_by_instance.0.iter_mut().chain(&mut run.sdf_by_instance.0).map(|(_, path)| path);
        for path in lists.chain(models).chain(single).chain(named).chain(values) {
            *path = source.path.parent().unwrap_or(Path::new("")).join(&*path);
        }
        Ok(run)
    }
}

fn by_instance<'a>(
    general: &'a OneOrMany<PathBuf>,
    named: &'a Entries<PathBuf>,
) -> impl Iterator<Item = (Option<&'a str>, &'a Path)> {
    let general = general.0.iter().map(|path| (None, path.as_path()));
    general.chain(named.iter().map(|(instance, path)| (Some(instance), path.as_path())))
}
