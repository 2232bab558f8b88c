//! Series-parallel networks of transistors whose resistance falls with their age: R(s) = α/s + R.
//!
//! The transistor is that of Ferdowsi and others, "A Hybrid Delay Model for Interconnected Multi-Input Gates". The
//! equations are derived here, and have not been compared with theirs. Any such network has a resistance
//! Z(t) = R + Σ b/(t + q) and a conductance Y(t) = G − Σ g/(t + q′), so the time that it needs to move a charge has one
//! form for all of them.

use smallvec::SmallVec;

use super::lambert::omega;
use crate::root::{Guess, bisect, find_root, newton};

#[derive(Clone, Debug, PartialEq)]
pub enum Network {
    /// Conducts while input `pin` has the level `on`.
    Transistor {
        pin: usize,
        on: bool,
        resistance: f64,
        alpha: f64,
    },
    Resistor(f64),
    Series(Vec<Self>),
    Parallel(Vec<Self>),
}

/// `weight / (t + offset)`
#[derive(Clone, Copy, Debug)]
struct Term {
    weight: f64,
    offset: f64,
}

type Terms = SmallVec<[Term; 4]>;

/// A resistance, whose terms add, or a conductance, whose terms subtract.
struct Form {
    constant: f64,
    terms: Terms,
}

/// A conducting network from some instant on. By time t it has done the work of F(t) = t − Σ c·ln(1 + t/q) at full
/// strength.
#[derive(Clone, Debug)]
pub struct Conduction {
    /// With all transistors fully on.
    pub resistance: f64,
    terms: Terms,
}

impl Network {
    pub fn conducts(&self, levels: u32) -> bool {
        match self {
            Self::Transistor { pin, on, .. } => (levels >> pin & 1 == 1) == *on,
            Self::Resistor(_) => true,
            Self::Series(parts) => parts.iter().all(|part| part.conducts(levels)),
            Self::Parallel(parts) => parts.iter().any(|part| part.conducts(levels)),
        }
    }

    /// The network behind a wire, or None if it is open. `age` tells for how long a pin's transistors have been on.
    pub fn conduction(&self, levels: u32, age: &impl Fn(usize) -> f64, wire: f64) -> Option<Conduction> {
        let mut form = self.resistance(levels, age)?;
        form.constant += wire;
        let resistance = form.constant;
        let mut terms = form.inverted(true).terms;
        terms.iter_mut().for_each(|term| term.weight *= resistance);
        Some(Conduction { resistance, terms })
    }

    fn resistance(&self, levels: u32, age: &impl Fn(usize) -> f64) -> Option<Form> {
        if !self.conducts(levels) {
            return None;
        }
        match self {
            &Self::Transistor { pin, resistance, alpha, .. } => {
                let term = Some(Term { weight: alpha, offset: age(pin) });
                let terms = term.filter(|term| alpha > 0.0 && term.offset.is_finite()).into_iter().collect();
                Some(Form { constant: resistance, terms })
            }
            &Self::Resistor(constant) => Some(Form { constant, terms: Terms::new() }),
            Self::Series(parts) => parts.iter().filter_map(|part| part.resistance(levels, age)).reduce(Form::plus),
            Self::Parallel(parts) => {
                let branches = parts.iter().filter_map(|part| part.resistance(levels, age));
                branches.reduce(|a, b| a.inverted(true).plus(b.inverted(true)).inverted(false))
            }
        }
    }
}

impl Form {
    fn plus(mut self, other: Self) -> Self {
        self.constant += other.constant;
        self.terms.extend(other.terms);
        self
    }

    /// The reciprocal: its offsets are the zeros of this form, and they interlace with this form's own.
    fn inverted(mut self, is_resistance: bool) -> Self {
        self.merge_equal_offsets();
        let Self { constant, terms } = &self;
        let sign = if is_resistance { 1.0 } else { -1.0 };
        let reach = terms.iter().map(|term| term.weight).sum::<f64>() / constant;
        let mut inverse = Terms::new();
        for (index, term) in terms.iter().enumerate() {
            // The zero lies at `term.offset + sign * gap`. Solving for the gap keeps precision at large ages.
            let neighbour = if is_resistance { terms.get(index + 1) } else { terms[..index].last() };
            let apart = |other: &Term, gap: f64| sign * (other.offset - term.offset) - gap;
            let value = |gap| constant + terms.iter().map(|other| other.weight / apart(other, gap)).sum::<f64>();
            let gap = match (terms.len(), neighbour) {
                (1, _) => reach,
                (_, Some(neighbour)) => bisect(0.0, apart(neighbour, 0.0).min(reach), value),
                (_, None) => bisect(0.0, reach, value),
            };
            let weight = 1.0 / terms.iter().map(|other| other.weight / apart(other, gap).powi(2)).sum::<f64>();
            if weight > 0.0 {
                inverse.push(Term { weight, offset: (term.offset + sign * gap).max(0.0) });
            }
        }
        Self { constant: 1.0 / constant, terms: inverse }
    }

