//! Makes cell models from SPICE subcircuits and transistor models, with ngspice.

mod check;
mod devices;
mod diffusion;
mod lumping;
mod own_cells;
mod transistor;

use std::collections::BTreeSet;

use indicatif::ProgressBar;
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_design::Direction;
use involute_formats::model::{CellSpec, ModelFile, NodeSpec};
use involute_formats::spice::{Device, FlatCell, Library};
use involute_formats::transistors::{Circuit, Measurements, Transistor};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use self::check::{Fixture, Verdict};
use self::devices::{Families, Family, has_diffusions};
pub use self::own_cells::TransistorKit;
use crate::deck::Kit;
use crate::schematic;
use crate::stress::stress;
use crate::table::Tables;

/// Each cell must survive so many random edges, which take less time than its check against ngspice.
const STRESS_EDGES: usize = 200;

/// The documents of a model file.
pub struct Models {
    pub devices: Vec<Measurements>,
    pub cells: Vec<CellSpec>,
    pub warnings: Vec<Diagnostic>,
}

/// The cells that can be characterised, and the tables that they need.
#[derive(Default)]
pub struct Plan {
    cells: Vec<PlannedCell>,
    families: Families,
}

struct PlannedCell {
    flat: FlatCell,
    /// With every node of the subcircuit. The devices are not named yet.
    circuit: Circuit,
    /// The device and the family of each of its transistors.
    devices: Vec<(Device, usize)>,
}

/// A family's table, with what else its members are described by.
struct Measured {
    table: Measurements,
    typical: Device,
    sheet_resistance: f64,
}

impl Plan {
    /// Leaves out, with a warning, the cells that cannot be modelled. It fails if that is all of them.
    pub fn new(library: &Library, names: &[&str], kit: &Kit, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let mut plan = Self::default();
        let mut refused = Vec::new();
        for name in names {
            let added = match kit.cell(library, name) {
                // Extractors write each wire of a cell as a subcircuit.
                Ok(cell) if cell.transistors.is_empty() && library.is_instantiated(name) => continue,
                cell => cell.and_then(|cell| plan.add(cell, kit)),
            };
            refused.extend(added.err().map(|error| in_context(&error, &format!("`{name}` is left out"))));
        }
        if plan.cells.is_empty() {
            return Err(refused.into_iter().next().unwrap_or_else(|| Diagnostic::new("no subcircuit has transistors")));
        }
        warnings.append(&mut refused);
        let cells = || plan.cells.iter().map(|cell| &cell.flat);
        let with_diodes = list_some(cells().filter(|cell| cell.diodes > 0).map(|cell| &cell.name));
        let parameters = list_some(cells().flat_map(|cell| &cell.ignored_parameters).collect::<BTreeSet<_>>());
        let notes = [
            ("the diodes of these cells are left out", with_diodes),
            ("these parameters of elements are not applied", parameters),
            ("these statements in the cell files are not applied", library.ignored().unwrap_or_default()),
        ];
        warnings.extend(
            notes.iter().filter(|it| !it.1.is_empty()).map(|it| Diagnostic::new(format!("{}: {}", it.0, it.1))),
        );
        Ok(plan)
    }

    fn add(&mut self, cell: FlatCell, kit: &Kit) -> Result<()> {
        if cell.transistors.is_empty() {
            return Err(Diagnostic::new("it has no transistors").at(&cell.location));
        }
        let mut by_text = FxHashMap::default();
        let circuit = schematic::circuit(&cell, &kit.rails, &mut |device, _| {
            by_text.insert(device.to_string(), device.clone());
            device.to_string()
        })?;
        let member = |transistor: &Transistor| {
            let device = &by_text[&transistor.device];
            (device.clone(), self.families.add(device, transistor.polarity, &cell.location))
        };
        let devices = circuit.transistors.iter().map(member).collect();
        self.cells.push(PlannedCell { flat: cell, circuit, devices });
        Ok(())
    }

    /// Measures each table, then makes each cell and checks those for which `is_checked` holds, in parallel.
    ///
    /// With `base`, the result is another corner of that file: its cells are checked on the new tables.
    pub fn run(
        &self,
        (kit, supply): (&Kit, f64),
        base: Option<&ModelFile>,
        is_checked: impl Fn(&str) -> bool + Sync,
        progress: &ProgressBar,
    ) -> Result<Models> {
        base.map_or(Ok(()), |base| self.check_base(base))?;
        let cells: Vec<_> = self.cells.iter().filter(|it| base.is_none() || is_checked(&it.flat.name)).collect();
        progress.set_length((self.families.all.len() + cells.len()) as u64);
        progress.set_message("transistors");
        let measured = in_parallel(&self.families.all, progress, |family| {
            let typical = family.typical();
            measure(kit, family, &typical, supply)
                .map_err(|error| in_context(&error, &format!("cannot measure `{typical}`")).at(&family.first_use))
        })?;
        let mut tables = Tables::new(supply);
        measured.iter().try_for_each(|it| tables.add(&it.table))?;
        progress.set_message("cells");
        let cells = in_parallel(&cells, progress, |cell| {
            let shared = base.and_then(|base| base.cell(&cell.flat.name)).transpose()?.and_then(|it| it.0.circuit);
            let circuit = shared.map_or_else(|| cell.lumped(&measured, &tables), Ok)?;
            cell_model(kit, &cell.flat, circuit, &tables, is_checked(&cell.flat.name))
        })?;
        let (cells, warnings): (_, Vec<_>) = cells.into_iter().unzip();
        let devices = measured.into_iter().map(|it| it.table).collect();
        Ok(Models { devices, cells, warnings: warnings.into_iter().flatten().collect() })
    }

