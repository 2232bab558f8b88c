//! `involute examples`.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::ExitCode;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::output::{OutputFile, make_folder};

macro_rules! examples {
    ($($name:literal,)*) => { &[$(($name, include_str!(concat!("../../examples/", $name))),)*] };
}

const EXAMPLES: &[(&str, &str)] = examples![
    "c_element_pipeline.yaml",
    "charlie_nor.yaml",
    "chip/bench.v",
    "chip/bench.vcd",
    "chip/cells.lib",
    "chip/chip.sdc",
    "chip/chip.spef",
    "chip/chip.v",
    "chip/rtl.v",
    "chip/run.yaml",
    "coupled_bus.yaml",
    "custom_cell/arbiter.yaml",
    "custom_cell/asynchronous.spice",
    "custom_cell/c_element.spice",
    "custom_cell/pipeline.yaml",
    "dual_rail_pipeline.yaml",
    "glitch_chain.yaml",
    "handshake/bench.v",
    "handshake/fifo.v",
    "handshake/run.yaml",
    "matched_delay/adder.v",
    "matched_delay/run.yaml",
    "metastable_arbiter.yaml",
    "python/charlie.py",
    "python/lowest_supply.py",
    "python/pipeline.v",
    "self_timed_ring.yaml",
    "short_matched_delay.yaml",
    "sky130_pulses.yaml",
];

/// Write the example circuits to a folder, and list them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  involute examples\n  involute sim examples/glitch_chain.yaml --html glitches.html")]
pub(super) struct Arguments {
    /// Where they go. A file that is there already is left as it is
    #[arg(default_value = "examples")]
    folder: PathBuf,
}

pub(super) fn run(arguments: &Arguments) -> Result<ExitCode> {
    for (name, text) in EXAMPLES {
        let path = arguments.folder.join(name);
        match std::fs::read(&path) {
            Ok(present) if present == text.as_bytes() => {}
            Ok(_) => super::warn(&[Diagnostic::new("this differs from the example, and is kept").in_file(&path)]),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(Diagnostic::io("read", &path, &error)),
            Err(_) => {
                make_folder(path.parent().unwrap_or(&arguments.folder))?;
                OutputFile::save(&path, text.as_bytes())?;
            }
        }
        if name.ends_with(".yaml") {
            super::print(&format!("{}\n    {}\n", path.display(), first_sentence(text)))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Of the comment that opens a run file.
fn first_sentence(text: &str) -> String {
    let comment: String = text.lines().map_while(|line| line.strip_prefix('#')).collect();
    comment.split(". ").next().unwrap_or_default().trim().trim_end_matches('.').to_owned()
}
