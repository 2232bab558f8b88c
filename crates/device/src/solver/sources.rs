//! Nodes with a given piecewise-linear voltage.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use involute_base::units::{FS_PER_PS, Fs, to_fs};
use involute_formats::transistors::SUPPLY;

/// The corners of a piecewise-linear voltage, in order and never empty. It is constant beyond them.
#[derive(Clone, Debug)]
pub struct Waveform(pub VecDeque<(Fs, f64)>);

impl Waveform {
    pub fn constant(voltage: f64) -> Self {
        Self([(0, voltage)].into())
    }

    pub(super) fn at(&self, time: Fs) -> f64 {
        let next = self.0.partition_point(|corner| corner.0 <= time);
        let (start, from) = self.0[next.saturating_sub(1)];
        match self.0.get(next) {
            Some(&(end, to)) if next > 0 => from + (to - from) * (time - start) as f64 / (end - start) as f64,
            _ => from,
        }
    }

    /// Drops what comes after `time`.
    fn cut(&mut self, time: Fs) {
        let voltage = self.at(time);
        self.0.truncate(self.0.partition_point(|corner| corner.0 < time));
        self.0.push_back((time, voltage));
    }

    fn push(&mut self, time: Fs, voltage: f64) {
        let earliest = self.0.back().map_or(0, |last| last.0 + 1);
        self.0.push_back((time.max(earliest), voltage));
    }

    /// Follows a ramp between the rails from where it meets the present course. If that is before `now`, the voltage
    /// heads for the crossing as long as that lies ahead, and otherwise for the end of the ramp.
    pub fn ramp(&mut self, crossing: Fs, [from, to]: [f64; 2], duration: f64, now: Fs) {
        let half = to_fs(duration / 2.0).max(1);
        let line = |time: Fs| (from + to) / 2.0 + (to - from) * (time as f64 - crossing as f64) / (2 * half) as f64;
        let is_ahead = |time: Fs| (line(time) - self.at(time)) * (to - from) >= 0.0;
        let (mut early, mut late) = (crossing.saturating_sub(half).max(now), crossing + half);
        let is_late = early > crossing.saturating_sub(half) && is_ahead(early);
        if !is_ahead(early) {
            while early + 1 < late {
                let middle = early.midpoint(late);
                (early, late) = if is_ahead(middle) { (early, middle) } else { (middle, late) };
            }
        }
        self.cut(early);
        if is_late && crossing > early {
            self.push(crossing, line(crossing));
        }
        self.push((crossing + half).max(if is_late { early + half / 2 } else { 0 }), to);
    }

    /// Start, end and height of each part that is not flat.
    fn slopes(&self) -> impl Iterator<Item = (Fs, Fs, f64)> {
        let parts = self.0.iter().zip(self.0.iter().skip(1));
        parts.filter(|(a, b)| a.1 != b.1).map(|(a, b)| (a.0, b.0, (b.1 - a.1).abs()))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Sources {
    waveforms: Vec<Waveform>,
    /// Those that change during the next step, or are about to.
    pub(super) changing: Vec<usize>,
    is_changing: Vec<bool>,
    /// When the others start to change. An entry that is out of date costs only a look.
    waiting: BinaryHeap<Reverse<(Fs, usize)>>,
    /// The most that a source may move in a step.
    stride: f64,
}

impl Sources {
    pub(super) fn new(count: usize, stride: f64) -> Self {
        let (waveforms, is_changing) = (vec![Waveform::constant(0.0); count], vec![false; count]);
        Self { waveforms, changing: Vec::new(), is_changing, waiting: BinaryHeap::new(), stride }
    }

    pub(super) fn count(&self) -> usize {
        self.waveforms.len()
    }

    pub(super) fn node(source: usize) -> usize {
        SUPPLY + 1 + source
    }

    pub(super) fn of_node(&self, node: usize) -> Option<usize> {
        node.checked_sub(Self::node(0)).filter(|&source| source < self.waveforms.len())
    }

    pub(super) fn voltage(&self, source: usize, time: Fs) -> f64 {
        self.waveforms[source].at(time)
    }

    /// The slope just after `time`, so it is zero when a ramp has ended.
    pub(super) fn slope(&self, source: usize, time: Fs) -> f64 {
        (self.voltage(source, time + 1) - self.voltage(source, time)) * FS_PER_PS
    }

    pub(super) fn are_constant(&self) -> bool {
        self.changing.is_empty() && self.waiting.is_empty()
    }

    pub(super) fn hold(&mut self, source: usize, voltage: f64) {
        self.waveforms[source] = Waveform::constant(voltage);
    }

    pub(super) fn replace(&mut self, source: usize, corners: &[(Fs, f64)], now: Fs) {
        let Some(&(start, _)) = corners.first() else { return };
        self.waveforms[source].cut(start.max(now));
        corners.iter().for_each(|&(time, voltage)| self.waveforms[source].push(time, voltage));
        self.waiting.push(Reverse((start, source)));
    }

    pub(super) fn ramp(&mut self, source: usize, crossing: Fs, swing: [f64; 2], duration: f64, now: Fs) {
        self.waveforms[source].ramp(crossing, swing, duration, now);
        self.waiting.push(Reverse((crossing.saturating_sub((duration * FS_PER_PS) as Fs), source)));
    }

    /// Shortens a step from `now` to `end` so that it resolves the sources.
    pub(super) fn bound(&mut self, now: Fs, mut end: Fs) -> Fs {
        let mut next = 0;
        loop {
            for &source in &self.changing[next..] {
                for (start, stop, height) in self.waveforms[source].slopes().filter(|slope| slope.1 > now) {
                    if start >= end {
                        break;
                    }
                    let resolution = ((stop - start) as f64 * (self.stride / height).min(1.0)) as Fs;
                    end = end.min(start.max(now + resolution));
                }
            }
            next = self.changing.len();
            let Some(&Reverse((_, source))) = self.waiting.peek().filter(|first| first.0.0 < end) else { return end };
            self.waiting.pop();
            if !std::mem::replace(&mut self.is_changing[source], true) {
                self.changing.push(source);
            }
        }
    }

    /// Forgets what lies before the step from `previous` to `now`, and sets aside the sources that pause.
    pub(super) fn retire(&mut self, previous: Fs, now: Fs) {
        self.changing.retain(|&source| {
            let waveform = &mut self.waveforms[source];
            while waveform.0.get(1).is_some_and(|corner| corner.0 <= previous) {
                waveform.0.pop_front();
            }
            let resumes = waveform.slopes().find(|slope| slope.1 > now).map(|slope| slope.0);
            self.is_changing[source] = resumes.is_some_and(|start| start <= now);
            self.waiting.extend(resumes.filter(|&start| start > now).map(|start| Reverse((start, source))));
            self.is_changing[source]
        });
    }
}
