//! Going back to an earlier state of a run.

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Time;

use super::{Simulation, State};
use crate::observe::PipelineState;

/// The state of a [`Simulation`] at one time: its values and pending events, its forced and watched nets, its place in
/// the stimulus, and all that it has measured.
///
/// While any snapshot of a run exists, the stimulus that is read and the waveform that is made stay in memory. So drop
/// a snapshot once the run can no longer go back to it.
pub struct Snapshot {
    state: State,
    observers: PipelineState,
    stimulus_position: usize,
    run: Arc<()>,
}

impl Snapshot {
    /// When it was taken.
    pub fn time(&self) -> Time {
        Time(self.state.kernel.now())
    }
}

impl Simulation {
    /// Keeps the present state, for [`restore`](Self::restore).
    ///
    /// ```
    /// use involute::{Setup, Time};
    ///
    /// let mut simulation = Setup::open("examples/c_element_pipeline.yaml")?.start()?;
    /// simulation.run_until(Time::from_ns(1.0))?;
    /// let snapshot = simulation.snapshot();
    /// simulation.run_until(Time::from_ns(2.0))?;
    /// simulation.restore(&snapshot)?;
    /// assert_eq!(simulation.now(), Time::from_ns(1.0));
    /// # Ok::<(), involute::Diagnostic>(())
    /// ```
    pub fn snapshot(&mut self) -> Snapshot {
        Snapshot {
            state: self.state.clone(),
            observers: self.observers.state.clone(),
            stimulus_position: self.stimulus.mark(),
            run: self.snapshots.clone(),
        }
    }

    /// Goes back, or forward, to a snapshot of this simulation. The report and the output files will show only what
    /// led to the snapshot, and what follows from here. A snapshot can be restored any number of times.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        if !Arc::ptr_eq(&snapshot.run, &self.snapshots) {
            return Err(Diagnostic::new("this snapshot is of another simulation"));
        }
        self.state = snapshot.state.clone();
        self.observers.state = snapshot.observers.clone();
        self.stimulus.return_to(snapshot.stimulus_position);
        Ok(())
    }

    pub(super) fn has_snapshots(&self) -> bool {
        Arc::strong_count(&self.snapshots) > 1
    }
}
