//! The native part of the Python package. `involute/_native.pyi` has its types.

mod convert;
mod recording;
mod setup;
mod simulation;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::setup::Setup;
    #[pymodule_export]
    use crate::simulation::{Simulation, Snapshot};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `involute` program on these words, and returns its exit status.
    #[pyfunction]
    fn run_program(py: Python<'_>, words: Vec<OsString>) -> u8 {
        let status = py.detach(|| involute::cli::run(&words));
        // An `ExitCode` does not tell its number.
        (0..=u8::MAX).find(|&number| status == number.into()).unwrap_or(1)
    }
}
