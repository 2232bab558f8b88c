//! `involute.Setup`.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{class, raise};
use crate::simulation::{SIGNAL_INTERVAL, Simulation};

/// As much as a program's main thread has, which the limits on nesting in the readers assume.
const LOADER_STACK_BYTES: usize = 8 << 20;

/// What to simulate: the files and options of a run.
#[pyclass(frozen, module = "involute")]
pub(crate) struct Setup(involute::Setup);

impl Setup {
    fn with(
        options: Option<&Bound<'_, PyDict>>,
        open: impl FnOnce(&[(&str, &str)]) -> involute::Result<involute::Setup>,
    ) -> PyResult<Self> {
        let setting = |(key, value): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
            Ok((key.extract()?, class(key.py(), "as_yaml")?.call1((value,))?.extract()?))
        };
        let settings = options.into_iter().flatten().map(setting).collect::<PyResult<Vec<(String, String)>>>()?;
        open(&settings.iter().map(|(key, value)| (&**key, &**value)).collect::<Vec<_>>()).map(Self).map_err(raise)
    }
}

#[pymethods]
impl Setup {
    /// Opens a run file or a netlist. Each option sets the run file's key of its name, as in `supply="1.2V"`.
    #[staticmethod]
    #[pyo3(signature = (path, /, **options))]
    fn open(path: PathBuf, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        Self::with(options, |settings| involute::Setup::open_with_settings(path, settings))
    }

    /// Takes the text of a run file, and options as `open` does.
    #[staticmethod]
    #[pyo3(signature = (text, /, **options))]
    fn from_yaml(text: &str, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        Self::with(options, |settings| involute::Setup::from_yaml_with_settings(text, settings))
    }

    /// Reads the files, and settles the circuit at time 0.
    fn start(&self, py: Python<'_>) -> PyResult<Simulation> {
        // Loading has no pauses, so Ctrl-C leaves it behind on a thread of its own.
        let (setup, (sender, receiver)) = (self.0.clone(), channel());
        std::thread::Builder::new().stack_size(LOADER_STACK_BYTES).spawn(move || drop(sender.send(setup.start())))?;
        let mut receiver = Mutex::new(receiver);
        loop {
            match py.detach(|| {
                receiver.get_mut().map_or(Err(RecvTimeoutError::Disconnected), |it| it.recv_timeout(SIGNAL_INTERVAL))
            }) {
                Ok(started) => return started.map(Simulation::new).map_err(raise),
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("the loader has panicked")),
            }
        }
    }
}
