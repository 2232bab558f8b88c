//! A new delay for each firing of a gate. A speed-independent circuit works with all of them.

use super::{Output, Scheduler};
use crate::circuit::{Circuit, GateId};

/// A delay lies between its nominal value over this and times this, evenly on a logarithmic scale. So one gate
/// often takes as long as a path through dozens.
const SPREAD: f32 = 64.0;

#[derive(Clone)]
pub(super) struct RandomDelays {
    random: fastrand::Rng,
    /// Each gate's factors on its delays before any was drawn.
    nominal: Vec<[f32; 2]>,
}

impl Scheduler {
    /// Wires, sources and transistors keep their delays.
    pub(super) fn randomize_delays(&mut self, circuit: &Circuit, seed: u64) {
        let nominal = self.histories.iter().map(|history| history.scale).collect();
        self.random_delays = Some(Box::new(RandomDelays { random: fastrand::Rng::with_seed(seed), nominal }));
        for id in circuit.gate_ids().filter(|&id| circuit.gates[id].node.is_some()) {
            self.histories[id].has_random_delay = true;
            self.draw_delay(id);
        }
    }

    /// Starts or ends the drawing in the course of a run. Changes that are pending keep their times.
    pub(in crate::kernel) fn set_random_delays(&mut self, circuit: &Circuit, seed: Option<u64>) {
        if let Some(earlier) = self.random_delays.take() {
            self.histories.iter_mut().zip(earlier.nominal).for_each(|(history, scale)| history.scale = scale);
        }
        seed.into_iter().for_each(|seed| self.randomize_delays(circuit, seed));
    }

    fn draw_delay(&mut self, id: GateId) {
        if let Some(RandomDelays { random, nominal }) = self.random_delays.as_deref_mut() {
            let factor = SPREAD.powf(2.0 * random.f32() - 1.0);
            self.histories[id].scale = nominal[id].map(|scale| factor * scale);
        }
    }
}

impl Output<'_> {
    /// Draws the delay of the gate's next change.
    #[cold]
    pub(super) fn draw_delay(&mut self) {
        self.scheduler.draw_delay(self.id);
    }
}
