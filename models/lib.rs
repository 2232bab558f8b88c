//! The files of this folder, built into the program.

/// The name of the models that every run has.
pub const GENERIC: &str = "generic";

/// Each built-in model file's name and text.
pub const BUILT_IN: [(&str, &str); 5] = [
    (GENERIC, include_str!("generic.yaml")),
    ("sky130_hd", include_str!("sky130_hd.yaml")),
    ("sky130_hd_ss", include_str!("sky130_hd_ss.yaml")),
    ("sky130_hd_ff", include_str!("sky130_hd_ff.yaml")),
    ("ihp_sg13g2", include_str!("ihp_sg13g2.yaml")),
];

/// The process description that `involute cell` uses by default.
pub const SKY130_PROCESS: &str = include_str!("sky130_process.yaml");
