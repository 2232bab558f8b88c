//! A design's sizes with their costs, and what a change of one would bring.

use super::costs::Costs;
use super::lagrangian::{Goal, Relaxed};
use crate::paths::Paths;
use crate::subject::Subject;
use crate::timer::{Mode, Sensitivities, Timer};

pub(super) struct Sizer<'a, 'p> {
    pub(super) timer: Timer<'a>,
    pub(super) paths: &'p Paths,
    pub(super) costs: Costs,
    /// The instances that may change, in the order of the signals.
    pub(super) sizable: Vec<usize>,
    pub(super) goal: Goal,
}

pub(super) struct Snapshot {
    score: (f64, f64),
    pub(super) sizes: Vec<usize>,
}

impl<'a, 'p> Sizer<'a, 'p> {
    pub(super) fn new(
        subject: &'a Subject,
        paths: &'p Paths,
        costs: Costs,
        sizable: Vec<usize>,
        limit: Option<f64>,
    ) -> Self {
        let timer = Timer::new(subject, Mode::Late);
        let goal = Goal::new(limit, paths.delay(&timer), costs.iter().map(|costs| costs[0]).sum());
        Self { timer, paths, costs, sizable, goal }
    }

    pub(super) fn delay(&self) -> f64 {
        self.paths.delay(&self.timer)
    }

    /// Less is better.
    pub(super) fn score(&self) -> (f64, f64) {
        self.goal.score(self.delay(), self.cost())
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        Snapshot { score: self.score(), sizes: self.sizes() }
    }

    pub(super) fn keep_if_better(&self, best: &mut Snapshot) {
        if self.score() < best.score {
            *best = self.snapshot();
        }
    }

    /// By how much another size of an instance changes the load of a net, falling and rising.
    fn load_change(&self, instance: usize, size: usize, net: usize) -> [f64; 2] {
        let graph = &self.timer.subject.graph;
        let pins = || graph.pins_of_instance[instance].clone().filter(|&pin| graph.pins[pin].net == net);
        let change = |pin, rising| self.timer.pin_load_at(pin, rising, |_| size) - self.timer.pin_load(pin, rising);
        [false, true].map(|rising| pins().map(|pin| change(pin, rising)).sum())
    }

    fn with(&self, instance: usize, size: usize) -> impl Fn(usize) -> usize + Copy {
        move |other| if other == instance { size } else { self.timer.sizes()[other] }
    }

    /// The weighted delays around an instance, plus its cost, if it had this size.
    pub(super) fn local_cost(&self, sensitivities: &Sensitivities, instance: usize, size: usize) -> f64 {
        let of_net = |net| {
            sensitivities.of_net(&self.timer, net, self.load_change(instance, size, net), self.with(instance, size))
        };
        self.costs[instance][size] + self.timer.subject.graph.nets_of(instance).map(of_net).sum::<f64>()
    }

    /// The sizes that cause no new or worse max-capacitance violation on the instance's nets.
    pub(super) fn allowed_sizes(&self, instance: usize) -> Vec<usize> {
        let overload = |size: usize| {
            let of_net = |net| {
                let load = self.timer.load(net, true) + self.load_change(instance, size, net)[1];
                (load - self.timer.max_load_at(net, self.with(instance, size))).max(0.0)
            };
            self.timer.subject.graph.nets_of(instance).map(of_net).sum::<f64>()
        };
        let present = overload(self.timer.sizes()[instance]);
        (0..self.costs[instance].len()).filter(|&size| overload(size) <= present).collect()
    }

    /// Gives an instance the allowed size for which `measure` is least.
    pub(super) fn choose(&mut self, instance: usize, measure: impl Fn(&Self, usize) -> f64) {
        let measured = self.allowed_sizes(instance).into_iter().map(|size| (measure(self, size), size));
        if let Some((_, size)) = measured.min_by(|a, b| a.0.total_cmp(&b.0)) {
            self.timer.resize(instance, size);
        }
    }
}

impl Relaxed for Sizer<'_, '_> {
    type Sizes = Vec<usize>;

    fn lengths(&self) -> Vec<f64> {
        self.paths.lengths(&self.timer)
    }

    fn cost(&self) -> f64 {
        self.costs.iter().zip(self.timer.sizes()).map(|(costs, &size)| costs[size]).sum()
    }

    fn sizes(&self) -> Vec<usize> {
        self.timer.sizes().to_vec()
    }

    fn relax(&mut self, multipliers: &[f64]) {
        let sensitivities = Sensitivities::new(&self.timer, self.paths, multipliers);
        for instance in self.sizable.clone().into_iter().rev() {
            self.choose(instance, |sizer, size| sizer.local_cost(&sensitivities, instance, size));
        }
        self.timer.update();
    }
}
