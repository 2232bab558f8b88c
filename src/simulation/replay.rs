//! A run that another simulator made: its waveform takes the place of the kernel.

mod follower;
mod links;

use std::ops::ControlFlow;

use involute_base::choices::DelayModel;
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::units::{self, to_fs, to_ps};
use involute_design::NetId;
use involute_formats::output::check_outputs;
use involute_formats::waveform::Waveform;
use involute_formats::yaml::Time;
use involute_kernel::circuit::{self, Devices, Model};

use self::follower::Follower;
use self::links::Links;
use super::results::empty_report;
use super::start::supply;
use crate::observe::{End, Pipeline, Scene};
use crate::report::{Report, WaveformCoverage};
use crate::setup::Setup;

/// The observers get the log when it has this many entries.
const CHUNK: usize = 1 << 12;

/// Observes the waveform that `setup` has as its stimulus. `progress` is as that of a simulation.
pub(crate) fn replay(
    mut setup: Setup,
    mut progress: impl FnMut(units::Time, Option<f64>) -> ControlFlow<()>,
) -> Result<Report> {
    check_outputs(&setup.run.outputs(), &setup.input_files())?;
    let path = setup.run.stimulus.clone().ok_or_else(|| Diagnostic::new("there is no waveform to read"))?;
    // The waveform has the timing. These channels have all their loads and slews, and need no integration.
    setup.run.delay = DelayModel::Inertial;
    (setup.run.delay_by_cell, setup.run.delay_by_instance, setup.run.trace_voltage) = Default::default();
    let mut loaded = setup.load()?;
    loaded.design.catalog.are_nets_recorded = true;
    let (netlist, mut warnings) = (&loaded.design.netlist, loaded.warnings.clone());
    let settings = setup.settings(&loaded)?;
    let devices = Devices::load(&loaded.design, &settings, &mut warnings)?;
    let built = circuit::build(&loaded.design, &settings, &devices)?;
    let circuit = &built.circuit;
    warnings.extend(built.warnings);

    let mut waveform = Waveform::open(&path)?;
    warnings.append(&mut waveform.warnings);
    let links =
        Links::new(&waveform.header, netlist, setup.run.scope.as_deref()).map_err(|error| error.in_file(&path))?;
    let can_switch = |net: &NetId| !matches!(circuit.gates[net.index()].model, Model::Constant(_));
    let missing: Vec<_> = netlist.nets().filter(|net| can_switch(net) && !links.has(*net)).collect();
    if !missing.is_empty() {
        let names = list_some(missing.iter().map(|&net| netlist.net_name(net)));
        warnings.push(
            Diagnostic::new(format!("this waveform lacks the nets {names}"))
                .in_file(&path)
                .with_remedy("dump all levels of the design; they were X and took no energy"),
        );
    }
    let nets = netlist.nets().filter(can_switch).count();
    let coverage = WaveformCoverage { scope: links.scope.clone(), nets, recorded_nets: nets - missing.len() };

    let mut reader = links.read(waveform, setup.run.until.map(|time| to_fs(time.0)));
    let mut follower = Follower::new(circuit);
    let mut changes = Vec::new();
    let start = reader.next_time(&mut changes)?.unwrap_or(0);
    follower.start(&changes);
    // What came before a waveform that starts late is not known.
    let start = Time(to_ps(start));
    setup.run.energy_from = if start > setup.run.energy_from { start } else { setup.run.energy_from };
    setup.run.dump_from = if start > setup.run.dump_from { start } else { setup.run.dump_from };
    let scene = Scene { setup: &setup, loaded: &loaded, circuit, supply: supply(&setup, &loaded)? };
    let (mut observers, _) = Pipeline::start(scene, &follower.values(), false)?;
    let mut broken_off = None;
    while let Some(time) = reader.next_time(&mut changes)? {
        follower.advance(time, &changes);
        if follower.log.changes.len() >= CHUNK {
            observers.read(scene, &mut follower.log, &mut Vec::new(), time)?;
            if progress(units::Time(time), Some(reader.fraction_read())).is_break() {
                broken_off = Some(time);
                break;
            }
        }
    }
    let end = broken_off.unwrap_or(reader.end());
    observers.read(scene, &mut follower.log, &mut Vec::new(), end)?;
    let mut report =
        Report { partial: broken_off.is_some(), transitions: follower.transitions, ..empty_report(scene, end) };
    report.coverage.waveform = Some(coverage);
    report.warnings.extend(warnings.iter().map(ToString::to_string));
    observers.finish(scene, &End { time: end, ..End::default() }, report)
}
