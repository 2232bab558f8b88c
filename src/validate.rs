//! A run against ngspice on the same transistors, wires and input edges.

mod energy;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use involute_analysis::compare::{self, Comparison};
use involute_base::choices::{DelayModel, EnergyModel};
use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::{Fs, to_fs};
use involute_design::{NetId, Netlist};
use involute_device::deck::{Kit, Reference};
use involute_device::{Crossing, Engine};
use involute_formats::output::OutputFile;
use involute_formats::spice::Library;
use involute_formats::waveform::{Waveform, as_read, escaped};
use involute_kernel::circuit::{self, Built, Devices, Settings};

pub(crate) use self::energy::{BothSides, EnergyParts};
use crate::report::Report;
use crate::setup::Setup;
use crate::simulation::{Net, Simulation, Solved};

/// The files that a validation leaves in its folder.
pub(crate) const FILES: [&str; 3] = ["involute.vcd", "ngspice.vcd", "deck.cir"];

pub(crate) struct Validation {
    pub(crate) report: Report,
    /// None if only the deck was asked for.
    pub(crate) outcome: Option<Outcome>,
}

pub(crate) struct Outcome {
    pub(crate) comparison: Comparison,
    pub(crate) supply_energy: BothSides,
    /// None if the energy model is off.
    pub(crate) parts: Option<EnergyParts>,
}

/// Simulates, writes the deck, and unless `deck_only` runs it and compares. Without a `temperature`, ngspice
/// runs at that of the models.
pub(crate) fn validate(
    mut setup: Setup,
    (mut kit, library): (Kit, &Library),
    temperature: Option<f64>,
    folder: &Path,
    deck_only: bool,
) -> Result<Validation> {
    let [own, reference, deck_file]: [PathBuf; 3] = FILES.map(|name| folder.join(name));
    setup.run.remove_outputs();
    setup.run.vcd = Some(own.clone());
    setup.run.breakdown = setup.run.energy_model != EnergyModel::Off;
    let loaded = Arc::new(setup.load()?);
    let (design, netlist) = (&loaded.design, &loaded.design.netlist);
    let settings = Settings {
        delay: DelayModel::Device,
        delay_by_cell: Default::default(),
        delay_by_instance: Default::default(),
        ..setup.settings(&loaded)?
    };
    let devices = Devices::load(design, &settings, &mut Vec::new())?;
    let lacking = devices.lacking();
    let Built { layout, circuit, .. } = circuit::build(design, &settings, &devices)?;
    let Some(layout) = layout.filter(|_| lacking.is_none() && settings.drives.is_empty()) else {
        let cause = lacking.map_or("inputs cannot have a `drive`", Diagnostic::cause);
        return Err(Diagnostic::new(format!("this run cannot be given to ngspice: {cause}")));
    };

    let simulation = Simulation::start(&setup, loaded.clone())?;
    let start: Vec<_> = netlist.nets().map(|net| simulation.value(Net::of(net))).collect();
    let mut report = simulation.run()?;
    let of_models =
        design.catalog.models.iter().find_map(|file| Some(file.header.process.as_ref()?.temperature_celsius));
    kit.temperature_celsius = temperature.or(of_models).unwrap_or(kit.temperature_celsius);
    if let Some(other) = of_models.filter(|&it| it != kit.temperature_celsius) {
        let own = kit.temperature_celsius;
        report.warnings.push(format!("ngspice runs at {own} °C, but the models were made at {other} °C"));
    }
    let (end, from) = (to_fs(report.end_s * 1e12), setup.run.energy_from.0);
    // The inputs come from the run itself, so an environment that reacts is replayed as it acted.
    let edges = recorded_edges(&own, netlist, layout.source_nets(), settings.input_slew)?;
    let engine = Engine::new(&layout, |net| start[net.index()], |net| circuit.capacitance(net));
    let deck = engine.deck(&layout, netlist, (&kit, library), &edges, end)?;
    OutputFile::save(&deck_file, deck.text.as_bytes())?;
    if deck_only {
        return Ok(Validation { report, outcome: None });
    }
    let found = deck.run(&kit, from)?;
    let mut file = OutputFile::create(&reference)?;
    write_crossings(&mut file, netlist, layout.driven_nets(), &found, end).map_err(|error| file.error(&error))?;
    file.commit()?;
    let top: String = as_read(netlist.top()).collect();
    let mut comparison = compare::compare(
        &reference,
        &own,
        &compare::Options { from: to_fs(from), until: Some(end), scopes: [Some(&top); 2] },
    )?;
    // ngspice's file has only the nets that cells drive, each under one name.
    comparison.unpaired[1].clear();
    let solved = Solved {
        start: netlist.nets().filter_map(|net| Some((net.into(), engine.level(net)?.into()))).collect(),
        crossings: edges.into_iter().chain(crossings(layout.driven_nets(), &found)).collect(),
        metered: deck.meter(&layout, &found, |net| circuit.capacitance(net), from)?,
        end,
    };
    setup.run.vcd = None;
    let parts = EnergyParts::new(&solved.report(&setup, &loaded, Arc::new(circuit))?, &report);
    let involute_j = report.energy.total_j - report.energy.input_nets_j;
    let supply_energy = BothSides { ngspice_j: 1e-15 * found.energy, involute_j };
    Ok(Validation { report, outcome: Some(Outcome { comparison, supply_energy, parts }) })
}

