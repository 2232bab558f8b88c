//! The `hybrid` model of a cell, measured on its tabulated transistors. docs/delay-models.md describes the method.
//!
//! That needs no ngspice and takes a fraction of a second, so a run derives the cells that it uses, at its own supply.

mod cache;
mod calibrate;
mod closing;
mod cover;
mod energy;
mod experiments;
mod fit;
mod library;
mod partition;
mod spec;
mod stimulus;
mod switch_level;
mod tables;
#[cfg(test)]
mod tests;
mod tie;
mod walk;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_design::Direction;
use involute_formats::model::CellSpec;
use involute_formats::transistors::Circuit;
use involute_formats::yaml::{Capacitance, Power, RiseFall};

use self::calibrate::{Channels, WALKS};
use self::experiments::{StageBench, TOLERANCE};
pub use self::library::derive_cells;
use self::partition::Stage;
use self::stimulus::Scale;
use self::switch_level::Topology;
use self::tables::StageTables;
use self::walk::{Machine, PinCapacitance, State, Walk};
use crate::Tables;
use crate::bench::Bench;

/// The walk through all states of a cell doubles with each pin.
const MAX_PINS: usize = 10;

/// The pins, stages and energies of the cell with this circuit.
pub fn derive(name: &str, circuit: &Circuit, tables: &Tables) -> Result<CellSpec> {
    let topology = Topology::new(circuit);
    if let Some(cell) = tie::cell(name, &topology) {
        return Ok(cell);
    }
    let stages = partition::stages(&topology).map_err(Diagnostic::new)?;
    let pins: Vec<_> = circuit.ports_with(Direction::Input).map(|port| topology.nets[port.node]).collect();
    if pins.len() > MAX_PINS || pins.len() + stages.len() > State::BITS as usize {
        return Err(Diagnostic::new("it has too many pins or stages"));
    }
    let (names, scale) = (net_names(circuit, &stages), Scale::new(circuit, tables)?);
    let measure = |stage| measure_stage(&StageBench::new(&topology, stage, tables, scale)?, &stages, &names);
    let mut measured = stages.iter().map(measure).collect::<Result<Vec<_>>>()?;

    let machine = Machine::new(&pins, &stages);
    let loads: Vec<_> = measured.iter().map(StageTables::typical_load).collect();
    let walk = Walk::new(
        &machine,
        Bench::of_cell(circuit, tables)?.probing(machine.nets[pins.len()..].to_vec(), TOLERANCE),
        scale,
        &loads,
    );
    let walks = WALKS.iter().map(|&index| walk.run(measured[0].slews[index])).collect::<Result<Vec<_>>>()?;
    let nodes = stages.iter().zip(&measured).map(|(stage, tables)| spec::channel(stage, tables, &names));
    let nodes = nodes.collect::<Result<_>>()?;
    let mut channels = Channels { machine: &machine, nodes, tables: &mut measured, shifts: Default::default() };
    channels.correct_delays(&walks);
    let capacitances: Vec<_> = (0..pins.len()).map(|pin| walk::pin_capacitance(&walks[WALKS.len() / 2], pin)).collect();
    let pin_energy = energy::correct(&mut channels, &walks, &capacitances, scale.supply, &names);
    channels.apply(&channels.shifts.clone(), |arc| &mut arc.delay);

    let leakage = Some(Power(crate::rounded(walk.leakage(), 3)));
    let mut cell = CellSpec { cell: name.to_owned(), pin_energy, leakage, ..CellSpec::default() };
    for (&net, PinCapacitance { whole, effective }) in pins.iter().zip(capacitances) {
        let by_level = |[fall, rise]: [f64; 2]| RiseFall { rise: Capacitance(rise), fall: Capacitance(fall) };
        cell.inputs.0.push((names[net].clone().into(), by_level([whole; 2])));
        cell.effective.0.push((names[net].clone().into(), by_level(effective)));
    }
    for (stage, tables) in stages.iter().zip(&measured) {
        let node = match stage.three_state {
            true => spec::three_state_node(stage, tables, &names, scale.supply),
            false => spec::node(stage, tables, &names),
        };
        if stage.is_port { &mut cell.outputs } else { &mut cell.inner }
            .0
            .push((names[stage.output].clone().into(), node));
    }
    cell.outputs.0.sort_by_key(|(name, _)| circuit.ports.iter().position(|port| port.name == name.value));
    Ok(cell)
}

fn measure_stage(bench: &StageBench<'_>, stages: &[Stage], names: &[String]) -> Result<StageTables> {
    let mut tables = StageTables::measure(bench)?;
    let is_stored = |net: &usize| stages.iter().any(|stage| stage.output == *net && stage.holds());
    let races = closing::add_arcs(&mut tables, bench, &bench.stage.inputs.iter().map(is_stored).collect::<Vec<_>>());
    let place_closing_arcs = |tables: &mut StageTables| {
        if !races.is_empty() {
            let node = spec::channel(bench.stage, tables, names)?;
            closing::place(tables, bench, &node, &races);
        }
        Result::Ok(())
    };
    place_closing_arcs(&mut tables)?;
    let node = spec::channel(bench.stage, &tables, names)?;
    fit::refine(&mut tables, bench, node);
    // The fit has changed how fast the drive fades.
    place_closing_arcs(&mut tables)?;
    Ok(tables)
}

/// By node. Ports keep their names, and the stages inside are numbered.
fn net_names(circuit: &Circuit, stages: &[Stage]) -> Vec<String> {
    let mut names = vec![String::new(); circuit.nodes.len()];
    for (stage, number) in stages.iter().zip(1..) {
        let mut candidates = (0..).map(|marks| format!("{}s{number}", "_".repeat(marks)));
        names[stage.output] = candidates.find(|name| circuit.port(name).is_none()).unwrap_or_default();
    }
    circuit.ports.iter().for_each(|port| names[port.node] = port.name.clone());
    names
}
