//! Makes cell models from SPICE subcircuits and transistor models, with ngspice.

mod check;
mod hybrid;
mod transistor;

use std::collections::BTreeSet;

use indicatif::ProgressBar;
use involute_base::diagnostic::{Diagnostic, Location, Result, list_some};
use involute_design::Direction;
use involute_formats::model::{CellSpec, NodeSpec};
use involute_formats::spice::{Device, FlatCell, Library};
use involute_formats::transistors::{Circuit, Measurements, Polarity};
use rayon::prelude::*;

use self::check::Fixture;
use crate::deck::Kit;
use crate::schematic;
use crate::table::Tables;

/// The documents of a model file.
pub struct Models {
    pub devices: Vec<Measurements>,
    pub cells: Vec<CellSpec>,
    pub warnings: Vec<Diagnostic>,
}

/// One of the distinct transistors of a library.
struct NamedDevice {
    name: String,
    device: Device,
    polarity: Polarity,
    first_use: Location,
}

/// The cells that can be characterised, and their devices.
#[derive(Default)]
pub struct Plan {
    cells: Vec<(FlatCell, Circuit)>,
    devices: Vec<NamedDevice>,
}

impl Plan {
    /// Leaves out, with a warning, the cells that cannot be modelled. It fails if that is all of them.
    pub fn new(library: &Library, names: &[&str], kit: &Kit, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let mut plan = Self::default();
        let mut refused = Vec::new();
        for name in names {
            refused.extend(library.flatten(name).and_then(|cell| plan.add(cell, kit)).err().map(|error| (name, error)));
        }
        if plan.cells.is_empty() {
            return Err(refused
                .into_iter()
                .next()
                .map_or_else(|| Diagnostic::new("there is no subcircuit"), |it| it.1));
        }
        warnings.extend(refused.into_iter().map(|(name, error)| in_context(&error, &format!("`{name}` is left out"))));
        let cells = || plan.cells.iter().map(|cell| &cell.0);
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
        kit.check_models(&cell)?;
        let known = self.devices.len();
        let circuit = schematic::circuit(&cell, &kit.rails, &mut |device, polarity| {
            let text = device.to_string();
            let same = |it: &&NamedDevice| it.polarity == polarity && it.device.to_string() == text;
            self.devices.iter().find(same).map(|it| it.name.clone()).unwrap_or_else(|| {
                let name = format!("{}/{}", device.model, self.devices.len() + 1);
                let first_use = cell.location.clone();
                self.devices.push(NamedDevice { name: name.clone(), device: device.clone(), polarity, first_use });
                name
            })
        });
        self.cells.push((cell, circuit.inspect_err(|_| self.devices.truncate(known))?));
        Ok(())
    }

    /// Measures each device, then checks each cell, in parallel.
    pub fn run(&self, kit: &Kit, supply: f64, progress: &ProgressBar) -> Result<Models> {
        progress.set_length((self.devices.len() + self.cells.len()) as u64);
        progress.set_message("transistors");
        let devices = in_parallel(&self.devices, progress, |NamedDevice { name, device, polarity, first_use }| {
            transistor::measure(kit, name, device, *polarity, supply)
                .map_err(|error| in_context(&error, &format!("cannot measure `{device}`")).at(first_use))
        })?;
        let mut tables = Tables::new(supply);
        devices.iter().try_for_each(|device| tables.add(device))?;
        progress.set_message("cells");
        let cells = in_parallel(&self.cells, progress, |(cell, circuit)| cell_model(kit, cell, circuit, &tables))?;
        let (cells, warnings): (_, Vec<_>) = cells.into_iter().unzip();
        Ok(Models { devices, cells, warnings: warnings.into_iter().flatten().collect() })
    }
}

fn in_parallel<T: Sync, U: Send>(
    items: &[T],
    progress: &ProgressBar,
    work: impl Fn(&T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    items.par_iter().with_max_len(1).map(|item| work(item).inspect(|_| progress.inc(1))).collect()
}

/// The transistors are good without their check and without stages, so a failure of either is a warning.
fn cell_model(
    kit: &Kit,
    cell: &FlatCell,
    circuit: &Circuit,
    tables: &Tables,
) -> Result<(CellSpec, Option<Diagnostic>)> {
    let fixture = Fixture::new(circuit, tables)?;
    let fit = fixture.fit(kit, cell);
    let warning = fit.as_ref().err().map(|error| in_context(error, &format!("`{}` is not checked", cell.name)));
    let plain = CellSpec {
        cell: cell.name.clone(),
        inputs: fixture.input_capacitances(),
        outputs: circuit.ports_with(Direction::Output).map(|port| (port.name.clone(), NodeSpec::default())).collect(),
        circuit: Some(Circuit { fit: fit.unwrap_or_default(), ..circuit.clone() }),
        ..CellSpec::default()
    };
    let mut staged = plain.clone();
    Ok(match hybrid::add_stages(&mut staged, circuit, tables) {
        Ok(()) => (staged, warning),
        Err(error) => {
            (plain, Some(Diagnostic::new(format!("`{}` has no hybrid stages: {}", cell.name, error.cause()))))
        }
    })
}

/// The same fault, after a word on what it prevents.
fn in_context(error: &Diagnostic, context: &str) -> Diagnostic {
    let mut wider = Diagnostic::new(format!("{context}: {}", error.cause()));
    if let Some((file, line)) = error.file().zip(error.line()) {
        wider = wider.at_line(file, line);
    }
    error.remedy().into_iter().fold(wider, Diagnostic::with_remedy)
}
