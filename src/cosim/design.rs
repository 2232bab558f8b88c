//! The design of a session, and what is known of it before a bench has set any input.

use std::sync::Arc;

use involute_base::choices::{DelayModel, EnergyModel};
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_design::{Direction, NetId, Netlist};
use involute_formats::run::RunFile;
use rustc_hash::FxHashMap;

use super::mentions::Mentions;
use crate::setup::{BenchModels, DEFAULT_INPUT_SLEW, Loaded, Setup};
use crate::simulation::{Clocks, Simulation};

/// In ps: how far the transistor-level solver may be ahead of the kernel.
const SOLVER_LEAD: f64 = 100.0;

/// Between two exchanges with its bench, a clocked design runs for as many of these steps as its clock tree takes, from
/// one to a few. A deep tree means a large design, whose ports have no tight timing anyway.
const WINDOW_STEP: Fs = 100_000;
const MAX_WINDOW_STEPS: Fs = 4;

pub(super) struct Design {
    setup: Setup,
    loaded: Arc<Loaded>,
    /// A run that stays at time 0 with open inputs. It has the constants, and typical delays for the clock trees.
    pub(super) idle: Simulation,
    has_same_models: bool,
    pub(super) clocks: Clocks,
    /// How much later than in the bench an input changes in the circuit.
    pub(super) latency: Fs,
    /// The part of that by which the circuit may be ahead of the bench. The rest lets an edge begin before it crosses.
    pub(super) window: Fs,
    /// About the bench's sources.
    pub(super) warnings: Vec<String>,
}

impl Design {
    pub(super) fn load(setup: &Setup, models: BenchModels<'_>) -> Result<Self> {
        let (loaded, mut setup) = (Arc::new(setup.load_with(Some(models))?), setup.clone());
        let netlist = &loaded.design.netlist;
        let ports = netlist.ports().filter(|port| port.direction != Direction::Output);
        let nets = ports.flat_map(|port| port.signal.nets).copied().chain(netlist.black_box_outputs().map(|it| it.0));
        setup.bench_inputs = Some(nets.map(|net| (net, Logic::Z)).collect());
        let run = &mut setup.run;
        // The bench needs a core too.
        run.jobs = run.jobs.or_else(|| (std::thread::available_parallelism().ok()?.get() - 1).max(1).try_into().ok());

        let models: Vec<_> = delay_models(run).map(|model| *model).collect();
        let has_devices = models.contains(&DelayModel::Device);
        let half_ramp = 0.5 * run.input_slew.map_or(DEFAULT_INPUT_SLEW, f64::from) / SLEW_PER_RAMP;
        let lead = to_fs(match has_devices {
            true => half_ramp.ceil() + SOLVER_LEAD,
            false if models.iter().all(|model| matches!(model, DelayModel::Pure | DelayModel::Inertial)) => 0.0,
            false => half_ramp.ceil(),
        });

        let quiet = without_observers(&setup);
        let start = |setup: &Setup| Simulation::start(setup, loaded.clone());
        let without_devices = has_devices.then(|| {
            let mut quiet = quiet.clone();
            delay_models(&mut quiet.run)
                .filter(|it| **it == DelayModel::Device)
                .for_each(|it| *it = DelayModel::Hybrid);
            start(&quiet).ok()
        });
        let idle = without_devices.flatten().map_or_else(|| start(&quiet), Ok)?;
        let clocks = idle.clocks()?;
        let steps = clocks.latency.filter(|_| !has_devices).map(|tree| (tree / WINDOW_STEP).clamp(1, MAX_WINDOW_STEPS));
        let window = WINDOW_STEP * steps.unwrap_or(0);
        let latency = setup.run.bench_latency.map_or(lead + window, |latency| to_fs(latency.0));
        let (window, has_same_models) = (latency.saturating_sub(lead), !has_devices);
        Ok(Self { setup, loaded, idle, has_same_models, clocks, latency, window, warnings: Vec::new() })
    }

    pub(super) fn netlist(&self) -> &Netlist {
        &self.loaded.design.netlist
    }

    pub(super) fn setup(&self) -> &Setup {
        &self.setup
    }

    pub(super) fn note_sources(&mut self, mentions: &Mentions) {
        let lacks_sdf = mentions.has_sdf_annotate && self.setup.run.sdf_files().next().is_none();
        let warning =
            Diagnostic::new("the bench's $sdf_annotate is not applied").with_remedy("give its file with --sdf");
        self.warnings = Vec::from_iter(lacks_sdf.then(|| warning.to_string()));
    }

    /// Starts the session's run of this `number`, from 0, with the bench's `values` at time 0.
    pub(super) fn start(&self, number: usize, values: &FxHashMap<NetId, Logic>) -> Result<Simulation> {
        let mut setup = self.setup_of(number);
        for (net, value) in setup.bench_inputs.iter_mut().flatten() {
            *value = values.get(net).copied().unwrap_or(*value);
        }
        self.idle.start_again(&setup, self.has_same_models, &self.clocks)
    }

    /// Each run after the first has files and a seed of its own.
    pub(super) fn setup_of(&self, number: usize) -> Setup {
        let mut setup = self.setup.clone();
        if number > 0 {
            setup.run.number_outputs(number + 1);
            setup.run.seed = setup.run.seed.wrapping_add(number as u64);
        }
        setup
    }
}

fn delay_models(run: &mut RunFile) -> impl Iterator<Item = &mut DelayModel> {
    let by_name = run.delay_by_cell.0.iter_mut().chain(&mut run.delay_by_instance.0).map(|(_, model)| model);
    by_name.chain([&mut run.delay])
}

/// It builds the same circuit.
fn without_observers(setup: &Setup) -> Setup {
    let mut quiet = setup.clone();
    quiet.run.remove_outputs();
    (quiet.run.noise, quiet.run.energy_model) = (setup.keeps_wires(), EnergyModel::Off);
    quiet
}