    fn merge_equal_offsets(&mut self) {
        self.terms.sort_unstable_by(|a, b| a.offset.total_cmp(&b.offset));
        self.terms.dedup_by(|later, kept| {
            let equal = later.offset - kept.offset <= 1e-12 * later.offset;
            if equal {
                kept.weight += later.weight;
            }
            equal
        });
    }
}

/// The relative Newton step at which a crossing time is final: a little above the rounding error of F.
const TIME_TOLERANCE: f64 = 1e-13;

impl Conduction {
    /// A plain resistor.
    pub fn constant(resistance: f64) -> Self {
        Self { resistance, terms: Terms::new() }
    }

    /// F(t)
    pub fn work(&self, time: f64) -> f64 {
        time - self.terms.iter().map(|term| term.weight * (time / term.offset).ln_1p()).sum::<f64>()
    }

    /// F′(t), from 0 to 1.
    pub fn strength(&self, time: f64) -> f64 {
        1.0 - self.terms.iter().map(|term| term.weight / (time + term.offset)).sum::<f64>()
    }

    /// The time at which F reaches `work`.
    pub(crate) fn time_for(&self, work: f64) -> f64 {
        let lag: f64 = self.terms.iter().map(|term| term.weight).sum();
        match self.terms[..] {
            _ if work == 0.0 || lag == 0.0 => return work,
            // One transistor that has just turned on.
            [term] if term.offset <= lag * (1.0 + 1e-14) => return lag * omega(work / lag),
            _ => {}
        }
        // F is convex and may be flat at 0, so Newton's method starts at the upper bound and descends.
        let upper_bound = work + (2.0 * lag * work).sqrt();
        find_root([work, upper_bound], upper_bound, |time, _| {
            let excess = self.work(time) - work;
            let step = excess / self.strength(time);
            let next = time - step;
            if step.abs() <= TIME_TOLERANCE * (next + lag) { Guess::Root(next) } else { newton(time, excess, step) }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_network(random: &mut fastrand::Rng, depth: u32) -> Network {
        if depth == 0 || random.u8(0..4) == 0 {
            let alpha = if random.u8(0..4) == 0 { 0.0 } else { 80.0 * random.f64() };
            return Network::Transistor {
                pin: random.usize(0..5),
                on: true,
                resistance: 1.0 + 8.0 * random.f64(),
                alpha,
            };
        }
        let parts = (0..random.usize(2..4)).map(|_| random_network(random, depth - 1)).collect();
        if random.bool() { Network::Series(parts) } else { Network::Parallel(parts) }
    }

    fn resistance_at(network: &Network, ages: &[f64], time: f64) -> f64 {
        match network {
            Network::Transistor { pin, resistance, alpha, .. } => resistance + alpha / (ages[*pin] + time),
            Network::Resistor(resistance) => *resistance,
            Network::Series(parts) => parts.iter().map(|part| resistance_at(part, ages, time)).sum(),
            Network::Parallel(parts) => {
                1.0 / parts.iter().map(|part| 1.0 / resistance_at(part, ages, time)).sum::<f64>()
            }
        }
    }

    #[test]
    fn the_reduced_form_equals_the_network_and_its_work_the_integral() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..300 {
            let network = random_network(&mut random, 3);
            let ages: Vec<_> =
                (0..5).map(|_| [0.0, 30.0 * random.f64(), 1e9, f64::INFINITY][random.usize(0..4)]).collect();
            let conduction = network.conduction(u32::MAX, &|pin| ages[pin], 0.5).unwrap();
            let strength = |time| conduction.resistance / (0.5 + resistance_at(&network, &ages, time));
            for time in [0.1, 3.0, 200.0] {
                assert!((conduction.strength(time) - strength(time)).abs() < 1e-9, "{network:?} {ages:?}");
            }
            let time = conduction.time_for(20.0);
            let integral: f64 = (0..4000).map(|i| strength((f64::from(i) + 0.5) * time / 4000.0) * time / 4000.0).sum();
            assert!((integral - 20.0).abs() < 1e-3, "{network:?} {ages:?}");
        }
    }
}
