//! Liberty cell libraries.

mod cell;
mod context;
mod leakage;
mod rails;
mod reader;
mod state;
mod syntax;
mod table;
#[cfg(test)]
mod tests;
mod timing;
mod values;
mod vectors;

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_base::units::Dimension;
use rustc_hash::FxHashMap;

use super::source::Source;
pub use cell::*;
use context::{Context, thresholds};
use syntax::{Group, UnparsedCell};
pub use table::Table;

/// A library whose cells are parsed when they are asked for.
pub struct Library {
    pub name: String,
    /// `nom_voltage`, else that of the default operating conditions, else the first `voltage_map` above zero.
    pub voltage: Option<f64>,
    /// Where a delay starts on the input's edge, as a fraction of the supply.
    pub input_threshold: RiseFall<f64>,
    /// Where a delay ends on the output's edge.
    pub output_threshold: RiseFall<f64>,
    pub warnings: Vec<Diagnostic>,
    context: Context,
    cells: Vec<UnparsedCell>,
    cell_by_name: FxHashMap<String, usize>,
    /// The cell that was parsed last, by its index. A loader asks for each several times running.
    latest: Mutex<Option<(usize, Result<Cell>)>>,
}

impl Library {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(Source::read(path)?)
    }

    pub fn parse(source: Source) -> Result<Self> {
        Self::of_file(Group::of_file(&source)?)
    }

    fn of_file(mut file: Group) -> Result<Self> {
        if let Some(cell) = file.cells.first() {
            return Err(Diagnostic::new("this cell is outside a `library` group, so it has no units or templates")
                .at(&cell.location)
                .with_remedy("put it, or an include_file(...) of it, before the last `}` of its library's header"));
        }
        if let Some(extra) = file.groups.get(1) {
            return Err(extra.error("a Liberty file holds one `library` group and nothing else").with_remedy(
                "give each library a file of its own, or remove the `}` that closes the library too early",
            ));
        }
        let library = file.groups.pop().filter(|group| group.kind == "library");
        let mut library = library.ok_or_else(|| file.error("this is not a Liberty file: it has no `library` group"))?;
        let cells = std::mem::take(&mut library.cells);
        let context = Context::new(library)?;
        let mut library = Self {
            name: context.library.name().to_owned(),
            voltage: context.rails.nominal,
            input_threshold: thresholds(&context.library, "input", 0.5)?,
            output_threshold: thresholds(&context.library, "output", 0.5)?,
            warnings: missing_units(&context.library, &cells),
            context,
            cells: Vec::new(),
            cell_by_name: FxHashMap::default(),
            latest: Mutex::default(),
        };
        library.index(cells);
        Ok(library)
    }

    fn index(&mut self, cells: Vec<UnparsedCell>) {
        for cell in cells {
            let index = *self.cell_by_name.entry(cell.name.clone()).or_insert(self.cells.len());
            if let Some(earlier) = self.cells.get_mut(index) {
                let cause = format!("this cell `{}` replaces the one at {}", cell.name, earlier.location);
                self.warnings.push(Diagnostic::new(cause).at(&cell.location));
                *earlier = cell;
            } else {
                self.cells.push(cell);
            }
        }
    }

    /// The file's units of time, capacitance and rising slew.
    pub fn units(&self) -> [f64; 3] {
        [self.context.time, self.context.capacitance, self.context.slew(Some(true))]
    }

    /// The names of the cells, in file order.
    pub fn cell_names(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| cell.name.as_str())
    }

    /// Parses the cell of this name, if there is one.
    pub fn cell(&self, name: &str) -> Option<Result<Cell>> {
        let index = *self.cell_by_name.get(name)?;
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.take_if(|latest| latest.0 != index);
        let parse = || self.cells[index].parse().and_then(|group| reader::cell(&group, &self.context));
        Some(latest.get_or_insert_with(|| (index, parse())).1.clone())
    }
}

/// Warns of each missing unit that a cell needs and for which the standard has no default.
fn missing_units(library: &Group, cells: &[UnparsedCell]) -> Vec<Diagnostic> {
    [
        ("capacitive_load_unit", "capacitance", "1 pF is assumed", "capacitive_load_unit (1, pf);"),
        ("leakage_power_unit", "leakage_power", "its leakage counts as zero", "leakage_power_unit : \"1nW\";"),
    ]
    .into_iter()
    .filter(|(unit, user, ..)| {
        library.attribute(unit).is_none() && cells.iter().any(|cell| cell.body.text.contains(user))
    })
    .map(|(unit, _, effect, example)| {
        library.error(format!("this library has no `{unit}`: {effect}")).with_remedy(format!("add one: {example}"))
    })
    .collect()
}

/// Reads every cell, and describes the file in labelled lines. It also takes cells outside a library.
pub fn summary(source: &Source, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(&'static str, String)>> {
    let file = Group::of_file(source)?;
    if file.groups.is_empty() && !file.cells.is_empty() {
        file.cells.iter().try_for_each(|cell| cell.parse().map(drop))?;
        return Ok(vec![
            ("library", "none: these cells need their library's header to be simulated".to_owned()),
            ("cells", counted(file.cells.iter().map(|cell| cell.name.as_str()).collect())),
        ]);
    }
    let mut library = Library::of_file(file)?;
    warnings.append(&mut library.warnings);
    let cells = library.cell_names().filter_map(|name| library.cell(name)).collect::<Result<Vec<_>>>()?;
    let those = |wanted: fn(&Cell) -> bool| {
        counted(cells.iter().filter(|cell| wanted(cell)).map(|cell| cell.name.as_str()).collect())
    };
    let pins = || cells.iter().flat_map(|cell| &cell.pins);
    let Context { time, capacitance, .. } = library.context;
    Ok(vec![
        ("library", library.name.clone()),
        ("supply", library.voltage.map_or("not stated".to_owned(), |voltage| Dimension::Voltage.format(voltage))),
        ("units", format!("{}, {}", Dimension::Time.format(time), Dimension::Capacitance.format(capacitance))),
        ("cells", cells.len().to_string()),
        ("sequential", those(|cell| !cell.registers.is_empty() || cell.state_table.is_some())),
        ("three-state", those(|cell| cell.pins.iter().any(|pin| pin.three_state.is_some()))),
        ("no function", those(|cell| cell.pins.iter().any(lacks_function))),
        ("not simulated", those(|cell| cell.unsupported.is_some())),
        ("timing groups", pins().map(|pin| pin.timings.len()).sum::<usize>().to_string()),
        ("power groups", pins().map(|pin| pin.internal_powers.len()).sum::<usize>().to_string()),
    ])
}

fn lacks_function(pin: &Pin) -> bool {
    pin.direction == Direction::Output && pin.driven().is_none()
}

fn counted(names: Vec<&str>) -> String {
    if names.is_empty() { "0".to_owned() } else { format!("{} ({})", names.len(), list_some(names)) }
}
