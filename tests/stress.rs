//! Random edges on the cells of the built-in models, for both suites.

use involute_base::diagnostic::Result;
use involute_delay::cell::open_models;
use involute_device::Tables;
use involute_device::stress::stress;
use involute_formats::transistors::Circuit;
use rayon::prelude::*;

pub const BUILT_IN: [&str; 4] = ["sky130_hd", "sky130_hd_ss", "sky130_hd_ff", "ihp_sg13g2"];

/// Asserts that the chosen cells survive so many edges each, at this part of the nominal supply.
pub fn assert_cells_survive(models: &str, supply: f64, edges: usize, is_chosen: impl Fn(&str) -> bool) {
    assert_cells_pass(models, supply, is_chosen, |_, circuit, tables| stress(circuit, tables, edges));
}

/// Asserts that `check` succeeds on the transistors of each chosen cell.
pub fn assert_cells_pass<T>(
    models: &str,
    supply: f64,
    is_chosen: impl Fn(&str) -> bool,
    check: impl Fn(&str, &Circuit, &Tables) -> Result<T> + Sync,
) {
    let file = open_models(models.as_ref()).unwrap();
    let mut tables = Tables::new(supply * file.header.supply.unwrap().0);
    let cells: Vec<_> =
        file.cell_names().filter(|name| is_chosen(name)).map(|name| file.cell(name).unwrap().unwrap().0).collect();
    cells.iter().for_each(|cell| tables.load(&file, cell.circuit.as_ref().unwrap()).unwrap());
    let failures: Vec<String> = cells
        .par_iter()
        .filter_map(|cell| {
            Some(format!("{}: {}", cell.cell, check(&cell.cell, cell.circuit.as_ref()?, &tables).err()?.cause()))
        })
        .collect();
    assert!(!cells.is_empty() && failures.is_empty(), "{models} at {supply}: {failures:#?}");
}
