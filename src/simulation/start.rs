//! From a loaded design to a simulation at time 0.

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_delay::channel::SLEW_PER_RAMP;
use involute_formats::output::check_outputs;
use involute_formats::yaml::{At, Voltage};
use involute_kernel::circuit::{self, Built, Circuit, Devices, GateId};
use involute_kernel::kernel::log::Recording;

use super::clock_race::ClockRace;
use super::inputs::Inputs;
use super::{Plan, Simulation, State, settling};
use crate::environment::Environment;
use crate::observe::{Pipeline, Scene};
use crate::setup::clocks::ClockFinder;
use crate::setup::{Loaded, Setup};
use crate::stimulus::Stimulus;

/// In ps: more than the transistor-level solver runs ahead of the kernel.
const LEAST_LOOKAHEAD: f64 = 100.0;

impl Setup {
    /// Reads the files and settles the circuit at time 0.
    pub fn start(&self) -> Result<Simulation> {
        self.load()
            .and_then(|loaded| Simulation::start(self, Arc::new(loaded)))
            .map_err(|error| self.with_role_hint(error))
    }
}

impl Simulation {
    pub(crate) fn start(setup: &Setup, loaded: Arc<Loaded>) -> Result<Self> {
        Self::start_on(setup, loaded, None)
    }

    /// `circuit` is that of an earlier run with the same design and models, and without cells at transistor level.
    pub(crate) fn start_on(setup: &Setup, loaded: Arc<Loaded>, circuit: Option<Arc<Circuit>>) -> Result<Self> {
        let setup = &setup.with_default_delay(&loaded);
        check_outputs(&setup.run.outputs(), &setup.input_files())?;
        let (design, mut warnings) = (&loaded.design, loaded.warnings.clone());
        let mut environment = Environment::new(setup, &design.netlist, &mut warnings)?;
        let taken: Vec<_> = environment.first_values().map(|(net, _)| net).collect();
        let mut stimulus = Stimulus::open(setup, &design.netlist, &taken, &mut warnings)?;
        let settings = circuit::Settings {
            stimulated: stimulus.nets.clone(),
            recorded_inouts: stimulus.recorded_inouts(),
            ..setup.settings(&loaded)?
        };
        let devices = Devices::load(design, &settings, &mut warnings)?;
        let (layout, circuit) = match circuit {
            Some(circuit) => (None, circuit),
            None => {
                let Built { layout, circuit, warnings: notes } = circuit::build(design, &settings, &devices)?;
                warnings.extend(notes);
                (layout, Arc::new(circuit))
            }
        };
        let supply = supply(setup, &loaded)?;

        let finder = ClockFinder::new(&design.netlist, &circuit);
        let clocks = finder.clock_inputs(setup)?;
        if let Some(delay) = setup.run.input_delay {
            let warning = Diagnostic::new("no input was found to be a clock, so all are delayed");
            warnings.extend(clocks.is_empty().then(|| warning.with_remedy("name the clock with --clock-input")));
            stimulus.delay_all_but(clocks.clone(), to_fs(delay.0))?;
        }
        let mut given = settling::initial_state(setup, &loaded)?;
        let unstated = |&(gate, _): &(GateId, Logic)| given.iter().all(|&(stated, _)| stated != gate);
        given.extend(environment.initial_state().filter(unstated).collect::<Vec<_>>());
        given.extend(
            environment.first_values().chain(stimulus.supplies()).map(|(net, value)| (circuit.sources[&net], value)),
        );
        while let Some(event) = stimulus.next_until(0)? {
            given.push((circuit.sources[&event.net], event.value));
        }
        let mut kernel = settling::settled_kernel(setup, (&design.netlist, &circuit), layout.as_ref(), given)?;
        let values: Vec<_> = circuit.gate_ids().map(|gate| kernel.value(gate)).collect();
        let (observers, needs) =
            Pipeline::start(Scene { setup, loaded: &loaded, circuit: &circuit, supply }, &values, true)?;
        needs.gates.into_iter().for_each(|gate| kernel.record(gate));
        // A script may turn random delays on, which the fast path for runs without causes does not serve.
        let causes = needs.recording.causes || setup.run.script.is_some();
        let excited_at_start = kernel.start(Recording { causes, ..needs.recording });
        let mut inputs = Inputs::default();
        environment.reset_edges().for_each(|edge| inputs.hand_over(&circuit, &mut kernel, edge));
        environment.start(setup, &circuit, &mut kernel);

        let (lookahead, clock_race) = (lookahead(&circuit), ClockRace::new(&finder, &circuit, &clocks, &values));
        let mut simulation = Self {
            plan: Plan { setup: setup.clone(), loaded: loaded.clone(), circuit, supply, lookahead, excited_at_start },
            state: State {
                kernel,
                inputs,
                clock_race,
                environment,
                watched: Default::default(),
                unreported: Vec::new(),
            },
            stimulus,
            observers,
            beside: None,
            answers: Vec::new(),
            snapshots: Arc::default(),
            warnings,
            #[cfg(feature = "cli")]
            transcript: None,
        };
        simulation.read_log()?;
        Ok(simulation)
    }
}

/// The run's supply, in V.
pub(super) fn supply(setup: &Setup, loaded: &Loaded) -> Result<f64> {
    let of_cells = loaded.design.catalog.supply();
    match &setup.run.supply {
        None => Ok(of_cells),
        Some(At { value: Voltage(0.0), line }) => Err(setup.error(*line, "the supply must be above zero")),
        Some(given) => Ok(given.value.0),
    }
}

/// An input's edge acts no earlier before its crossing than its ramp lasts, or than a gate that reads it delays.
fn lookahead(circuit: &Circuit) -> Fs {
    let fanout = circuit.sources.values().flat_map(|&source| circuit.fanout.of(source));
    let delays = fanout.flat_map(|sink| circuit.nominal(&circuit.gates[sink.gate])).map(|(delay, _)| delay);
    to_fs(delays.fold(circuit.input_slew / SLEW_PER_RAMP, f64::max).max(LEAST_LOOKAHEAD))
}
