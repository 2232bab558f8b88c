//! The kernel's promises: to observers, to a test bench that steps it, and about which options affect which gates.

mod annotation;
mod circuits;
mod clocked;
mod observers;
mod snapshots;
mod stepping;

use involute::{Logic, Simulation, Time};

const DELAY_MODELS: [&str; 6] = ["pure", "inertial", "exp", "sumexp", "hill", "hybrid"];

/// A change of a net.
type Event = (Time, String, Logic);

fn ps(time: f64) -> Time {
    Time::from_ps(time)
}

fn watch_all(simulation: &mut Simulation) {
    simulation.nets().for_each(|net| simulation.watch(net));
}

/// Runs to `until`, and returns the changes of the watched nets.
fn events_until(simulation: &mut Simulation, until: Time) -> Vec<Event> {
    let mut events = Vec::new();
    loop {
        let changes = simulation.run_to_change(until).unwrap();
        if changes.is_empty() {
            return events;
        }
        events.extend(changes.into_iter().map(|(net, value)| (simulation.now(), simulation.name(net), value)));
    }
}
