//! The waveforms of a cell of piecewise-linear transistors, from moments.
//!
//! Kao and Horowitz, "Efficient Moment-Based Timing Analysis for Variable Accuracy Switch Level Simulation". While no
//! transistor leaves its region the cell is linear (section 6.1), and each moment takes one DC solve with the
//! capacitors as current sources (section 3). That solve is dense here, in place of their tree passes. All stages
//! advance together, so floating capacitors, loops and feedback need nothing more.
//!
//! The paper fits poles to moments about s = 0, which fails for a node that floats or is fed by a saturated transistor.
//! These moments are about s = σ instead. They are the coefficients of the waveform in Laguerre polynomials of σt.

use involute_delay::root::{Guess, find_root, illinois};
use involute_formats::transistors::{GROUND, Passive, Polarity};
use nalgebra::{DMatrix, DVector};

use super::law::Linear;
use super::network::{Network, Switch};

/// In ps: about a fast gate's delay. The step control corrects it within a few pieces.
const FIRST_HORIZON: f64 = 10.0;
/// Step control: the horizon grows fast while the error is far below its tolerance, and shrinks as fast on a failure.
const FAST_GROWTH: f64 = 4.0;
/// Near the tolerance it grows slowly, so that few pieces are rejected.
const SLOW_GROWTH: f64 = 1.3;
/// A piece that a change of region cut short suggests more such changes, so the next horizon stays near its length.
const MAX_HORIZON_PER_LENGTH: f64 = 8.0;
/// An output this far from half the supply is within 1 % of its rail, and crosses no level again.
const SETTLED_SWING: f64 = 0.49;

const MOMENTS: usize = 8;

/// For how long one set of moments is used, times σ.
const HORIZON: f64 = 3.0;

/// The most that the last moments may add to a voltage, as a part of the supply.
const VOLTAGE_TOLERANCE: f64 = 1e-4;

/// By how much a transistor may overstay its region, over its conductance. It keeps a node that rests on a boundary
/// from chattering.
const REGION_TOLERANCE: f64 = 1e-3;

/// At how many times of a horizon the regions are checked.
const CHECKS: u32 = 6;

/// A piece may end once it overstays a region by less than this many tolerances,
const MAX_OVERSTAY: f64 = 4.0;

/// or once the search for its end has halved the interval this often.
const MAX_HALVINGS: u32 = 16;

/// A cell that needs more is oscillating.
const MAX_PIECES: usize = 20_000;

/// A cell is at rest after the time that this resistance, in kΩ, takes to charge its largest capacitance and 100 fF.
const REST: f64 = 1e3;

/// Where the output's crossings are timed.
const LEVELS: [f64; 3] = [0.2, 0.5, 0.8];

/// An input's linear edge to the other level.
#[derive(Clone, Copy)]
pub(super) struct Ramp {
    pub(super) input: usize,
    pub(super) rises: bool,
    pub(super) start: f64,
    pub(super) duration: f64,
}

/// A cell with a load on each output, and its voltages as parts of the supply.
#[derive(Clone)]
pub(super) struct Transient<'a> {
    network: &'a Network,
    pub(super) voltages: Vec<f64>,
    /// The nodes that are not sources. Each has a row of the matrices.
    unknowns: Vec<usize>,
    rows: Vec<Option<usize>>,
    /// With a column for every node.
    capacitance: DMatrix<f64>,
}

/// The waveforms from now until a transistor changes its region.
struct Piece<'a> {
    transient: &'a Transient<'a>,
    regions: Vec<Linear>,
    /// Of the sources, by node.
    slopes: &'a DVector<f64>,
    sigma: f64,
    moments: Vec<DVector<f64>>,
}

impl<'a> Transient<'a> {
    pub(super) fn new(network: &'a Network, load: f64, voltages: Vec<f64>) -> Self {
        let unknowns: Vec<_> = (0..network.node_count()).filter(|&node| !network.is_source(node)).collect();
        let rows: Vec<_> = (0..network.node_count()).map(|node| unknowns.binary_search(&node).ok()).collect();
        let mut capacitance = DMatrix::zeros(unknowns.len(), rows.len());
        let loads = network.outputs.iter().map(|&output| Passive { nodes: [output, GROUND], value: load });
        for Passive { nodes: [a, b], value } in network.capacitors.iter().copied().chain(loads) {
            for (own, other) in [(a, b), (b, a)] {
                if let Some(row) = rows[own] {
                    capacitance[(row, own)] += value;
                    capacitance[(row, other)] -= value;
                }
            }
        }
        Self { network, voltages, unknowns, rows, capacitance }
    }

