//! Compiles this crate once more, as the shared library that Icarus loads. `cargo install` installs no such file, so
//! the program carries it.

use std::env::{var, var_os};
use std::path::Path;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=src");
    if var_os("CARGO_CFG_UNIX").is_none() {
        return;
    }
    let given = |name| var_os(name).unwrap_or_else(|| panic!("Cargo sets {name}"));
    let mut rustc = Command::new(given("RUSTC"));
    rustc.args(["src/lib.rs", "--edition=2024", "--crate-type=cdylib", "--crate-name=involute", "--cfg=vpi_module"]);
    rustc.args(["-Copt-level=2", "-Cpanic=abort", "-Cstrip=symbols", "-Ctarget-feature=-crt-static"]);
    rustc.arg("--target").arg(given("TARGET")).arg("-o").arg(Path::new(&given("OUT_DIR")).join("involute.vpi"));
    rustc.args(var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    if given("CARGO_CFG_TARGET_VENDOR") == "apple" {
        // The VPI's functions are in the program that loads the module.
        rustc.arg("-Clink-arg=-Wl,-undefined,dynamic_lookup");
    }
    assert!(rustc.status().is_ok_and(|status| status.success()), "the VPI module does not compile");
}
