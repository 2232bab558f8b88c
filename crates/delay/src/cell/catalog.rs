//! Where each cell comes from: model files first, then Liberty and genlib, then the built-in generic cells.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use involute_base::diagnostic::{Diagnostic, Location, Result};
use involute_base::logic::Expr;
use involute_design::{CellCatalog, Definition};
use involute_formats::liberty::{self, Library};
use involute_formats::model::{CellSpec, ModelFile};
use involute_formats::source::Source;
use involute_formats::{genlib, sdf};
use involute_models::{BUILT_IN, GENERIC};
use rustc_hash::{FxHashMap, FxHashSet};
use wildmatch::WildMatch;

use super::from_liberty::{Conversion, redistribute_energy};
use super::{Arbiter, Cell, RuleCell, black_box, families, from_genlib, from_spec, yosys};

/// Opens the built-in models of this name, or else the file.
pub fn open_models(name: &Path) -> Result<ModelFile> {
    open_alone(name)?.with_cells(|base| match Path::new(base) {
        base if is_built_in(base) => open_alone(base),
        base => open_alone(&name.with_file_name(base)),
    })
}

/// Opens models without following their `cells_from`.
fn open_alone(name: &Path) -> Result<ModelFile> {
    match BUILT_IN.iter().find(|(built_in, _)| name == Path::new(built_in)) {
        Some((name, text)) => ModelFile::open(Source::built_in(&format!("models/{name}.yaml"), text)),
        None if !name.exists() => Err(Diagnostic::new("there is no such model file").in_file(name).with_remedy(
            format!("give a path, or one of the built-in names: {}", BUILT_IN.map(|(name, _)| name).join(", ")),
        )),
        None => ModelFile::open(Source::read(name)?),
    }
}

pub fn is_built_in(name: &Path) -> bool {
    BUILT_IN.iter().any(|(built_in, _)| name == Path::new(built_in))
}

pub struct Catalog {
    /// Cells that a run file defines. They come first of all.
    pub inline: Vec<(CellSpec, Location)>,
    pub models: Vec<ModelFile>,
    libraries: Vec<Library>,
    /// Each with its unit of delay.
    pub genlib: Vec<(genlib::Gate, f64)>,
    /// The cells that production rules have made.
    pub rules: FxHashMap<String, RuleCell>,
    /// The names of the cells and modules whose outputs are recorded, with wildcards.
    pub black_boxes: Vec<String>,
    /// Whether all nets are recorded, so that a cell which cannot be simulated is a black box too.
    pub are_nets_recorded: bool,
    /// The supply that the run asks for.
    pub run_supply: Option<f64>,
    /// The run's SDF files, and the cell types that they time. They are read only if a module might be one of those.
    pub sdf_files: Vec<PathBuf>,
    timed_by_sdf: OnceLock<FxHashSet<String>>,
    generic: ModelFile,
    /// [`CellCatalog`] cannot fail, so a cell that does not parse waits here.
    first_error: OnceLock<Diagnostic>,
}

/// Where a cell's behaviour was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Models,
    Liberty,
    Generic,
}

impl Catalog {
    pub fn new(models: Vec<ModelFile>, libraries: Vec<Library>) -> Result<Self> {
        Ok(Self {
            inline: Vec::new(),
            models,
            libraries,
            genlib: Vec::new(),
            rules: FxHashMap::default(),
            black_boxes: Vec::new(),
            are_nets_recorded: false,
            run_supply: None,
            sdf_files: Vec::new(),
            timed_by_sdf: OnceLock::new(),
            generic: open_models(Path::new(GENERIC))?,
            first_error: OnceLock::new(),
        })
    }

    pub fn libraries(&self) -> &[Library] {
        &self.libraries
    }

    /// The run's supply, or else the nominal one.
    pub fn supply(&self) -> f64 {
        self.run_supply.unwrap_or_else(|| self.nominal_supply())
    }

