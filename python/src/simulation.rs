//! `involute.Simulation` and its snapshots.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use involute::{Diagnostic, Direction, Net, Time};
use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;

use crate::convert::{self, array, class, floats, raise};
use crate::recording::Recording;

/// How long the simulator works between two looks at Ctrl-C.
pub(crate) const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// A circuit in the course of a run. Its output files appear when it is finished.
#[pyclass(module = "involute")]
pub(crate) struct Simulation {
    /// None once it is finished. The lock only lets the object pass between threads: Python's borrows guard it.
    running: Mutex<Option<involute::Simulation>>,
    recording: Recording,
}

/// The whole state of a simulation at one time.
#[pyclass(frozen, module = "involute")]
pub(crate) struct Snapshot {
    state: Mutex<involute::Snapshot>,
    recording: Recording,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_finished() -> PyErr {
    raise(Diagnostic::new("this simulation is finished").with_remedy("start another from its setup"))
}

fn not_recorded(name: &str, method: &str) -> PyErr {
    PyKeyError::new_err(format!("`{name}` was not recorded; call {method} before the run"))
}

impl Simulation {
    pub(crate) fn new(simulation: involute::Simulation) -> Self {
        Self { running: Mutex::new(Some(simulation)), recording: Recording::default() }
    }

    fn read<T>(&self, read: impl FnOnce(&involute::Simulation) -> involute::Result<T>) -> PyResult<T> {
        let result = lock(&self.running).as_ref().map(read);
        result.ok_or_else(is_finished)?.map_err(raise)
    }

    fn change<T>(
        &mut self,
        change: impl FnOnce(&mut involute::Simulation, &mut Recording) -> involute::Result<T>,
    ) -> PyResult<T> {
        let result = lock(&self.running).as_mut().map(|simulation| change(simulation, &mut self.recording));
        result.ok_or_else(is_finished)?.map_err(raise)
    }

    fn bus(&self, name: &str) -> PyResult<Vec<Net>> {
        self.read(|simulation| simulation.bus(name))
    }

    /// Runs to `limit` or to a change of an `awaited` net, which must be watched, and returns those that have changed.
    fn advance(&mut self, py: Python<'_>, limit: Time, awaited: &[Net]) -> PyResult<Vec<Net>> {
        let for_a_while = |simulation: &mut involute::Simulation, recording: &mut Recording| {
            let start = Instant::now();
            while start.elapsed() < SIGNAL_INTERVAL {
                let changes = simulation.run_to_pause(recording.next_sample().map_or(limit, |time| time.min(limit)))?;
                recording.update(simulation, &changes);
                let changed: Vec<_> =
                    changes.iter().map(|change| change.0).filter(|net| awaited.contains(net)).collect();
                if !changed.is_empty() || simulation.now() >= limit {
                    return Ok(Some(changed));
                }
            }
            Ok(None)
        };
        loop {
            match py.detach(|| self.change(for_a_while))? {
                Some(changed) => return Ok(changed),
                None => py.check_signals()?,
            }
        }
    }

    /// Lets the changes of the present time happen, and records them. `set` does not, so that several are simultaneous.
    fn settle(&mut self, py: Python<'_>) -> PyResult<()> {
        let now = self.read(|simulation| Ok(simulation.now()))?;
        // The first call may only return what a force has left unreported.
        (0..2).try_for_each(|_| self.advance(py, now, &[]).map(drop))
    }

    fn future(&self, time: &Bound<'_, PyAny>) -> PyResult<Time> {
        let (time, now) = (convert::time(time)?, self.read(|simulation| Ok(simulation.now()))?);
        if time < now { Err(raise(Diagnostic::new(format!("{time} is past: it is already {now}")))) } else { Ok(time) }
    }

    fn take(&mut self) -> PyResult<involute::Simulation> {
        let simulation = lock(&self.running).take();
        simulation.ok_or_else(is_finished)
    }
}

#[pymethods]
impl Simulation {
    /// The present time, in seconds.
    #[getter]
    fn now(&self) -> PyResult<f64> {
        self.read(|simulation| Ok(simulation.now().as_seconds()))
    }

    /// The time of the next event in seconds, or None if there is none. It need not change a net.
    #[getter]
    fn next_event(&self) -> PyResult<Option<f64>> {
        self.read(|simulation| Ok(simulation.next_event().map(Time::as_seconds)))
    }

