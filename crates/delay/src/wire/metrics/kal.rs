//! Three real, stable poles from the ratios of a node's moments.
//!
//! Kal and Kim, "An Analytic Calculation Method for Delay Time of RC-Class Interconnects".

use super::waveform::Transient;
use crate::wire::moments::Response;

/// Method 1 from eight moments, or method 2 from six.
pub(super) fn three_poles(moments: &[f64]) -> Transient {
    let rates: Vec<_> = moments.windows(2).map(|pair| pair[0] / pair[1]).collect();
    let quotients: Vec<_> = rates.windows(3).map(|three| (three[0] - three[1]) / (three[1] - three[2])).collect();
    // Equations (14), (18) and (22), or (23), (24) and (28). As printed, (22) lacks the absolute value, without which
    // its root is often imaginary.
    let stride = quotients.len() / 2;
    let [first, middle, last] = [0, stride, 2 * stride].map(|index| quotients[index]);
    let slow = rates[rates.len() - 1].recip();
    let medium = slow / last.abs();
    let taus = [slow, medium, medium / ((first - middle) / (middle - last)).abs().powf(1.0 / stride as f64)];
    // Equation (29), whose results are the amplitudes of the step response.
    let term = |index: usize| {
        let [own, a, b] = [0, 1, 2].map(|offset| taus[(index + offset) % 3]);
        (own, (moments[2] - (a + b) * moments[1] + a * b) / ((own - a) * (own - b)))
    };
    let terms = [0, 1, 2].map(term);
    if terms.iter().all(|(tau, amplitude)| *tau > 0.0 && amplitude.abs() < 1e6) {
        return Transient { settled: 1.0, terms: terms.into() };
    }
    // A node with fewer poles gives 0/0, for which the paper has no rule.
    Transient::one_pole(Response::from_moments(moments[1], moments[2]).delay(0.0) / std::f64::consts::LN_2)
}
