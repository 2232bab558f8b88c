//! The linked design from which every command starts.

use involute_design::Netlist;
use involute_design::annotation::Annotation;
use involute_design::parasitics::Parasitics;

use crate::cell::Catalog;

/// Everything that the user's files say about a design.
pub struct Design {
    pub netlist: Netlist,
    pub catalog: Catalog,
    pub parasitics: Parasitics,
    pub annotation: Option<Annotation>,
}