    /// Applies the ramps, which start at time 0 or later, and runs until the cell rests or `watched` has switched.
    /// Returns when it last crossed each of [`LEVELS`], or nothing if the cell does not come to rest.
    pub(super) fn run(&mut self, ramps: &[Ramp], watched: usize) -> Option<[Option<f64>; 3]> {
        let mut corners: Vec<_> = ramps.iter().flat_map(|ramp| [ramp.start, ramp.start + ramp.duration]).collect();
        corners.sort_by(f64::total_cmp);
        let last_edge = corners.last().copied().unwrap_or(0.0);
        corners.push(last_edge + REST * (100.0 + self.capacitance.max()));
        let (mut now, mut horizon, mut crossings) = (0.0, FIRST_HORIZON, [None; 3]);
        for _ in 0..MAX_PIECES {
            let Some(&corner) = corners.iter().find(|&&corner| corner > now + 1e-9) else { return Some(crossings) };
            let slopes = self.slopes(ramps, 0.5 * (now + corner));
            horizon = horizon.min(corner - now);
            let piece = Piece::new(self, &slopes, HORIZON / horizon);
            let length = piece.as_ref().and_then(|piece| piece.valid_length(horizon));
            let Some((piece, length)) = piece.zip(length) else {
                horizon /= FAST_GROWTH;
                continue;
            };
            for (crossing, level) in crossings.iter_mut().zip(LEVELS) {
                *crossing = piece.crossing(watched, level, length).map(|time| now + time).or(*crossing);
            }
            let growth = if piece.error() < 0.01 * VOLTAGE_TOLERANCE { FAST_GROWTH } else { SLOW_GROWTH };
            horizon = (horizon * growth).min(MAX_HORIZON_PER_LENGTH * length);
            self.voltages = piece.voltages(length);
            now += length;
            if crossings[1].is_some() && now >= last_edge && (self.voltages[watched] - 0.5).abs() > SETTLED_SWING {
                return Some(crossings);
            }
        }
        None
    }

    fn slopes(&self, ramps: &[Ramp], time: f64) -> DVector<f64> {
        let mut slopes = DVector::zeros(self.rows.len());
        for ramp in ramps.iter().filter(|ramp| (0.0..ramp.duration).contains(&(time - ramp.start))) {
            slopes[ramp.input] = if ramp.rises { 1.0 } else { -1.0 } / ramp.duration;
        }
        slopes
    }
}

impl Switch {
    fn terminals(&self) -> [usize; 3] {
        [self.gate, self.channel[0], self.channel[1]]
    }

    /// The voltages of its terminals as its law takes them.
    fn biases(&self, voltages: &[f64]) -> [f64; 3] {
        self.terminals().map(|node| if self.polarity == Polarity::N { voltages[node] } else { 1.0 - voltages[node] })
    }
}

