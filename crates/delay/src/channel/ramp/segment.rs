//! The integral of a stage's drive between two breakpoints of its input ramps.

/// Newton's method needs about four iterations. This many let its fallback, bisection, converge too.
const MAX_ITERATIONS: usize = 40;
/// As a part of the segment, which is at most some ns long: about the kernel's resolution of 1 fs.
const TOLERANCE: f64 = 1e-6;

/// The slew rate between two breakpoints as a parabola, which is exact for the product of two moving inputs.
pub(super) struct Segment {
    length: f64,
    /// A polynomial in the part of the length that has passed.
    speed: [f64; 3],
}

impl Segment {
    /// From the speeds at its start, middle and end.
    #[inline(always)]
    pub(super) fn new(length: f64, [first, middle, last]: [f64; 3]) -> Self {
        let bend = 2.0 * (first + last - 2.0 * middle);
        Self { length, speed: [first, last - first - bend, bend] }
    }

    #[inline(always)]
    pub(super) fn progress(&self) -> f64 {
        let [a, b, c] = self.speed;
        self.length * (a + b * 0.5 + c * (1.0 / 3.0))
    }

    /// When this much progress has been made, and the speed then.
    #[inline(always)]
    pub(super) fn reach(&self, progress: f64) -> (f64, f64) {
        let [a, b, c] = self.speed;
        if progress <= 0.0 {
            return (0.0, a);
        } else if b == 0.0 && c == 0.0 {
            return (progress / a, a);
        }
        let wanted = progress / self.length;
        // The root for the linear speed with the same start and mean; it is exact for one moving input.
        let slope = b + 2.0 * c / 3.0;
        let mut part = (2.0 * wanted / (a + (a * a + 2.0 * slope * wanted).max(0.0).sqrt())).min(1.0);
        let speed = |part: f64| a + part * (b + part * c);
        if c.abs() > 1e-9 * (a + b.abs()) {
            let (mut low, mut high) = (0.0, 1.0);
            for _ in 0..MAX_ITERATIONS {
                let excess = part * (a + part * (b / 2.0 + part * c / 3.0)) - wanted;
                *if excess > 0.0 { &mut high } else { &mut low } = part;
                let correction = excess / speed(part);
                if correction.abs() < TOLERANCE {
                    break;
                }
                part = if (low..=high).contains(&(part - correction)) { part - correction } else { 0.5 * (low + high) };
            }
        }
        (part * self.length, speed(part).max(0.0))
    }
}
