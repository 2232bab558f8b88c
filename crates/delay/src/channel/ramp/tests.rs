use super::*;

/// A NOR whose pull-downs need 20 ps each and whose pull-up needs 50 ps.
const NOR: [Pull; 4] = [pull(true, 50.0), pull(false, 20.0), pull(false, 20.0), pull(false, 10.0)];
const STRENGTHS: Strengths<'_> = Strengths {
    pulls: &NOR,
    causes: [[0, 3], [3, 0]],
    load: [0.0; 2],
    scale: [1.0; 2],
    inner: 1.0,
    character: Character { ramp: [1.0; 2], stacking: [1.0; 2], stretch: [1.0; 2], tail: Tail::Quadratic },
};

const fn pull(goal: bool, half_swing: f32) -> Pull {
    Pull { goal: Some(goal), half_swing, half_swing_per_load: 0.0, inner: 0.0 }
}

fn edge(pin: u8, rising: bool, time: f64, ramp: f64) -> Edge {
    let (delay, half_swing) = if rising { (33.0, 20.0) } else { (71.0, 50.0) };
    let response = Response {
        delay: delay + 6.0 * f64::from(pin),
        slew: 40.0 + 9.0 * f64::from(pin),
        half_swing,
        ramp,
        fade: ramp,
        input_slew: 0.0,
    };
    Edge::new(pin, rising, time, response, Cause::default())
}

fn moves(levels: u8, edges: &[Edge]) -> Vec<Move> {
    let mut stage = RampChannel::expecting(levels, levels == 0, edges);
    let next = || stage.next_move(&STRENGTHS, &[], 0.0).inspect(|done| stage.commit(done));
    std::iter::from_fn(next).collect()
}

#[test]
fn an_isolated_edge_has_the_delay_and_slew_of_the_table() {
    for ramp in [0.0, 10.0, 60.0, 500.0] {
        // The second edge comes too late to matter, but takes the stage off its shortcut.
        for later in [&[][..], &[edge(0, true, 5e3, ramp)]] {
            let first = moves(0, &[&[edge(1, true, 0.0, ramp)], later].concat())[0];
            assert!((first.time - 39.0).abs() < 1e-6 && (first.slew - 49.0).abs() < 1e-4, "{ramp}: {first:?}");
        }
    }
}

#[test]
fn simultaneous_inputs_speed_up_a_parallel_group_and_slow_down_a_stack() {
    let both = |levels, rising| moves(levels, &[edge(0, rising, 0.0, 40.0), edge(1, rising, 0.0, 40.0)])[0].time;
    assert!(both(0, true) < 33.0 - 5.0);
    assert!(both(3, false) > 77.0 + 3.0);
}

#[test]
fn time_and_slew_are_continuous_when_inputs_swap_order() {
    for (levels, rising) in [(0, true), (3, false)] {
        let at =
            |step: i32| moves(levels, &[edge(0, rising, 0.0, 40.0), edge(1, rising, f64::from(step) / 50.0, 25.0)])[0];
        for step in -6000..6000 {
            let (a, b) = (at(step), at(step + 1));
            assert!((a.time - b.time).abs() < 0.03 && (a.slew - b.slew).abs() < 0.1, "{a:?} {b:?}");
        }
    }
}

#[test]
fn a_pulse_grows_from_a_runt_at_the_threshold() {
    let pulse = |width| moves(0, &[edge(0, true, 0.0, 30.0), edge(0, false, width, 30.0)]);
    let critical = crate::root::bisect(1.0, 200.0, |width| pulse(width).len() as f64 - 1.5);
    assert!((pulse(critical - 1e-6)[0].peak.unwrap() - 0.5).abs() < 1e-6);
    let passed = pulse(critical + 1e-6);
    assert!((0.0..0.05).contains(&(passed[1].time - passed[0].time)), "{passed:?}");
}

#[test]
fn moves_agree_with_numerical_integration() {
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..50 {
        let (mut levels, mut time, mut last_on_pin) = (0u8, 0.0, [0.0f64; 2]);
        let mut edges = Vec::new();
        for _ in 0..6 {
            let pin = random.u8(0..2);
            levels ^= 1 << pin;
            // Edges on one pin stay apart: where they cut each other off, the parabola is only close.
            time = (time + 60.0 * random.f64()).max(last_on_pin[usize::from(pin)] + 110.0);
            last_on_pin[usize::from(pin)] = time;
            edges.push(edge(pin, levels >> pin & 1 == 1, time, 10.0 + 30.0 * random.f64()));
        }
        let (mut x, mut expected) = (1.0f64, Vec::new());
        for time in (0..200_000).map(|step| (f64::from(step) + 0.5) * 0.005) {
            let position = |pin| {
                let line = |edge: &Edge| ((time - edge.handover) / f64::from(edge.ramp)).clamp(-1.0, 1.0) + 1.0;
                let signed = |edge: &Edge| if edge.rising { line(edge) } else { -line(edge) };
                edges.iter().filter(|edge| edge.pin == pin).map(signed).sum::<f64>() - 1.0
            };
            let (a, b) = (position(0), position(1));
            let up = (-a).max(0.0) * (-b).max(0.0) * 0.5 / 50.0 * (2.0 * (1.0 - x)).sqrt().min(1.0);
            let down = (a.max(0.0) + b.max(0.0)) * 0.5 / 20.0 * (2.0 * x).sqrt().min(1.0);
            let next = (x + 0.005 * (up - down)).clamp(0.0, 1.0);
            if (next > 0.5) != (x > 0.5) {
                expected.push(time);
            }
            x = next;
        }
        let got: Vec<_> = moves(0, &edges).iter().filter(|done| done.peak.is_none()).map(|done| done.time).collect();
        assert_eq!(got.len(), expected.len());
        assert!(got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 0.05), "{got:?} {expected:?}");
    }
}
