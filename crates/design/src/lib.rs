//! The linked circuit: flat arrays, typed indices, and one name model for all formats.

pub mod annotation;
pub mod builder;
pub mod cell_model;
mod elaborate;
mod hierarchy;
pub mod names;
pub mod netlist;
pub mod parasitics;
mod supply;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Expr;
pub use involute_formats::corner::Corner;
use involute_formats::source::Source;
use involute_formats::verilog::syntax::Modules;
pub use involute_formats::verilog::syntax::{Delays, Direction, Gate, Range, Strength};
use involute_formats::{bench, verilog};

pub use self::elaborate::flatten;
pub use self::netlist::{InstanceId, Kind, KindId, NetId, Netlist, Pin, ScopeId};
pub use self::supply::supply_level;

/// The cells that libraries and models define.
pub trait CellCatalog {
    /// The pins of a cell in the library's order, which positional connections follow.
    fn pins(&self, cell: &str) -> Option<Vec<Pin>>;

    /// All cells, to suggest one for a misspelt name.
    fn cell_names(&self) -> Vec<&str>;

    /// How much the catalog knows of a cell that it has.
    fn definition(&self, _cell: &str) -> Definition {
        Definition::Library
    }

    /// Whether the user has said that a recording gives the outputs of this cell or module.
    fn is_named_black_box(&self, _name: &str) -> bool {
        false
    }

    /// A memory is a black box, unless a module gives its gates.
    fn is_memory(&self, _cell: &str) -> bool {
        false
    }

    /// The conditions that an SDF may write for a cell, each with its meaning over the cell's pins.
    fn sdf_conditions(&self, _cell: &str) -> Vec<(String, Expr<String>)> {
        Vec::new()
    }

    /// Whether an SDF of the run has path delays or checks for instances of this module.
    fn is_timed_by_sdf(&self, _module: &str) -> bool {
        false
    }
}

/// What a catalog has of a cell. It decides between the cell and a module of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definition {
    /// The user's library or models say what it does. They win over a module.
    Library,
    /// A library has its pins, but not what it does.
    Abstract,
    BuiltIn,
}

/// Reads Verilog and `.bench` files and flattens the module `top`, or else the only one that no other uses.
/// Returns the warnings too. Each text is freed as soon as it is read.
pub fn load(
    files: Vec<Source>,
    top: Option<&str>,
    cells: &dyn CellCatalog,
    corner: Corner,
) -> Result<(Netlist, Vec<Diagnostic>)> {
    flatten(read(files, corner)?, top, cells)
}

/// The first half of [`load`].
pub fn read(files: Vec<Source>, corner: Corner) -> Result<Modules> {
    let first = files.first().map(|file| file.path.clone());
    let (benches, verilog): (Vec<_>, Vec<_>) = files.into_iter().partition(bench::is_bench);
    let modules = benches.into_iter().try_fold(Modules::default(), |modules, file| bench::read(&file, modules))?;
    let modules = verilog::read(verilog, corner, modules)?;
    if modules.list.is_empty() {
        let error =
            Diagnostic::new("the netlist has no module").with_remedy("give structural Verilog or a .bench file");
        return Err(first.iter().fold(error, |error, file| error.in_file(file)));
    }
    Ok(modules)
}

#[cfg(test)]
pub mod tests;