/// Net by net.
fn crossings(nets: &[NetId], found: &Reference) -> impl Iterator<Item = Crossing> {
    nets.iter().zip(&found.probes).flat_map(move |(&net, (high, times))| {
        let directions = std::iter::successors(Some(!high), |rising| Some(!rising));
        times.iter().zip(directions).map(move |(&(time, slew), rising)| Crossing {
            net,
            time: to_fs(time),
            rising,
            slew,
        })
    })
}

fn recorded_edges(path: &Path, netlist: &Netlist, nets: &[NetId], slew: f64) -> Result<Vec<Crossing>> {
    let waveform = Waveform::open(path)?;
    let path_of = |net| as_read(&format!("{}.{}", netlist.top(), netlist.net_name(net))).collect();
    let mut wanted: rustc_hash::FxHashMap<String, _> = nets.iter().map(|&net| (path_of(net), net)).collect();
    let mut links = vec![Vec::new(); waveform.header.signal_count];
    for variable in &waveform.header.variables {
        let find =
            |(bit, name)| Some((bit, wanted.remove(&format!("{}.{name}", waveform.header.scopes[variable.scope]))?));
        links[variable.signal].extend(variable.bit_names().enumerate().filter_map(find));
    }
    let (mut changes, mut edges) =
        (waveform.changes((0..links.len()).filter(|&signal| !links[signal].is_empty())), Vec::new());
    while let Some(change) = changes.next_change()? {
        let edge = |&(bit, net): &(usize, NetId)| {
            Some(Crossing { net, time: change.time, rising: change.bits[bit].known()?, slew })
        };
        edges.extend(links[change.signal].iter().filter_map(edge));
    }
    Ok(edges)
}

fn write_crossings(
    file: &mut impl Write,
    netlist: &Netlist,
    nets: &[NetId],
    found: &Reference,
    end: Fs,
) -> std::io::Result<()> {
    let mut writer = vcd::Writer::new(file);
    writer.timescale(1, vcd::TimescaleUnit::FS)?;
    writer.add_module(&escaped(netlist.top()))?;
    let (mut changes, mut ids) = (Vec::new(), rustc_hash::FxHashMap::default());
    for (&net, &(high, _)) in nets.iter().zip(&found.probes) {
        ids.insert(net, writer.add_wire(1, &escaped(&netlist.net_name(net)))?);
        changes.push((0, net, high));
    }
    changes.extend(crossings(nets, found).map(|it| (it.time, it.net, it.rising)));
    writer.upscope()?;
    writer.enddefinitions()?;
    changes.sort_by_key(|change| change.0);
    for group in changes.chunk_by(|a, b| a.0 == b.0) {
        writer.timestamp(group[0].0)?;
        group.iter().try_for_each(|&(_, net, high)| writer.change_scalar(ids[&net], high))?;
    }
    writer.timestamp(changes.last().map_or(end, |last| last.0.max(end)))
}
