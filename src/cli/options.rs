//! The options that several commands share.

use std::path::PathBuf;

use involute_base::choices::{DelayModel, EnergyModel, InitialStorage, Metric};
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_formats::corner::Corner;
use involute_formats::run::{Hazard, RunFile};
use involute_formats::yaml::{At, Entries, Number, OneOrMany, Setting, Time, Voltage};

use crate::setup::{Setup, is_run_file};

/// A warning that files of the design, if there are any, do not count for a command.
pub(super) fn not_applied(files: &[PathBuf], reason: &str) -> Option<Diagnostic> {
    (!files.is_empty()).then(|| {
        let names = list_some(files.iter().map(|path| path.display().to_string()));
        Diagnostic::new(format!("{names} is not applied: {reason}"))
    })
}

/// Lets an option win over the run file.
pub(super) fn choose<T>(setting: &mut T, option: Option<T>) {
    option.into_iter().for_each(|value| *setting = value);
}

pub(super) fn listed<T>(values: Vec<T>) -> Option<OneOrMany<T>> {
    (!values.is_empty()).then_some(OneOrMany(values))
}

/// Lets files that are given as `FILE` or as `INSTANCE=FILE` win over the run file's.
fn place(given: Vec<PathBuf>, general: &mut OneOrMany<PathBuf>, by_instance: &mut Entries<PathBuf>) {
    let (mut plain, mut named) = (Vec::new(), Vec::new());
    for path in given {
        match path.to_str().and_then(|text| text.split_once('=')).filter(|_| !path.exists()) {
            Some((instance, file)) => named.push((instance.to_owned().into(), file.into())),
            None => plain.push(path),
        }
    }
    choose(general, listed(plain));
    choose(by_instance, (!named.is_empty()).then_some(Entries(named)));
}

/// The netlists or the run file, and the rest of the design.
#[derive(clap::Args)]
pub(super) struct DesignArguments {
    /// Netlists (Verilog, .bench or production rules), or one run file (.yaml)
    #[arg(value_name = "NETLIST|RUN.yaml", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    options: DesignOptions,
}

impl DesignArguments {
    pub(super) fn setup(self) -> Result<Setup> {
        self.options.setup(&self.files)
    }
}

/// What every command that reads a design takes.
#[derive(clap::Args)]
pub(super) struct DesignOptions {
    /// Replace any value of the run file, as in --set loads.y=5fF
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Setting>,
    /// The top module [default: the one that no other uses]
    #[arg(long, value_name = "MODULE", help_heading = "Design")]
    top: Option<String>,
    /// A cell library, Liberty or genlib; several complete each other
    #[arg(long, value_name = "FILE", help_heading = "Design")]
    lib: Vec<PathBuf>,
    /// A model file, or built-in models by name; they override --lib for their cells
    #[arg(long, value_name = "NAME|FILE", help_heading = "Design")]
    models: Vec<PathBuf>,
    /// Parasitics: of the design, of each instance of a module, or of the named instance
    #[arg(long, value_name = "[INSTANCE=]FILE", help_heading = "Design")]
    pub(super) spef: Vec<PathBuf>,
    /// Back-annotated delays and timing checks, placed likewise
    #[arg(long, value_name = "[INSTANCE=]FILE", help_heading = "Design")]
    sdf: Vec<PathBuf>,
    /// A cell or module whose outputs the stimulus gives; * is a wildcard [default: Liberty's memories]
    #[arg(long, value_name = "CELL", help_heading = "Design")]
    black_box: Vec<String>,
    /// Which value of each min:typ:max counts [default: typ]
    #[arg(long, help_heading = "Design")]
    corner: Option<Corner>,
}

impl DesignOptions {
    /// `files` are netlists, or one run file.
    pub(super) fn setup(self, files: &[PathBuf]) -> Result<Setup> {
        if let Some(run_file) = files.iter().find(|path| files.len() > 1 && is_run_file(path)) {
            return Err(Diagnostic::new("a run file must be the only file")
                .in_file(run_file)
                .with_remedy("list the netlists in it, under `netlist`"));
        }
        let mut setup = match files {
            [first, others @ ..] => others.iter().fold(Setup::open_with(first, &self.set)?, Setup::netlist),
            [] => Setup::without_files(&self.set)?,
        };
        let run = &mut setup.run;
        choose(&mut run.top, self.top.map(Some));
        choose(&mut run.lib, listed(self.lib));
        choose(&mut run.models, listed(self.models));
        place(self.spef, &mut run.spef, &mut run.spef_by_instance);
        place(self.sdf, &mut run.sdf, &mut run.sdf_by_instance);
        choose(&mut run.black_box, listed(self.black_box).map(At::from));
        choose(&mut run.corner, self.corner);
        Ok(setup)
    }
}