    /// That of the first source that states one.
    pub fn nominal_supply(&self) -> f64 {
        let of_models = |file: &ModelFile| file.header.supply.map(f64::from);
        let given = self
            .models
            .iter()
            .find_map(of_models)
            .or_else(|| self.libraries.iter().find_map(|library| library.voltage));
        given.or_else(|| of_models(&self.generic)).unwrap_or(1.0)
    }

    /// Reports a cell that failed to parse while a netlist was linked, which is then the real cause.
    pub fn checked<T>(&self, linked: Result<T>) -> Result<T> {
        self.first_error.get().cloned().map_or(linked, Err)
    }

    /// With `whole`, Liberty's pin-to-pin view wins over a model file's stages, as back-annotation needs.
    pub fn cell(&self, name: &str, whole: bool, warnings: &mut Vec<Diagnostic>) -> Result<(Cell, Origin)> {
        self.derived_cell(name, None, whole, warnings)
    }

    /// The same with `derived` in place of the model file's entry: what was measured on its transistors, or why that
    /// failed.
    pub fn derived_cell(
        &self,
        name: &str,
        derived: Option<Result<CellSpec>>,
        whole: bool,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<(Cell, Origin)> {
        if let Some(rules) = self.rules.get(name) {
            return Ok((rules.cell(), Origin::Generic));
        }
        let (derived, failure) =
            derived.map_or((None, None), |it| it.map_or_else(|error| (None, Some(error)), |spec| (Some(spec), None)));
        let is_measured = derived.is_some();
        let modelled = self.model(name)?.map(|(spec, location)| (derived.unwrap_or(spec), location));
        let library = self.liberty(name)?;
        let usable = |(spec, _): &&(CellSpec, Location)| {
            failure.is_none() && from_spec::has_behaviour(spec) && !(whole && library.is_some())
        };
        if let Some((spec, location)) = modelled.as_ref().filter(usable) {
            warnings.extend(spec.circuit.as_ref().and_then(|it| Some(it.warning(name)?.at(location))));
            let mut cell = from_spec::cell(spec, location, warnings)?;
            if let Some(data) = library.filter(|_| is_measured) {
                cell.checks = Conversion { data: &data, structural: false }.checks_among(&cell.terminals);
            }
            return Ok((cell, Origin::Models));
        }
        let because = failure.map_or(String::new(), |error| format!(", since {}", error.cause()));
        match (library, modelled, self.generic(name)?) {
            (Some(mut data), ..) => {
                redistribute_energy(&mut data);
                let cell = Conversion { data: &data, structural: false }.cell();
                let fallback =
                    |error| if self.are_nets_recorded { Ok(black_box::from_liberty(&data)) } else { Err(error) };
                Ok((cell.or_else(fallback)?, Origin::Liberty))
            }
            (None, Some((_, location)), _) => {
                Err(Diagnostic::new(format!("cell `{name}` has only a device model{because}"))
                    .at(&location)
                    .with_remedy("add its Liberty with --lib, or run it with --delay device"))
            }
            (None, None, Some((spec, location))) => {
                if !self.libraries.is_empty() {
                    let cause = format!("`{name}` is in no library, so it has the round figures of the built-in cell");
                    warnings.push(Diagnostic::new(cause));
                }
                Ok((Cell { arbiter: arbiter(name), ..from_spec::cell(&spec, &location, warnings)? }, Origin::Generic))
            }
            (None, None, None) => Err(Diagnostic::new(format!("no library has the cell `{name}`"))),
        }
    }

    /// The black box with these pins.
    pub fn black_box(&self, name: &str, pins: &[involute_design::Pin]) -> Result<Cell> {
        Ok(self.liberty(name)?.map_or_else(|| black_box::from_pins(pins), |data| black_box::from_liberty(&data)))
    }

    /// The entry of the first model file that has the cell.
    pub fn model(&self, name: &str) -> Result<Option<(CellSpec, Location)>> {
        let inline = self.inline.iter().find(|(spec, _)| spec.cell == name).cloned().map(Ok);
        inline.or_else(|| self.models.iter().find_map(|file| file.cell(name))).transpose()
    }

    fn generic(&self, name: &str) -> Result<Option<(CellSpec, Location)>> {
        if let Some(listed) = self.generic.cell(name) {
            return listed.map(Some);
        }
        let family = if name.starts_with('$') { yosys::cell } else { families::cell };
        let template = self.generic.cell("BUF").transpose()?;
        Ok(template.and_then(|(template, location)| Some((family(name, &template)?, location))))
    }

    /// The first library's cell, completed from the others.
    pub fn liberty(&self, name: &str) -> Result<Option<liberty::Cell>> {
        let in_genlib = self.genlib.iter().filter(|(gate, _)| gate.name == name);
        let in_liberty = self.libraries.iter().filter_map(|library| library.cell(name));
        let mut found = in_liberty.chain(in_genlib.map(|(gate, unit)| Ok(from_genlib::cell(gate, *unit))));
        let Some(mut cell) = found.next().transpose()? else { return Ok(None) };
        for other in found {
            complete(&mut cell, other?);
        }
        Ok(Some(cell))
    }

    /// Whether a later Liberty file has delays for a cell that an earlier one hides.
    pub fn has_hidden_delays(&self, name: &str) -> bool {
        let cells = self.libraries.iter().filter_map(|library| library.cell(name)?.ok());
        let is_timed = |cell: &liberty::Cell| cell.pins.iter().any(|pin| !pin.timings.is_empty());
        self.libraries.len() > 1 && cells.filter(is_timed).count() > 1
    }

    /// Whether a cell's delays come from genlib, where they say nothing about any real gate.
    pub fn is_from_genlib(&self, name: &str) -> bool {
        self.genlib.iter().any(|(gate, _)| gate.name == name)
            && self.libraries.iter().all(|library| library.cell(name).is_none())
            && matches!(self.model(name), Ok(None))
    }

    fn try_pins(&self, name: &str) -> Result<Option<Vec<involute_design::Pin>>> {
        let pin = |name: &str, direction| involute_design::Pin { name: name.to_owned(), direction };
        if let Some([outputs, inputs]) = self.rules.get(name).map(RuleCell::pins) {
            let outputs = outputs.iter().map(|name| pin(name, involute_design::Direction::Output));
            return Ok(Some(
                outputs.chain(inputs.iter().map(|name| pin(name, involute_design::Direction::Input))).collect(),
            ));
        } else if let Some(cell) = self.liberty(name)? {
            let signals = cell.pins.iter().filter_map(|each| match each.direction {
                liberty::Direction::Input => Some(pin(&each.name, involute_design::Direction::Input)),
                liberty::Direction::Output => Some(pin(&each.name, involute_design::Direction::Output)),
                liberty::Direction::Inout => Some(pin(&each.name, involute_design::Direction::Inout)),
                liberty::Direction::Internal => None,
            });
            return Ok(Some(
                signals
                    .chain(cell.supply_pins.iter().map(|name| pin(name, involute_design::Direction::Power)))
                    .collect(),
            ));
        }
        let spec = self.model(name)?.map_or_else(|| self.generic(name), |found| Ok(Some(found)))?;
        Ok(spec.map(|(spec, _)| {
            let outputs = spec.outputs.iter().map(|(name, _)| pin(name, involute_design::Direction::Output));
            outputs.chain(spec.inputs.iter().map(|(name, _)| pin(name, involute_design::Direction::Input))).collect()
        }))
    }
}

impl CellCatalog for Catalog {
    fn pins(&self, cell: &str) -> Option<Vec<involute_design::Pin>> {
        self.try_pins(cell).unwrap_or_else(|error| {
            self.first_error.get_or_init(|| error);
            None
        })
    }

