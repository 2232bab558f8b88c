//! Energy over time, in bounded memory.

use involute_base::units::{Dimension, Fs, Time, to_ps};

use crate::report::Power;

/// About one edge of a gate. An event is booked at one instant, so less would exaggerate the peak.
const LEAST_WIDTH: Fs = 100_000;

/// The windows double in width when there would be more than this many: of a width not given, and of a given one.
const MOST_WINDOWS: [u64; 2] = [1 << 10, 1 << 20];

#[derive(Clone)]
pub(super) struct Windows {
    from: Fs,
    width: Fs,
    most: u64,
    energies: Vec<f64>,
}

impl Windows {
    pub(super) fn new(from: Fs, width: Option<Fs>) -> Self {
        let most = MOST_WINDOWS[usize::from(width.is_some())];
        Self { from, width: width.unwrap_or(LEAST_WIDTH), most, energies: Vec::new() }
    }

    pub(super) fn add(&mut self, time: Fs, energy: f64) {
        let elapsed = time.saturating_sub(self.from);
        while elapsed / self.width >= self.most {
            self.energies = self.energies.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.width *= 2;
        }
        let index = (elapsed / self.width) as usize;
        self.energies.resize(self.energies.len().max(index + 1), 0.0);
        self.energies[index] += energy;
    }

    /// What `total` has beyond the events, such as leakage, is spread evenly. The last window may be cut short by `end`.
    pub(super) fn power(&mut self, end: Fs, total: f64) -> Power {
        let span = end.saturating_sub(self.from).max(1);
        self.add(self.from + span - 1, 0.0);
        let at_the_end: f64 = self.energies.drain(span.div_ceil(self.width) as usize..).sum();
        self.add(self.from + span - 1, at_the_end);
        let steady = (total - self.energies.iter().sum::<f64>()) / span as f64;
        let with_steady =
            |(energy, index): (&f64, Fs)| energy + steady * self.width.min(span - index * self.width) as f64;
        let energies: Vec<_> = self.energies.iter().zip(0..).map(with_steady).collect();
        let (peak, at) =
            energies.iter().zip(0..).fold((0.0, 0), |most, (&new, at)| if new > most.0 { (new, at) } else { most });
        Power {
            window_s: Time(self.width).as_seconds(),
            average_w: Dimension::Power.to_si(total / to_ps(span)),
            peak_w: Dimension::Power.to_si(peak / to_ps(self.width.min(span))),
            peak_at_s: Time(self.from + at * self.width).as_seconds(),
            energies_j: energies.into_iter().map(|energy| Dimension::Energy.to_si(energy)).collect(),
        }
    }
}
