//! How much noise an involution channel bears.

use crate::channel::involution::{Involution, Shape};

/// Whether the channel stays faithful, by the bound of Függer and others, "A Faithful Binary Circuit Model with
/// Adversarial Noise", and also never has to change its past; that second bound is ours.
/// `delays` are those of a fall and a rise from rest.
pub fn bears_noise(shape: &Shape, pure_delay: f64, delays: [f64; 2], [early, late]: [f64; 2]) -> bool {
    let scale = |rising: bool| shape.scale_for(rising, (delays[usize::from(rising)] - pure_delay).max(1e-6));
    // The delay function: of an input that comes `since_output` after the previous output.
    let delay = |rising: bool, since_output: f64| {
        let mut channel = Involution::at_rest(rising);
        let previous = pure_delay + channel.toggle(shape, 0.0, scale(!rising));
        pure_delay + channel.toggle(shape, previous + since_output, scale(rising))
    };
    early + late < delay(false, -late) - pure_delay
        && [false, true].into_iter().all(|rising| early < delay(rising, -pure_delay - late))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::involution::Waveform;

    #[test]
    fn the_bounds_are_those_of_the_exp_channels_closed_form() {
        let (tau, pure_delay) = (10.0, 2.0);
        let limit = pure_delay + tau * 2f64.ln();
        let delay = |t: f64| limit + tau * (1.0 - (-(t + limit) / tau).exp()).ln();
        let shape = Shape::new([Waveform::Exp; 2], 0.5);
        let mut seen = std::collections::BTreeSet::new();
        for (early, late) in (0..400).map(|step| (0.11 * f64::from(step % 20), 0.07 * f64::from(step / 20))) {
            let bounds = (early + late < delay(-late) - pure_delay, early < delay(-pure_delay - late));
            assert_eq!(bears_noise(&shape, pure_delay, [limit; 2], [early, late]), bounds.0 && bounds.1);
            seen.insert(bounds);
        }
        assert!(seen.contains(&(true, true)) && seen.contains(&(false, true)));
    }
}
