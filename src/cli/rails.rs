//! The options that name the rails of SPICE cells.

use involute_device::schematic::{GROUND_NAMES, Rails, SUPPLY_NAMES};

#[derive(Clone, Debug, clap::Args)]
pub(super) struct RailOptions {
    /// Nodes that are on the supply
    #[arg(long = "power", value_name = "NAMES", value_delimiter = ',', default_value = SUPPLY_NAMES)]
    supply_names: Vec<String>,
    /// Nodes that are on ground
    #[arg(long = "ground", value_name = "NAMES", value_delimiter = ',', default_value = GROUND_NAMES)]
    ground_names: Vec<String>,
}

impl RailOptions {
    pub(super) fn rails(&self) -> Rails {
        Rails { supply_names: self.supply_names.clone(), ground_names: self.ground_names.clone() }
    }
}