    fn cell_names(&self) -> Vec<&str> {
        let modelled = self.models.iter().chain([&self.generic]).flat_map(ModelFile::cell_names);
        let inline = self.inline.iter().map(|(spec, _)| spec.cell.as_str());
        let genlib = self.genlib.iter().map(|(gate, _)| gate.name.as_str());
        inline.chain(modelled).chain(genlib).chain(self.libraries.iter().flat_map(Library::cell_names)).collect()
    }

    fn definition(&self, cell: &str) -> Definition {
        let lacks_function = |pin: &liberty::Pin| {
            pin.direction == liberty::Direction::Output && pin.driven().is_none() && pin.pulls.is_empty()
        };
        let does_nothing = |pin: &liberty::Pin| pin.driven().is_none() && pin.pulls.is_empty();
        let can_drive = |pin: &liberty::Pin| pin.direction == liberty::Direction::Inout;
        match self.liberty(cell) {
            _ if self.rules.contains_key(cell) || !matches!(self.model(cell), Ok(None)) => Definition::Library,
            Ok(None) => Definition::BuiltIn,
            Ok(Some(liberty::Cell { pins, .. }))
                if pins.iter().any(lacks_function) || (pins.iter().all(does_nothing) && pins.iter().any(can_drive)) =>
            {
                Definition::Abstract
            }
            _ => Definition::Library,
        }
    }

