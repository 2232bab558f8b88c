//! How much delay the wire of each net may add, and must add, for timing to hold.
//!
//! The methods are those of Nair, Berman, Hauge and Yoffa, "Generation of Performance Constraints for Layout",
//! whose equations have no numbers. The step from a delay to a capacitance and a length is ours.

mod mixed;
mod report;
mod slack;
#[cfg(test)]
mod tests;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_delay::root::{Guess, find_root};

use self::slack::Problem;
use super::WireModel;
use super::paths::Paths;
use super::show::show_time;
use super::subject::Subject;
use super::timer::{Mode, Timer, Wire};

/// Without a period, wires may add this part to the longest path.
const DEFAULT_ALLOWANCE: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// The most delay for each net: all late slack is shared out
    Late,
    /// The least delay for each net that mends all hold violations
    Early,
    /// A range for each net, with the narrowest as wide as can be
    Mixed,
    /// As late, after first giving all nets the greatest equal margin
    Uniform,
}

pub struct Budgets<'a> {
    subject: &'a Subject,
    period: f64,
    /// The longest path without wires.
    bare_delay: f64,
    /// The width that every range has at least, for the methods that maximise it.
    margin: Option<f64>,
    /// The late slack when every net has all the capacitance that it may.
    slack_at_limits: Option<f64>,
    /// The late slack with the given wires, if there are any.
    slack_with_wires: Option<f64>,
    nets: Vec<NetBudget>,
}

struct NetBudget {
    net: usize,
    least_delay: f64,
    most: Option<Limit>,
    /// What the given wire takes.
    used: Option<Limit>,
}

/// A wire's delay, capacitance and length in µm.
#[derive(Clone, Copy)]
struct Limit {
    delay: f64,
    capacitance: f64,
    length: f64,
}

impl<'a> Budgets<'a> {
    /// With `check`, the design's wires are checked against the budgets.
    pub fn of(subject: &'a Subject, method: Method, model: WireModel, check: bool) -> Result<Self> {
        let timers = [Mode::Late, Mode::Early].map(|mode| Timer::without_wires(subject, mode));
        let paths = [Mode::Late, Mode::Early].map(|mode| Paths::new(subject, mode));
        let bare_delay =
            Some(paths[0].delay(&timers[0])).filter(|delay| delay.is_finite()).ok_or_else(|| subject.no_paths())?;
        let period = subject.constraints.limit().unwrap_or(bare_delay * (1.0 + DEFAULT_ALLOWANCE));
        if bare_delay > period && method != Method::Early {
            let cause = format!(
                "there is no slack to share: without wires the worst path is {} late",
                show_time(bare_delay - period)
            );
            return Err(Diagnostic::new(cause).with_remedy("lengthen the period, or run `involute size` first"));
        }
        let slopes = timers[0].load_slopes();
        // An ideal input is not slowed by capacitance, so a budget would be wasted on it.
        let [late, early] = [(0, period), (1, 0.0)].map(|(side, limit)| Problem {
            dag: &paths[side].dag,
            lengths: paths[side].lengths(&timers[side]),
            nets: paths[side].nets(subject).into_iter().map(|net| net.filter(|&net| slopes[net] > 0.0)).collect(),
            net_count: slopes.len(),
            limit,
        });
        let Ranges { least, most, margin } = Ranges::by(method, &late, &early)?;

        let mut budgets = Self {
            subject,
            period,
            bare_delay,
            margin,
            slack_at_limits: None,
            slack_with_wires: None,
            nets: Vec::new(),
        };
        let (on_late, on_early) = (late.budgeted(), early.budgeted());
        for net in (0..slopes.len()).filter(|&net| on_late[net] || on_early[net]) {
            let most = most
                .as_ref()
                .filter(|_| on_late[net])
                .map(|most| Limit::of(most[net], slopes[net], net, &timers[0], model));
            budgets.nets.push(NetBudget { net, least_delay: least[net], most, used: None });
        }
        budgets.slack_at_limits = most.map(|_| budgets.fit_capacitances(&paths[0], model));
        if check {
            budgets.measure_wires(&paths[0], &slopes, model);
        }
        Ok(budgets)
    }

