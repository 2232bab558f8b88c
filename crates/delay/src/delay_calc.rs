//! The delay calculator: effective capacitance, gate delay and output slew of an NLDM arc that drives an RC net, and
//! the wire delay and slew at each sink. Static timing, the wire analysis and the simulator all use it.
//!
//! | Figure | Method |
//! |---|---|
//! | Output slew | The table at the total capacitance. The shielded charge still flows during the tail of the edge. |
//! | Effective capacitance | The charge that a linear ramp of that slew has delivered at 50 % |
//! | Gate delay | The table at the effective capacitance |
//! | Wire delay | The 50 % delay of that ramp through the net's poles |
//! | Sink slew | The root sum square of the output slew and the wire's own |
//!
//! Nothing iterates between the gate and the net. docs/timing.md has the errors against ngspice.

use std::sync::OnceLock;

use nalgebra::RealField;

use crate::channel::{SLEW_PER_RAMP, SLEW_PER_TAU};
use crate::wire::RcNet;
use crate::wire::metrics::waveform::Transient;
use crate::wire::metrics::{SLOW_RAMP, step_responses};
use crate::wire::moments::{Moments, Response, charged_fraction};

/// What a driver sees of its net. Unlike in Puri, Kung and Drumm, "Fast and Accurate Wire Delay Estimation for
/// Physical Synthesis of Large ASICs", the whole net counts as one RC section.
#[derive(Clone, Copy, Debug, Default)]
pub struct DriverLoad {
    /// Of the wire, its couplings and its pins, in fF.
    pub capacitance: f64,
    /// The section's, in ps: the mean of the Elmore delays, weighted by capacitance. Zero for a lumped load.
    pub time_constant: f64,
}

/// One transition at a gate's output pin.
#[derive(Clone, Copy, Debug)]
pub struct GateDelay {
    pub delay: f64,
    pub slew: f64,
    /// The effective capacitance.
    pub ceff: f64,
}

impl DriverLoad {
    /// The effective capacitance for an output of this slew.
    #[inline]
    pub fn ceff(self, slew: f64) -> f64 {
        self.capacitance * self.ceff_ratio(slew)
    }

    /// The effective capacitance over the total. An arc without a slew table sees all of it.
    #[inline]
    pub fn ceff_ratio(self, slew: f64) -> f64 {
        if slew > 0.0 { charged_fraction(self.time_constant, slew / SLEW_PER_RAMP) } else { 1.0 }
    }

    /// `delay` and `slew` are an arc's tables at the input's slew, by load.
    #[inline]
    pub fn gate_delay(self, delay: impl FnOnce(f64) -> f64, slew: impl FnOnce(f64) -> f64) -> GateDelay {
        let slew = slew(self.capacitance).max(0.0);
        let ceff = self.ceff(slew);
        GateDelay { delay: delay(ceff), slew, ceff }
    }
}

/// A net with quiet neighbours, reduced to two moments at each node. Its poles are found only once an edge is fast
/// enough to need them.
#[derive(Debug)]
pub struct ReducedNet {
    net: RcNet,
    source_resistance: f64,
    /// Sorted.
    sinks: Vec<usize>,
    moments: Moments,
    longest_elmore_delay: f64,
    /// For each of `sinks`.
    step_responses: OnceLock<Vec<Transient>>,
}

impl ReducedNet {
    /// `net` includes the pins' capacitance. `source_resistance` is that behind an input, and 0 for a gate. Only the
    /// nodes in `sinks` may be asked for their wire delay.
    pub fn new(net: RcNet, source_resistance: f64, mut sinks: Vec<usize>) -> Self {
        sinks.sort_unstable();
        sinks.dedup();
        let moments = Moments::of(&net, source_resistance);
        let longest_elmore_delay = moments.longest_elmore_delay();
        Self { net, source_resistance, sinks, moments, longest_elmore_delay, step_responses: OnceLock::new() }
    }