/// What to simulate and how, for every subcommand that simulates.
#[derive(clap::Args)]
pub(super) struct RunOptions {
    #[command(flatten)]
    design: DesignArguments,
    /// Drive the inputs from a VCD or FST file
    #[arg(long, value_name = "FILE", help_heading = "Stimulus")]
    stimulus: Option<PathBuf>,
    /// The design's scope in the stimulus [default: the one with most of the inputs]
    #[arg(long, value_name = "PATH", help_heading = "Stimulus")]
    scope: Option<String>,
    /// Drive the inputs from a signal transition graph (.g), and check the outputs against it
    #[arg(long, value_name = "FILE", help_heading = "Stimulus")]
    stg: Option<PathBuf>,
    /// The inputs' transition time, from 20 % to 80 % [default: 50ps]
    #[arg(long, value_name = "TIME", help_heading = "Stimulus")]
    input_slew: Option<Time>,
    /// Delay all inputs but the clocks, for a bench that changes them at the clock's edge
    #[arg(long, value_name = "TIME", help_heading = "Stimulus")]
    input_delay: Option<Time>,
    /// An input that is a clock [default: those that reach flip-flops through buffers]
    #[arg(long, value_name = "NET", help_heading = "Stimulus")]
    clock_input: Vec<String>,
    /// Start all storage that would be X at 0, at 1 or at random
    #[arg(long, value_name = "STATE", help_heading = "Stimulus")]
    initial_storage: Option<InitialStorage>,
    /// When to stop [default: the stimulus's last time stamp]
    #[arg(long, value_name = "TIME", help_heading = "Stimulus")]
    until: Option<Time>,
    /// Seeds all that is random [default: 0]
    #[arg(long, value_name = "N", help_heading = "Stimulus")]
    seed: Option<u64>,
    /// The delay model [default: hybrid]
    #[arg(long, value_name = "MODEL", help_heading = "Models")]
    delay: Option<DelayModel>,
    /// The supply voltage [default: that of the cells]
    #[arg(long, value_name = "VOLTAGE", help_heading = "Models")]
    supply: Option<Voltage>,
    /// How the delay along a short wire is computed [default: exact]
    #[arg(long, value_name = "METRIC", help_heading = "Models", hide_possible_values = true)]
    wire_metric: Option<Metric>,
    /// The delay of gates that state none [default: 0 in Verilog, else 20ps]
    #[arg(long, value_name = "TIME", help_heading = "Models")]
    gate_delay: Option<Time>,
    /// The unit of `after` in production rules [default: 1ps]
    #[arg(long, value_name = "TIME", help_heading = "Models")]
    prs_unit: Option<Time>,
    /// Scale each instance's delays at random, with this standard deviation, such as 0.1
    #[arg(long, value_name = "PART", help_heading = "Models")]
    variation: Option<f64>,
    /// Give each firing of a gate a new, widely spread delay, to test speed independence
    #[arg(long, help_heading = "Models")]
    random_delays: bool,
    #[command(flatten)]
    energy: EnergyOptions,
    /// Measure a net's period
    #[arg(long, value_name = "NET", help_heading = "Outputs")]
    cycle: Vec<String>,
    /// List the gates of the cycle that sets this net's pace
    #[arg(long, value_name = "NET", help_heading = "Outputs")]
    critical_cycle: Option<String>,
    /// Look for these hazards at every gate [default: the first two for production rules and Workcraft's netlists]
    #[arg(long, value_name = "KIND", value_delimiter = ',', help_heading = "Outputs")]
    check: Vec<Hazard>,
}

impl RunOptions {
    pub(super) fn has_stimulus(&self) -> bool {
        self.stimulus.is_some()
    }