    /// Delay is not quite linear in load, so the capacitances shrink until timing holds with all of them in place.
    /// Returns the slack then.
    fn fit_capacitances(&mut self, paths: &Paths, model: WireModel) -> f64 {
        let slack = |scale: f64| {
            let mut wires: Vec<_> = self.subject.graph.pins_of_net.iter().map(|pins| Wire::ideal(pins.len())).collect();
            for NetBudget { net, most, .. } in &self.nets {
                wires[*net].network.capacitance[0] = scale * most.map_or(0.0, |limit| limit.capacitance);
            }
            self.period - paths.delay(&Timer::with_wires(self.subject, Mode::Late, wires))
        };
        /// Finer than any wire estimate, at the cost of eight timing updates.
        const SCALE_RESOLUTION: f64 = 0.005;
        let safe = find_root([0.0, 1.0], 1.0, |scale, [safe, unsafe_from]| match unsafe_from - safe {
            ..=SCALE_RESOLUTION => Guess::Root(safe),
            _ => Guess::Miss { root_is_below: slack(scale) < 0.0, next: None },
        });
        let slack = slack(safe);
        for limit in self.nets.iter_mut().filter_map(|budget| budget.most.as_mut()) {
            limit.capacitance *= safe;
            limit.length = limit.length.min(limit.capacitance / model.capacitance);
        }
        slack
    }

    fn measure_wires(&mut self, paths: &Paths, slopes: &[f64], model: WireModel) {
        let timer = Timer::new(self.subject, Mode::Late);
        self.slack_with_wires = Some(self.period - paths.delay(&timer));
        for NetBudget { net, used, .. } in &mut self.nets {
            let sinks = self.subject.graph.sinks(*net);
            let along_wire = sinks.map(|pin| timer.wire_delay(pin, true)).fold(0.0, f64::max);
            let capacitance = timer.load(*net, true) - pin_load(&timer, *net);
            *used = Some(Limit {
                delay: slopes[*net] * capacitance + along_wire,
                capacitance,
                length: capacitance / model.capacitance,
            });
        }
    }

    /// Whether all wires that were checked lie within their ranges.
    pub fn is_met(&self) -> bool {
        self.nets.iter().all(|budget| !budget.is_over() && !budget.is_under())
    }
}

impl NetBudget {
    fn is_over(&self) -> bool {
        self.used
            .zip(self.most)
            .is_some_and(|(used, most)| used.delay > most.delay + 1e-6 || used.capacitance > most.capacitance + 1e-6)
    }

    fn is_under(&self) -> bool {
        self.used.is_some_and(|used| used.delay < self.least_delay - 1e-6)
    }
}

impl Limit {
    /// The length is that of one wire with all pins at its far end. Its Elmore delay is quadratic in it. No load
    /// goes past the end of the driver's tables.
    fn of(delay: f64, slope: f64, net: usize, timer: &Timer, model: WireModel) -> Self {
        let pins = pin_load(timer, net);
        let capacitance = (delay / slope).min(timer.max_load(net) - pins).max(0.0);
        let linear = slope * model.capacitance + model.resistance * pins;
        let length =
            2.0 * delay / (linear + (linear * linear + 2.0 * model.resistance * model.capacitance * delay).sqrt());
        Self { delay, capacitance, length }
    }
}

fn pin_load(timer: &Timer, net: usize) -> f64 {
    timer.subject.graph.pins_of_net[net].iter().map(|&pin| timer.pin_load(pin, true)).sum()
}

/// The delay that each net must add and may add.
struct Ranges {
    least: Vec<f64>,
    most: Option<Vec<f64>>,
    margin: Option<f64>,
}

impl Ranges {
    fn by(method: Method, late: &Problem, early: &Problem) -> Result<Self> {
        let everywhere = |delay| vec![delay; late.net_count];
        let (least, margin) = match method {
            Method::Late => (everywhere(0.0), None),
            Method::Uniform => (everywhere(0.0), late.uniform_margin()),
            Method::Early => (everywhere((early.dag.length(&early.lengths) - early.limit).max(0.0)), None),
            Method::Mixed => mixed::solve(late, early)?,
        };
        let start = least.iter().map(|delay| delay + margin.unwrap_or(0.0)).collect();
        let most = (method != Method::Early).then(|| late.raise(start));
        Ok(Self {
            least: if matches!(method, Method::Early | Method::Mixed) { early.lower(least)? } else { least },
            most,
            margin,
        })
    }
}
