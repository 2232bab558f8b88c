//! The progress bar of a run, and its end at Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use involute_base::units::{Dimension, Time};

/// A run shorter than this shows no progress bar.
const PATIENCE: Duration = Duration::from_secs(1);

/// The shell's status for a process that Ctrl-C ended.
pub(super) const INTERRUPTED: u8 = 130;

static STOP: AtomicBool = AtomicBool::new(false);

/// From now on, a Ctrl-C only sets [`is_interrupted`]. A second one ends the program at once.
pub(super) fn catch_interruption() {
    // Without a handler, Ctrl-C still leaves earlier outputs whole.
    let _ = ctrlc::set_handler(|| {
        if STOP.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
    });
}

pub(super) fn is_interrupted() -> bool {
    STOP.load(Ordering::Relaxed)
}

/// Breaks off after a Ctrl-C.
pub(super) fn interruption() -> impl FnMut(Time, Option<f64>) -> ControlFlow<()> {
    catch_interruption();
    |_, _| if is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// The same with a progress bar, from the time and the part that is done.
pub(super) fn watcher() -> impl FnMut(Time, Option<f64>) -> ControlFlow<()> {
    let mut interruption = interruption();
    let (start, mut shown, mut calls) = (Instant::now(), None, 0u32);
    move |time, done| {
        calls = calls.wrapping_add(1);
        if calls.is_multiple_of(16) && start.elapsed() > PATIENCE {
            let bar = shown.get_or_insert_with(|| bar("{wide_bar} {percent:>3} %  {msg:>12}  {eta} left"));
            bar.set_length(1000);
            bar.set_position((1000.0 * done.unwrap_or(0.0)) as u64);
            bar.set_message(Dimension::Time.format(time.as_ps()));
        }
        interruption(time, done)
    }
}

/// It shows only on a terminal, and vanishes when it is dropped.
pub(super) fn bar(template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear)
}
