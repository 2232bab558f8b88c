//! The piecewise-linear transistor with which a cell is timed. The law is ours.
//!
//! Voltages are parts of the supply, turned over for P transistors. Currents are over the supply too, so that
//! conductances keep their unit.

use std::f64::consts::LN_2;

/// Its current is the lesser of a resistor's and of the saturation current.
#[derive(Clone, Debug)]
pub(super) struct Law {
    pub(super) conductance: f64,
    /// Corners of the saturation current over the effective gate voltage. The end pieces go on.
    pub(super) saturation: Vec<(f64, f64)>,
    /// How much the source's voltage lowers the effective gate voltage.
    pub(super) source_weight: f64,
    /// How much the drain-source voltage, beyond half the supply, raises it.
    pub(super) drain_weight: f64,
    /// From the gate to ground.
    pub(super) gate_capacitance: f64,
    /// From the gate to each end of the channel.
    pub(super) overlap_capacitance: f64,
    /// From each end of the channel to ground.
    pub(super) junction_capacitance: f64,
}

/// A current in one region: a constant, and factors of the gate's, drain's and source's voltage.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Linear {
    pub(super) constant: f64,
    pub(super) factors: [f64; 3],
}

impl Law {
    /// A plain resistor while its gate is above half the supply.
    pub(super) fn switch(resistance: f64) -> Self {
        Self {
            conductance: 1.0 / resistance,
            saturation: vec![(0.5, 0.0), (1.0, 100.0 / resistance)],
            source_weight: 0.0,
            drain_weight: 0.0,
            gate_capacitance: 0.0,
            overlap_capacitance: 0.0,
            junction_capacitance: 0.0,
        }
    }

    pub(super) fn in_parallel(mut self, count: f64) -> Self {
        let capacitances = [&mut self.gate_capacitance, &mut self.overlap_capacitance, &mut self.junction_capacitance];
        let currents = self.saturation.iter_mut().map(|corner| &mut corner.1).chain([&mut self.conductance]);
        currents.chain(capacitances).for_each(|value| *value *= count);
        self
    }

    /// The current from drain to source, in the region of these voltages of gate, drain and source.
    pub(super) fn region(&self, [gate, drain, source]: [f64; 3]) -> Linear {
        if drain < source {
            let Linear { constant, factors: [gate, source, drain] } = self.region([gate, source, drain]);
            return Linear { constant: -constant, factors: [-gate, -drain, -source] };
        }
        let effective = gate - self.source_weight * source + self.drain_weight * (drain - source - 0.5);
        let piece = self.saturation[1..self.saturation.len() - 1].partition_point(|corner| corner.0 < effective);
        let [(start, base), (end, top)] = [self.saturation[piece], self.saturation[piece + 1]];
        let slope = (top - base) / (end - start);
        match base + slope * (effective - start) {
            ..=0.0 => Linear::default(),
            current if current >= self.conductance * (drain - source) => {
                Linear { constant: 0.0, factors: [0.0, self.conductance, -self.conductance] }
            }
            _ => Linear {
                constant: base - slope * (start + 0.5 * self.drain_weight),
                factors: [1.0, self.drain_weight, -self.source_weight - self.drain_weight].map(|weight| slope * weight),
            },
        }
    }

    pub(super) fn current(&self, voltages: [f64; 3]) -> f64 {
        self.region(voltages).at(voltages)
    }

    /// The resistor that takes a capacitor half way in the same time.
    pub(super) fn resistance(&self) -> f64 {
        const STEPS: u32 = 20;
        let drains = (0..STEPS).map(|step| 0.5 + 0.5 * (f64::from(step) + 0.5) / f64::from(STEPS));
        let time: f64 = drains.map(|drain| 0.5 / f64::from(STEPS) / self.current([1.0, drain, 0.0])).sum();
        if self.source_weight == 0.0 { 1.0 / self.conductance } else { time / LN_2 }
    }

    /// The gate voltage at which a fiftieth of the full current flows.
    pub(super) fn threshold(&self) -> f64 {
        let least = 0.02 * self.current([1.0, 0.5, 0.0]);
        (0..100).map(|step| 0.01 * f64::from(step)).find(|&gate| self.current([gate, 0.5, 0.0]) >= least).unwrap_or(1.0)
    }

    /// How far from its own rail the transistor can take a node.
    pub(super) fn reach(&self) -> f64 {
        ((1.0 - self.threshold()) / self.source_weight).min(1.0)
    }
}

impl Linear {
    pub(super) fn at(&self, voltages: [f64; 3]) -> f64 {
        self.constant + self.factors.iter().zip(voltages).map(|(factor, voltage)| factor * voltage).sum::<f64>()
    }
}