    pub(super) fn setup(self) -> Result<Setup> {
        let mut setup = self.design.setup()?;
        let run = &mut setup.run;
        choose(&mut run.stimulus, self.stimulus.map(Some));
        choose(&mut run.stg, self.stg.map(Some));
        choose(&mut run.scope, self.scope.map(Some));
        choose(&mut run.input_slew, self.input_slew.map(Some));
        choose(&mut run.input_delay, self.input_delay.map(Some));
        choose(&mut run.clock_inputs, listed(self.clock_input).map(At::from));
        choose(&mut run.initial_storage, self.initial_storage.map(Some));
        choose(&mut run.until, self.until.map(Some));
        choose(&mut run.seed, self.seed);
        run.has_chosen_delay |= self.delay.is_some();
        choose(&mut run.delay, self.delay);
        choose(&mut run.supply, self.supply.map(|supply| Some(supply.into())));
        choose(&mut run.wire_metric, self.wire_metric);
        choose(&mut run.gate_delay, self.gate_delay.map(Some));
        choose(&mut run.variation, self.variation.map(|part| Some(Number(part).into())));
        run.random_delays |= self.random_delays;
        self.energy.apply(run);
        choose(&mut run.cycle, listed(self.cycle).map(At::from));
        choose(&mut run.prs_unit, self.prs_unit.map(Some));
        choose(&mut run.critical_cycle, self.critical_cycle.map(|net| Some(net.into())));
        choose(&mut run.checks, listed(self.check).map(Some));
        Ok(setup)
    }
}

/// Apart from [`DesignOptions`], since `validate` has a `--cells` of its own.
#[derive(clap::Args)]
pub(super) struct CellOptions {
    /// SPICE subcircuits, which become cells of the transistors in --models
    #[arg(long, value_name = "FILE", help_heading = "Design")]
    cells: Vec<PathBuf>,
}

impl CellOptions {
    pub(super) fn apply(self, run: &mut RunFile) {
        choose(&mut run.spice_cells, listed(self.cells));
    }
}

#[derive(clap::Args)]
pub(super) struct EnergyOptions {
    /// The energy model [default: e1]
    #[arg(long, value_name = "MODEL", help_heading = "Models")]
    energy_model: Option<EnergyModel>,
    /// Count energy from this time on [default: 0]
    #[arg(long, value_name = "TIME", help_heading = "Models")]
    energy_from: Option<Time>,
    /// In each period, or from each rise of this net, all but one edge of a net is glitch [default: the design's clocks]
    #[arg(long, value_name = "TIME|NET", help_heading = "Models")]
    glitch_period: Option<String>,
}

impl EnergyOptions {
    pub(super) fn apply(self, run: &mut RunFile) {
        choose(&mut run.energy_model, self.energy_model);
        choose(&mut run.energy_from, self.energy_from);
        choose(&mut run.glitch_period, self.glitch_period.map(|period| Some(period.into())));
    }
}

#[derive(clap::Args)]
pub(super) struct AnalysisOptions {
    /// Write the results as JSON, with every net's energy
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    report: Option<PathBuf>,
    /// Write a web page with the results, noise, energy by place and time, and waveforms
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    html: Option<PathBuf>,
    /// Write the switching activity
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    saif: Option<PathBuf>,
    /// Write each event's energy as CSV
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    energy_log: Option<PathBuf>,
    /// The window of peak power and of power over time [default: 100ps, doubled to fit 1024]
    #[arg(long, value_name = "TIME", help_heading = "Outputs")]
    power_window: Option<Time>,
    /// List crosstalk bumps on quiet nets, with their aggressors
    #[arg(long, help_heading = "Outputs")]
    noise: bool,
    /// Put only these nets in waveforms and activity files; * is a wildcard [default: all]
    #[arg(long, value_name = "NET", help_heading = "Outputs")]
    dump: Vec<String>,
    /// When waveforms and activity files begin [default: 0]
    #[arg(long, value_name = "TIME", help_heading = "Outputs")]
    dump_from: Option<Time>,
    /// When they end [default: with the run]
    #[arg(long, value_name = "TIME", help_heading = "Outputs")]
    dump_until: Option<Time>,
    /// Their time unit [default: 1fs]
    #[arg(long, value_name = "TIME", help_heading = "Outputs")]
    timescale: Option<Time>,
}

impl AnalysisOptions {
    pub(super) fn apply(self, setup: &mut Setup) {
        let run = &mut setup.run;
        choose(&mut run.report, self.report.map(Some));
        choose(&mut run.html, self.html.map(Some));
        choose(&mut run.saif, self.saif.map(Some));
        choose(&mut run.energy_log, self.energy_log.map(Some));
        choose(&mut run.power_window, self.power_window.map(|window| Some(window.into())));
        run.noise |= self.noise;
        choose(&mut run.dump, listed(self.dump).map(At::from));
        choose(&mut run.dump_from, self.dump_from);
        choose(&mut run.dump_until, self.dump_until.map(|time| Some(time.into())));
        choose(&mut run.timescale, self.timescale.map(|unit| Some(unit.into())));
        setup.all_nets = run.report.is_some() || run.html.is_some();
    }
}