    /// Fails unless `base` has these cells and no others, on tables of the same names and devices.
    fn check_base(&self, base: &ModelFile) -> Result<()> {
        let differs = |what: &str| {
            Err(Diagnostic::new(format!("these models were made from other cells: they differ in `{what}`"))
                .in_file(base.path())
                .with_remedy("give the cell files and the --cell options that they were made with"))
        };
        let planned: BTreeSet<&str> = self.cells.iter().map(|it| it.flat.name.as_str()).collect();
        if let Some(cell) = planned.symmetric_difference(&base.cell_names().collect()).next() {
            return differs(cell);
        }
        for family in &self.families.all {
            let table = base.device::<Measurements>(&family.name).transpose()?;
            if table.is_none_or(|(table, _)| table.spice != family.typical().to_string()) {
                return differs(&family.name);
            }
        }
        Ok(())
    }
}

impl PlannedCell {
    fn lumped(&self, measured: &[Measured], tables: &Tables) -> Result<Circuit> {
        let mut circuit = self.circuit.clone();
        for (transistor, (device, family)) in circuit.transistors.iter_mut().zip(&self.devices) {
            let Measured { table, typical, sheet_resistance } = &measured[*family];
            transistor.device.clone_from(&table.device);
            transistor.parasitics = devices::parasitics(device, typical, sheet_resistance / transistor.count);
        }
        let is_symmetric = |name: &str| measured.iter().any(|it| it.table.device == name && it.table.reverse.is_none());
        lumping::lumped(&circuit, tables, is_symmetric)
    }
}

fn measure(kit: &Kit, family: &Family, typical: &Device, supply: f64) -> Result<Measured> {
    let table = transistor::measure(kit, &family.name, typical, family.polarity, supply)?;
    let diffusion = has_diffusions(typical).then(|| diffusion::measure(kit, typical, family.polarity, supply));
    let (junction, sheet_resistance) = diffusion.transpose()?.unzip();
    let sheet_resistance = sheet_resistance.unwrap_or(0.0);
    Ok(Measured { table: Measurements { junction, ..table }, typical: typical.clone(), sheet_resistance })
}

fn in_parallel<T: Sync, U: Send>(
    items: &[T],
    progress: &ProgressBar,
    work: impl Fn(&T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    items.par_iter().with_max_len(1).map(|item| work(item).inspect(|_| progress.inc(1))).collect()
}

/// If ngspice cannot check the cell, that is a warning: the fault may well be ngspice's.
fn cell_model(
    kit: &Kit,
    cell: &FlatCell,
    circuit: Circuit,
    tables: &Tables,
    is_checked: bool,
) -> Result<(CellSpec, Option<Diagnostic>)> {
    let fixture = Fixture::new(&circuit, tables)?;
    let verdict = match stress(&circuit, tables, STRESS_EDGES) {
        Err(error) => Ok(Verdict { fit: None, failed: Some(error.cause().into()) }),
        Ok(_) if is_checked => fixture.check(kit, cell),
        Ok(_) => Ok(Verdict::default()),
    };
    let warning = verdict.as_ref().err().map(|error| in_context(error, &format!("`{}` is not checked", cell.name)));
    let (inputs, Verdict { fit, failed }) = (fixture.input_capacitances(), verdict.unwrap_or_default());
    let spec = CellSpec {
        cell: cell.name.clone(),
        inputs,
        outputs: circuit.ports_with(Direction::Output).map(|port| (port.name.clone(), NodeSpec::default())).collect(),
        circuit: Some(Circuit { fit, failed, ..circuit }),
        ..CellSpec::default()
    };
    Ok((spec, warning))
}

/// The same fault, after a word on what it prevents.
fn in_context(error: &Diagnostic, context: &str) -> Diagnostic {
    let mut wider = Diagnostic::new(format!("{context}: {}", error.cause()));
    if let Some((file, line)) = error.file().zip(error.line()) {
        wider = wider.at_line(file, line);
    }
    error.remedy().into_iter().fold(wider, Diagnostic::with_remedy)
}