    /// `capacitance` is the total for one edge, since pins differ between a rise and a fall.
    pub fn load(&self, capacitance: f64) -> DriverLoad {
        DriverLoad { capacitance, time_constant: self.moments.lag }
    }

    /// From the driver's 50 % point to that of a sink's node.
    pub fn wire_delay(&self, node: usize, driver_slew: f64) -> f64 {
        let (ramp, elmore_delay) = (driver_slew / SLEW_PER_RAMP, self.moments.nodes[node].mean);
        if ramp >= SLOW_RAMP * self.longest_elmore_delay || elmore_delay == 0.0 {
            return elmore_delay;
        }
        let responses =
            self.step_responses.get_or_init(|| step_responses(&self.net, self.source_resistance, &self.sinks));
        responses[self.sinks.partition_point(|&sink| sink < node)].delay(ramp)
    }

    pub fn sink_slew(&self, node: usize, driver_slew: f64) -> f64 {
        sink_slew(driver_slew, wire_slew(self.moments.nodes[node]))
    }
}

/// The slew with which a step would arrive at a node: that of one pole of the same variance.
pub fn wire_slew(response: Response) -> f64 {
    SLEW_PER_TAU * response.spread
}

/// Slews add in squares, as the variances of convolved responses do (textbook).
#[inline]
pub fn sink_slew<T: RealField + Copy>(driver_slew: T, wire_slew: T) -> T {
    if wire_slew.is_zero() { driver_slew } else { (driver_slew * driver_slew + wire_slew * wire_slew).sqrt() }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{E, LN_2};

    use super::*;
    use crate::wire::Resistor;
    use crate::wire::metrics::{Metric, Source, Wire, WireMetric};
    use crate::wire::testing::random_nets;

    #[test]
    fn one_rc_section_has_its_closed_forms() {
        let resistors = vec![Resistor { ends: [0, 1], resistance: 2.0 }];
        let net = ReducedNet::new(RcNet { capacitance: vec![0.0, 10.0], resistors, ..RcNet::default() }, 0.0, vec![1]);
        // A ramp of 2τ is half way at τ, when the capacitor has reached 1/(2e).
        let gate = net.load(10.0).gate_delay(|load| 5.0 + load, |load| 2.4 * load);
        assert!((gate.slew - 24.0).abs() < 1e-12 && (gate.ceff - 10.0 / E).abs() < 1e-12);
        assert_eq!(gate.delay, 5.0 + gate.ceff);
        // After a ramp of τ the voltage is 1 − (e − 1)·exp(−t/τ).
        let after_ramp = 20.0 * (2.0 * (E - 1.0)).ln() - 10.0;
        for (slew, delay) in [(0.0, 20.0 * LN_2), (12.0, after_ramp), (1e4, 20.0)] {
            assert!((net.wire_delay(1, slew) - delay).abs() < 1e-6, "{slew}");
        }
        assert!((net.sink_slew(1, 0.0) - 20.0 * 4f64.ln()).abs() < 1e-9);
    }

    #[test]
    fn wire_delays_are_those_of_the_exact_metric_for_every_slew() {
        let mut random = fastrand::Rng::with_seed(2);
        for net in random_nets(&mut random, 100) {
            let (nodes, resistance) = (Vec::from_iter(0..net.capacitance.len()), f64::from(random.u8(0..2)));
            let reduced = ReducedNet::new(net.clone(), resistance, nodes.clone());
            for slew in [0.0, 1.0, 10.0, 100.0, 1000.0] {
                let exact = Metric::Exact.timing(&Wire::new(&net), Source { resistance, ramp: slew / 0.6 }, &nodes);
                for (node, edge) in exact.edges.iter().enumerate() {
                    assert!((reduced.wire_delay(node, slew) - edge.delay).abs() <= 1e-3 * edge.delay + 1e-6);
                }
            }
        }
    }
}