    fn is_timed_by_sdf(&self, module: &str) -> bool {
        // A file that cannot be read is reported when it is applied.
        let sources = self.sdf_files.iter().filter_map(|path| Source::read(path).ok());
        let timed = self.timed_by_sdf.get_or_init(|| sources.flat_map(|it| sdf::timed_cell_types(&it)).collect());
        timed.contains(&module.to_lowercase())
    }

    fn is_named_black_box(&self, name: &str) -> bool {
        self.black_boxes.iter().any(|pattern| WildMatch::new(pattern).matches(name))
    }

    fn is_memory(&self, cell: &str) -> bool {
        let is_memory =
            self.libraries.iter().find_map(|library| library.cell(cell)?.ok()).is_some_and(|it| it.is_memory());
        is_memory && matches!(self.model(cell), Ok(None))
    }

    fn sdf_conditions(&self, cell: &str) -> Vec<(String, Expr<String>)> {
        self.liberty(cell).ok().flatten().map(|cell| cell.sdf_conditions).unwrap_or_default()
    }
}

/// The generic cells that arbitrate. A WAIT is a mutex between its control and the absence of its signal.
fn arbiter(name: &str) -> Option<Arbiter> {
    let requesting = [matches!(name, "MUTEX" | "WAIT0"), true];
    let arbiter = Arbiter { requesting, granting: true, two_phase: name == "WAIT2" };
    ["MUTEX", "WAIT", "WAIT0", "WAIT2"].contains(&name).then_some(arbiter)
}

/// Takes from `other` each kind of data that `cell` lacks: function and state, timing, power.
fn complete(cell: &mut liberty::Cell, other: liberty::Cell) {
    let lacks_function =
        cell.pins.iter().any(|pin| pin.direction == liberty::Direction::Output && pin.driven().is_none());
    let lacks_timing = cell.pins.iter().all(|pin| pin.timings.is_empty());
    let lacks_power = cell.pins.iter().all(|pin| pin.internal_powers.is_empty());
    for theirs in other.pins {
        let Some(pin) = cell.pins.iter_mut().find(|pin| pin.name == theirs.name) else {
            cell.pins.extend((lacks_function && theirs.direction == liberty::Direction::Internal).then_some(theirs));
            continue;
        };
        if pin.driven().is_none() {
            pin.function = theirs.driven();
            pin.three_state = theirs.three_state;
        }
        if lacks_timing {
            pin.timings = theirs.timings;
        }
        if lacks_power {
            pin.internal_powers = theirs.internal_powers;
        }
    }
    if cell.registers.is_empty() && cell.state_table.is_none() {
        (cell.registers, cell.state_table) = (other.registers, other.state_table);
    }
    if cell.leakage == 0.0 && cell.conditional_leakage.is_empty() {
        (cell.leakage, cell.conditional_leakage) = (other.leakage, other.conditional_leakage);
    }
}
