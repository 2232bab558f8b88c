//! Nodes that a script sets and reads as one number.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_formats::script::Code;

use super::Session;
use crate::simulation::{Net, Simulation};

pub(super) struct Vector {
    code: Code,
    /// The highest digit first, and within a digit the wire of the value 0.
    pub(super) nets: Vec<Net>,
    pub(super) is_watched: bool,
}

impl Vector {
    pub(super) fn new(code: Code, nets: Vec<Net>) -> Self {
        Self { code, nets, is_watched: false }
    }

    /// The wires of a digit, and how many values that has.
    fn digit_size(&self) -> (usize, u64) {
        if let Code::OneOf(wires) = self.code { (wires, wires as u64) } else { (1, 2) }
    }

    /// How many values it has, or more than a `u64` holds.
    pub(super) fn value_count(&self) -> u128 {
        let (wires, base) = self.digit_size();
        u128::from(base).saturating_pow((self.nets.len() / wires) as u32)
    }

    /// For one number, for one number a digit, or with none for the neutral state.
    pub(super) fn levels(&self, numbers: &[u64]) -> Result<Vec<(Net, Logic)>> {
        let (wires, base) = self.digit_size();
        let count = self.nets.len() / wires;
        let digits: Vec<_> = match *numbers {
            [] => return Ok(self.nets.iter().map(|&net| (net, Logic::Low)).collect()),
            [number] if u128::from(number) < self.value_count() => (0..count as u32)
                .rev()
                .map(|place| base.checked_pow(place).map_or(0, |unit| number / unit % base))
                .collect(),
            _ if numbers.len() == count && numbers.iter().all(|&digit| digit < base) => numbers.to_vec(),
            _ => return Err(Diagnostic::new(format!("this does not fit {count} digits of {base} values"))),
        };
        let is_high =
            |wire: usize| digits[wire / wires] == if self.code == Code::Binary { 1 } else { (wire % wires) as u64 };
        Ok(self.nets.iter().enumerate().map(|(wire, &net)| (net, is_high(wire).into())).collect())
    }

    /// None unless every digit is valid.
    pub(super) fn value(&self, simulation: &Simulation) -> Option<u64> {
        let (wires, base) = self.digit_size();
        self.nets.chunks(wires).try_fold(0, |high: u64, digit| {
            let levels = digit.iter().map(|&net| simulation.value(net).known()).collect::<Option<Vec<_>>>()?;
            let digit = match self.code {
                Code::Binary => u64::from(levels[0]),
                Code::OneOf(_) if levels.iter().filter(|&&high| high).count() > 1 => return None,
                Code::OneOf(_) => levels.iter().position(|&high| high)? as u64,
            };
            high.checked_mul(base)?.checked_add(digit)
        })
    }

    fn text(&self, simulation: &Simulation) -> String {
        let is_neutral = self.nets.iter().all(|&net| simulation.value(net) == Logic::Low);
        self.value(simulation).map_or(if is_neutral { "neutral" } else { "X" }.to_owned(), |value| value.to_string())
    }
}

impl Session<'_> {
    pub(super) fn vector(&mut self, name: &str) -> Result<&mut Vector> {
        let missing = || Diagnostic::new(format!("there is no vector `{name}`")).with_remedy("define it with `vector`");
        self.vectors.get_mut(name).ok_or_else(missing)
    }

    pub(super) fn get_vector(&mut self, name: &str) -> Result<()> {
        self.vector(name)?;
        self.print(&format!("{name}: {}\n", self.vectors[name].text(&self.simulation)))
    }

    /// A line for each watched vector that has one of these changes.
    pub(super) fn changed_vectors(&self, changes: &[(Net, Logic)]) -> String {
        let has_changed = |vector: &Vector| changes.iter().any(|(net, _)| vector.nets.contains(net));
        let changed = self.vectors.iter().filter(|(_, vector)| vector.is_watched && has_changed(vector));
        changed.map(|(name, it)| format!("\t{:>10} {name} : {}\n", self.time(), it.text(&self.simulation))).collect()
    }
}