    /// What was doubtful in the input so far.
    #[getter]
    fn warnings(&self) -> PyResult<Vec<String>> {
        self.read(|simulation| Ok(simulation.warnings().iter().map(ToString::to_string).collect()))
    }

    /// The ports of the top module.
    #[getter]
    fn ports<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let port = |port: involute::Port| {
            let direction = match port.direction {
                Direction::Input => "input",
                Direction::Output => "output",
                Direction::Inout => "inout",
                _ => "power",
            };
            class(py, "Port")?.call1((port.name, direction, port.nets.len()))
        };
        self.read(|simulation| Ok(simulation.ports()))?.into_iter().map(port).collect()
    }

    /// One name of every net.
    #[getter]
    fn nets(&self) -> PyResult<Vec<String>> {
        self.read(|simulation| Ok(simulation.nets().map(|net| simulation.name(net)).collect()))
    }

    /// The value of a net or a bus: an integer, or text such as "01xz" if a bit is not known.
    fn value<'py>(&mut self, py: Python<'py>, net: &str) -> PyResult<Bound<'py, PyAny>> {
        self.settle(py)?;
        let bits = self
            .read(|simulation| Ok(Vec::from_iter(simulation.bus(net)?.into_iter().map(|it| simulation.value(it)))))?;
        convert::value(py, &bits)
    }

    /// A net's voltage at its driver, in volts. None while it is X or Z.
    fn voltage(&mut self, py: Python<'_>, net: &str) -> PyResult<Option<f64>> {
        self.settle(py)?;
        self.read(|simulation| Ok(simulation.voltage(simulation.net(net)?)))
    }

    /// Makes an input or a bus of inputs cross its threshold at the time `at`, or now.
    #[pyo3(signature = (net, value, at = None))]
    fn set(&mut self, net: &str, value: &Bound<'_, PyAny>, at: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        let (nets, at) = (self.bus(net)?, at.map(convert::time).transpose()?);
        let bits = convert::bits(value, net, nets.len())?;
        self.change(|simulation, _| {
            let time = at.unwrap_or(simulation.now());
            nets.into_iter().zip(bits).try_for_each(|(net, bit)| simulation.set(net, bit, time))
        })
    }

    /// Holds any net or bus at a value from now on, whatever drives it.
    fn force(&mut self, py: Python<'_>, net: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
        let nets = self.bus(net)?;
        let bits = convert::bits(value, net, nets.len())?;
        self.change(|simulation, _| nets.into_iter().zip(bits).try_for_each(|(net, bit)| simulation.force(net, bit)))?;
        self.settle(py)
    }

    /// Gives a forced net or bus back to its drivers.
    fn release(&mut self, py: Python<'_>, net: &str) -> PyResult<()> {
        self.change(|simulation, _| simulation.bus(net)?.into_iter().try_for_each(|net| simulation.release(net)))?;
        self.settle(py)
    }

    /// Runs to a time, whose events are included.
    fn run_until(&mut self, py: Python<'_>, time: &Bound<'_, PyAny>) -> PyResult<()> {
        self.advance(py, self.future(time)?, &[]).map(drop)
    }

    /// Runs for a span of time.
    fn run_for(&mut self, py: Python<'_>, duration: &Bound<'_, PyAny>) -> PyResult<()> {
        let end = self.read(|simulation| Ok(simulation.now()))? + convert::time(duration)?;
        self.advance(py, end, &[]).map(drop)
    }

    /// Runs until one of these nets or buses changes, and returns those that have. It stops at `until`.
    #[pyo3(signature = (*nets, until))]
    fn run_to_change(&mut self, py: Python<'_>, nets: Vec<String>, until: &Bound<'_, PyAny>) -> PyResult<Vec<String>> {
        let (limit, buses) =
            (self.future(until)?, nets.iter().map(|name| self.bus(name)).collect::<PyResult<Vec<_>>>()?);
        let awaited = buses.concat();
        self.change(|simulation, _| {
            awaited.iter().for_each(|&net| simulation.watch(net));
            Ok(())
        })?;
        let changed = self.advance(py, limit, &awaited);
        self.change(|simulation, recording| {
            awaited.iter().filter(|&&net| !recording.has(net)).for_each(|&net| simulation.unwatch(net));
            Ok(())
        })?;
        let changed = changed?;
        let named = nets.into_iter().zip(buses);
        Ok(named.filter(|(_, bus)| bus.iter().any(|net| changed.contains(net))).map(|(name, _)| name).collect())
    }

    /// Keeps the changes of these nets or buses from now on, for `waveform`.
    #[pyo3(signature = (*nets))]
    fn record(&mut self, nets: Vec<String>) -> PyResult<()> {
        for name in nets {
            let bus = self.bus(&name)?;
            if bus.len() > u64::BITS as usize {
                return Err(PyValueError::new_err(format!("`{name}` has more than 64 bits; record them one by one")));
            }
            self.change(|simulation, recording| {
                recording.add_waveform(simulation, &name, bus);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Samples the voltages of these nets from now on, for `voltages`.
    #[pyo3(signature = (*nets, step))]
    fn record_voltage(&mut self, nets: Vec<String>, step: &Bound<'_, PyAny>) -> PyResult<()> {
        let step = Some(convert::time(step)?).filter(|step| step.as_fs() > 0);
        let step = step.ok_or_else(|| PyValueError::new_err("the step must be at least 1 fs"))?;
        self.change(|simulation, recording| {
            nets.iter().try_for_each(|name| {
                simulation.net(name).map(|net| recording.add_voltages(simulation, name, net, step))
            })
        })
    }

    /// What `record` has kept: the first value and each change.
    fn waveform<'py>(&self, py: Python<'py>, net: &str) -> PyResult<Bound<'py, PyAny>> {
        let changes = &self.recording.waveforms.get(net).ok_or_else(|| not_recorded(net, "record"))?.changes;
        class(py, "Waveform")?.call1((
            floats(py, changes.iter().map(|change| change.0.as_seconds()))?,
            array(py, "uint64", changes.iter().map(|change| change.1.unwrap_or(0).to_ne_bytes()))?,
            array(py, "bool", changes.iter().map(|change| [u8::from(change.1.is_some())]))?,
        ))
    }

    /// What `record_voltage` has kept.
    fn voltages<'py>(&self, py: Python<'py>, net: &str) -> PyResult<Bound<'py, PyAny>> {
        let voltages = self.recording.voltages.get(net).ok_or_else(|| not_recorded(net, "record_voltage"))?;
        let times = (0..voltages.samples.len()).map(|sample| voltages.time_of(sample).as_seconds());
        class(py, "Voltages")?.call1((floats(py, times)?, floats(py, voltages.samples.iter().copied())?))
    }

    /// Keeps the present state, with all that is recorded, for `restore`.
    fn snapshot(&mut self) -> PyResult<Snapshot> {
        self.change(|simulation, recording| {
            Ok(Snapshot { state: simulation.snapshot().into(), recording: recording.clone() })
        })
    }

    /// Goes back, or forward, to a snapshot of this simulation.
    fn restore(&mut self, snapshot: &Snapshot) -> PyResult<()> {
        self.change(|simulation, recording| {
            simulation.restore(&lock(&snapshot.state)).map(|()| recording.clone_from(&snapshot.recording))
        })
    }

    /// Ends the run now, puts its files in place, and returns the report.
    fn finish<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let simulation = self.take()?;
        convert::report(py, &py.detach(|| simulation.finish()).map_err(raise)?)
    }

    /// Runs to the end that the setup gives, and finishes. After Ctrl-C, the files hold the run so far.
    fn run<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        if !self.recording.is_empty() {
            let error = Diagnostic::new("`run` does not record");
            return Err(raise(error.with_remedy("call `run_until`, and then `finish`")));
        }
        let (simulation, mut signals, mut checked) = (self.take()?, Ok(()), Instant::now());
        let report = py.detach(|| {
            simulation.run_with_progress(|_, _| {
                if checked.elapsed() > SIGNAL_INTERVAL {
                    (signals, checked) = (Python::attach(|py| py.check_signals()), Instant::now());
                }
                if signals.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })
        });
        signals?;
        convert::report(py, &report.map_err(raise)?)
    }
}

#[pymethods]
impl Snapshot {
    /// When it was taken, in seconds.
    #[getter]
    fn time(&self) -> f64 {
        lock(&self.state).time().as_seconds()
    }
}
