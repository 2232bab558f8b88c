//! Python's forms of errors, times, values, arrays and reports.

use involute::{Diagnostic, Logic, Report, Time};
use involute_base::units::{Dimension, END_OF_TIME};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyFloat, PyInt, PyString};

/// A class of the package's Python part.
pub(crate) fn class<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("involute._types")?.getattr(name)
}

pub(crate) fn raise(error: Diagnostic) -> PyErr {
    Python::attach(|py| {
        let parts = (error.to_string(), error.cause(), error.file(), error.line(), error.remedy());
        class(py, "Error").and_then(|class| class.call1(parts)).map_or_else(|failure| failure, PyErr::from_value)
    })
}

/// Text with a unit, or a float in seconds. A whole number is likelier a forgotten unit than so many seconds.
pub(crate) fn time(given: &Bound<'_, PyAny>) -> PyResult<Time> {
    let picoseconds = if let Ok(text) = given.cast::<PyString>() {
        Dimension::Time.amount(&text.to_cow()?).map_err(PyValueError::new_err)?
    } else if given.is_instance_of::<PyFloat>() || given.eq(0)? {
        1e12 * given.extract::<f64>()?
    } else {
        return Err(PyTypeError::new_err(format!(
            "{given} is no time; write it like \"2ns\", or as a float in seconds"
        )));
    };
    let last = Time::from_fs(END_OF_TIME / 2);
    match (0.0..=last.as_ps()).contains(&picoseconds) {
        true => Ok(Time::from_ps(picoseconds)),
        false => Err(PyValueError::new_err(format!("{given} is no time from 0 to {:.0} s", last.as_seconds()))),
    }
}

/// The bits of an integer, or of text such as `"10xz"`, the leftmost first. `"x"` and `"z"` fill any width.
pub(crate) fn bits(given: &Bound<'_, PyAny>, name: &str, width: usize) -> PyResult<Vec<Logic>> {
    let text = match given.cast::<PyString>() {
        Ok(text) => text.to_cow()?.to_lowercase().replace('_', ""),
        Err(_) => {
            let number = given.py().import("operator")?.call_method1("index", (given,))?;
            number.call_method1("__format__", (format!("0{width}b"),))?.extract()?
        }
    };
    let text = if text == "x" || text == "z" { text.repeat(width) } else { text };
    let bit = |symbol| [Logic::Low, Logic::High, Logic::X, Logic::Z].into_iter().find(|it| it.symbol() == symbol);
    text.bytes().map(bit).collect::<Option<Vec<_>>>().filter(|bits| bits.len() == width).ok_or_else(|| {
        let forms = format!("an integer from 0 to 2**{width} - 1, or {width} of the characters 01xz");
        PyValueError::new_err(format!("`{name}` cannot be {given}; it takes {forms}"))
    })
}

/// An integer if all bits are known, and else their text.
pub(crate) fn value<'py>(py: Python<'py>, bits: &[Logic]) -> PyResult<Bound<'py, PyAny>> {
    let text = PyString::new(py, &bits.iter().map(Logic::to_string).collect::<String>());
    if bits.iter().all(|bit| bit.known().is_some()) {
        py.get_type::<PyInt>().call1((text, 2))
    } else {
        Ok(text.into_any())
    }
}

/// A NumPy array of the type `dtype`, from the bytes of its elements.
pub(crate) fn array<'py, const N: usize>(
    py: Python<'py>,
    dtype: &str,
    elements: impl Iterator<Item = [u8; N]>,
) -> PyResult<Bound<'py, PyAny>> {
    let bytes = PyByteArray::new(py, &elements.flatten().collect::<Vec<_>>());
    py.import("numpy")?.call_method1("frombuffer", (bytes, dtype))
}

pub(crate) fn floats(py: Python<'_>, elements: impl Iterator<Item = f64>) -> PyResult<Bound<'_, PyAny>> {
    array(py, "float64", elements.map(f64::to_ne_bytes))
}

pub(crate) fn report<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyAny>> {
    py.import("json")?.call_method1("loads", (report.to_json(),))
}