impl<'a> Piece<'a> {
    /// With y for the change of the voltages from now on, C·y′ + G·y = present + growth·t.
    fn new(transient: &'a Transient<'a>, slopes: &'a DVector<f64>, sigma: f64) -> Option<Self> {
        let Transient { network, voltages, unknowns, rows, capacitance } = transient;
        let regions: Vec<_> =
            network.switches.iter().map(|switch| switch.law.region(switch.biases(voltages))).collect();
        let mut conductance = DMatrix::zeros(unknowns.len(), rows.len());
        let mut present = -(capacitance * slopes);
        for (switch, region) in network.switches.iter().zip(&regions) {
            let current = region.at(switch.biases(voltages)) * if switch.polarity == Polarity::N { 1.0 } else { -1.0 };
            for (row, sign) in
                switch.channel.iter().zip([1.0, -1.0]).filter_map(|(&end, sign)| Some((rows[end]?, sign)))
            {
                present[row] -= sign * current;
                switch
                    .terminals()
                    .into_iter()
                    .zip(region.factors)
                    .for_each(|(node, factor)| conductance[(row, node)] += sign * factor);
            }
        }
        let growth = &conductance * slopes / -sigma;
        let conductance = conductance.select_columns(unknowns);
        let factors = (&conductance + capacitance.select_columns(unknowns) * sigma).lu();
        let mut sources = [&present + &growth, -present - &growth * 2.0, growth].into_iter();
        let mut moments = Vec::<DVector<f64>>::with_capacity(MOMENTS);
        for _ in 0..MOMENTS {
            let mut moment = sources.next().unwrap_or_else(|| DVector::zeros(unknowns.len()));
            moments.last().into_iter().for_each(|before| moment.gemv(1.0, &conductance, before, 1.0));
            factors.solve_mut(&mut moment).then(|| moments.push(moment))?;
        }
        Some(Self { transient, regions, slopes, sigma, moments })
    }

    fn error(&self) -> f64 {
        self.moments[MOMENTS - 2..].iter().map(|moment| moment.norm()).sum()
    }

    fn polynomials(&self, time: f64) -> [f64; MOMENTS] {
        let (mut values, x) = ([1.0; MOMENTS], self.sigma * time);
        values[1] = 1.0 - x;
        for order in 2..MOMENTS {
            let k = order as f64;
            values[order] = ((2.0 * k - 1.0 - x) * values[order - 1] - (k - 1.0) * values[order - 2]) / k;
        }
        values
    }

    fn voltage(&self, node: usize, time: f64, polynomials: &[f64; MOMENTS]) -> f64 {
        let change = |row: usize| self.moments.iter().zip(polynomials).map(|(moment, value)| moment[row] * value).sum();
        self.transient.voltages[node] + self.transient.rows[node].map_or(self.slopes[node] * time, change)
    }

    fn voltages(&self, time: f64) -> Vec<f64> {
        let polynomials = self.polynomials(time);
        (0..self.slopes.len()).map(|node| self.voltage(node, time, &polynomials)).collect()
    }

    /// By how many tolerances the worst transistor has overstayed its region.
    fn overstay(&self, time: f64) -> f64 {
        let voltages = self.voltages(time);
        let of_switch = |(switch, region): (&Switch, &Linear)| {
            let biases = switch.biases(&voltages);
            (region.at(biases) - switch.law.current(biases)).abs() * switch.resistance / REGION_TOLERANCE
        };
        self.transient.network.switches.iter().zip(&self.regions).map(of_switch).fold(0.0, f64::max)
    }

    /// Until the horizon or just after the first change of region. None if the horizon is too far for these moments.
    fn valid_length(&self, horizon: f64) -> Option<f64> {
        (self.error() <= VOLTAGE_TOLERANCE).then_some(())?;
        let step = horizon / f64::from(CHECKS);
        let mut checks = (1..=CHECKS).map(|check| step * f64::from(check)).map(|time| (time, self.overstay(time)));
        let Some((mut late, mut excess)) = checks.find(|&(_, excess)| excess > 1.0) else { return Some(horizon) };
        let (mut early, mut halvings) = (late - step, 0..MAX_HALVINGS);
        find_root([early, late], 0.5 * (early + late), |middle, _| {
            if halvings.next().is_none() || excess < MAX_OVERSTAY {
                return Guess::Root(late);
            }
            match self.overstay(middle) {
                ..=1.0 => early = middle,
                over => (late, excess) = (middle, over),
            }
            Guess::Miss { root_is_below: late == middle, next: None }
        });
        (excess < MAX_OVERSTAY || early > 0.0 || horizon < 1e-6).then_some(late)
    }

    fn crossing(&self, node: usize, level: f64, length: f64) -> Option<f64> {
        let excess = |time: f64| self.voltage(node, time, &self.polynomials(time)) - level;
        let [start, end] = [(0.0, self.transient.voltages[node] - level), (length, excess(length))];
        ((start.1 < 0.0) != (end.1 < 0.0)).then(|| illinois(excess, start, end))
    }
}
