//! The observers on a thread of their own, beside the kernel. They get the same batches as without it.

use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Fs;
use involute_kernel::kernel::log::Log;

use super::{Answer, Batch, Pipeline, Scene};

/// So many batches may wait for the observers, which evens out the two sides' bursts.
const WAITING_BATCHES: usize = 8;

pub(crate) struct Beside {
    gathered: Batch,
    batch_size: usize,
    /// None once the thread is to end.
    full: Option<SyncSender<Batch>>,
    /// Their allocations are used again.
    emptied: Receiver<Batch>,
    thread: Option<JoinHandle<Result<Pipeline>>>,
}

impl Beside {
    /// Takes the observers of a run that will not go back, once they [can](Pipeline::can_run_beside) leave its thread.
    /// `scene` finds what is being simulated in `plan`.
    pub(crate) fn start<P: Send + 'static>(
        pipeline: &mut Pipeline,
        plan: P,
        scene: fn(&P) -> Scene<'_>,
    ) -> Result<Self> {
        let ((full, to_observe), (to_reuse, emptied)) = (sync_channel(WAITING_BATCHES), channel());
        let mut pipeline = Pipeline { may_rewind: false, ..std::mem::take(pipeline) };
        let (gathered, batch_size) = (std::mem::take(&mut pipeline.state.gathered), pipeline.batch_size);
        let observe = move || {
            for batch in to_observe {
                let _ = to_reuse.send(std::mem::replace(&mut pipeline.state.gathered, batch));
                pipeline.deliver(scene(&plan))?;
            }
            Ok(pipeline)
        };
        let thread = std::thread::Builder::new().name("observers".to_owned()).spawn(observe);
        let thread = thread
            .map_err(|error| Diagnostic::new(format!("cannot start a thread: {error}")).with_remedy("use --jobs 1"))?;
        Ok(Self { gathered, batch_size, full: Some(full), emptied, thread: Some(thread) })
    }

    /// As [`Pipeline::read`].
    pub(crate) fn read(&mut self, log: &mut Log, answers: &mut Vec<Answer>, now: Fs) -> Result<()> {
        self.gathered.append(log, answers, now);
        if self.gathered.log.entry_count() < self.batch_size {
            return Ok(());
        }
        let empty = Batch { until: now, ..self.emptied.try_recv().unwrap_or_default() };
        let batch = std::mem::replace(&mut self.gathered, empty);
        // The thread takes no more only if it has failed.
        let is_taken = self.full.as_ref().is_some_and(|full| full.send(batch).is_ok());
        if is_taken { Ok(()) } else { self.join().map(drop) }
    }

    /// Waits for the observers, and gives them back.
    pub(crate) fn join(&mut self) -> Result<Pipeline> {
        self.full = None;
        let outcome = self.thread.take().map_or_else(|| Ok(Ok(Pipeline::default())), JoinHandle::join);
        let mut pipeline = outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        pipeline.state.gathered = std::mem::take(&mut self.gathered);
        Ok(pipeline)
    }
}

impl Drop for Beside {
    /// The drafts of the output files must be gone when a run that has failed returns.
    fn drop(&mut self) {
        self.full = None;
        drop(self.thread.take().map(JoinHandle::join));
    }
}
