//! The files of this folder, built into the program.

/// The name of the models that every run has.
pub const GENERIC: &str = "generic";

/// Each built-in model file's name and text.
pub const BUILT_IN: [(&str, &str); 2] =
    [(GENERIC, include_str!("generic.yaml")), ("sky130_hd", include_str!("sky130_hd.yaml"))];

/// The process description that `involute cell` uses by default.
pub const SKY130_PROCESS: &str = include_str!("sky130_process.yaml");
