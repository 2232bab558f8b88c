//! The choice among `min:typ:max`, which Verilog, SPEF and SDF share.

/// Which value of a triplet counts. As a number, its position in the triplet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Corner {
    Min,
    #[default]
    Typ,
    Max,
}
