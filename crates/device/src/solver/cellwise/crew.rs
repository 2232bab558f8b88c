//! Threads that share the parts of a job, in rounds of some microseconds.
//!
//! A part goes to whoever claims it first, so the caller never waits for a thread that has not begun. If it waits
//! longer for helpers that have lost their core than their help has saved, it works alone for a while.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use super::region::Apart;

/// A thread that has spun for so long goes to sleep. Waking it takes longer than most rounds.
const PATIENCE: Duration = Duration::from_micros(300);
/// The most of the time saved that is set against later waits.
const MAX_CREDIT: Duration = Duration::from_millis(20);
/// The caller works alone for so many times the wait that used up the credit.
const RETREAT: u32 = 20;

pub(super) trait Job: Send + Sync + 'static {
    fn part_count(&self) -> usize;

    fn work_on(&self, part: usize);
}

#[derive(Debug)]
struct Board<J> {
    job: J,
    round: Apart<AtomicU64>,
    /// For each part, the last round in which it was claimed.
    claims: Vec<Apart<AtomicU64>>,
    /// The parts that have been done in all rounds.
    done: Apart<AtomicU64>,
    is_dismissed: AtomicBool,
}

/// Counts a part as done even if it panics, so that the caller goes on to notice.
struct Done<'a>(&'a AtomicU64);

impl Drop for Done<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, SeqCst);
    }
}

impl<J: Job> Board<J> {
    /// Each thread starts at a part of its own, whose data is then in its cache. Returns how many it has done.
    fn take_part(&self, round: u64, first: usize) -> usize {
        let mut taken = 0;
        for part in (first..self.claims.len()).chain(0..first) {
            let claim = &self.claims[part].0;
            if claim.load(SeqCst) < round && claim.fetch_max(round, SeqCst) < round {
                let _done = Done(&self.done.0);
                self.job.work_on(part);
                taken += 1;
            }
        }
        taken
    }

    fn help(&self, first: usize) {
        let mut last = 0;
        while !self.is_dismissed.load(SeqCst) {
            if spin_until(|| self.round.0.load(SeqCst) != last) {
                last = self.round.0.load(SeqCst);
                self.take_part(last, first);
            } else {
                thread::park();
            }
        }
    }
}

/// Returns false if patience ends first.
fn spin_until(is_ready: impl Fn() -> bool) -> bool {
    let mut since = None;
    loop {
        for _ in 0..64 {
            if is_ready() {
                return true;
            }
            std::hint::spin_loop();
        }
        if since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            return false;
        }
    }
}

#[derive(Debug)]
pub(super) struct Crew<J> {
    board: Arc<Board<J>>,
    threads: usize,
    /// They are started when they are first needed.
    helpers: Option<Vec<Thread>>,
    credit: Duration,
    alone_until: Instant,
}

impl<J: Job> Crew<J> {
    /// `threads` includes the caller's.
    pub(super) fn new(job: J, threads: usize) -> Self {
        let claims = (0..job.part_count()).map(|_| Apart::default()).collect();
        let board = Board { job, round: Apart::default(), claims, done: Apart::default(), is_dismissed: false.into() };
        Self { board: Arc::new(board), threads, helpers: None, credit: Duration::ZERO, alone_until: Instant::now() }
    }

    pub(super) fn job(&self) -> &J {
        &self.board.job
    }

    /// It has no effect once the helpers have been started.
    pub(super) fn set_threads(&mut self, threads: usize) {
        self.threads = threads;
    }

    /// Does each part once. Help is worth having only for work that `is_heavy`.
    pub(super) fn run(&mut self, is_heavy: bool) {
        let (board, parts) = (&self.board, self.board.claims.len());
        let threads = self.threads.min(parts);
        let Some(start) = (is_heavy && threads > 1).then(Instant::now).filter(|now| *now >= self.alone_until) else {
            return (0..parts).for_each(|part| board.job.work_on(part));
        };
        let helpers = self.helpers.get_or_insert_with(|| {
            let spawn = |helper: usize| {
                let board = board.clone();
                // If the system has no thread to give, the others do its share.
                thread::Builder::new().spawn(move || board.help(helper * parts / threads)).ok()
            };
            (1..threads).filter_map(spawn).map(|handle| handle.thread().clone()).collect()
        });
        let round = board.round.0.fetch_add(1, SeqCst) + 1;
        helpers.iter().for_each(Thread::unpark);
        let taken = board.take_part(round, 0);
        let own = start.elapsed();
        let saved = own.mul_f64((parts - taken) as f64 / taken.max(1) as f64);
        self.credit = (self.credit + saved).min(MAX_CREDIT);
        let is_done = || board.done.0.load(SeqCst) == round * parts as u64;
        if spin_until(is_done) {
            return;
        }
        while !is_done() {
            thread::sleep(PATIENCE / 10);
        }
        let wait = start.elapsed() - own;
        if wait > self.credit {
            self.alone_until = Instant::now() + RETREAT * wait;
        }
        self.credit = self.credit.saturating_sub(wait);
    }
}

impl<J: Job + Clone> Clone for Crew<J> {
    fn clone(&self) -> Self {
        Self::new(self.board.job.clone(), self.threads)
    }
}

impl<J> Drop for Crew<J> {
    fn drop(&mut self) {
        self.board.is_dismissed.store(true, SeqCst);
        self.helpers.iter().flatten().for_each(Thread::unpark);
    }
}
