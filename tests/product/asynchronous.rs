//! Asynchronous circuits: their formats, gates, environments and checks.

mod cells;
mod channels;
mod checks;
mod diagnosis;
mod environments;
mod examples;
mod formats;
mod gates;
mod graphs;
mod margins;
mod scripts;

use involute::{Logic, Setup, Time};
use serde_json::Value;

/// The report of a run file, given without its version.
#[track_caller]
fn report(text: &str) -> Value {
    report_of(&setup(text))
}

#[track_caller]
fn report_of(setup: &Setup) -> Value {
    serde_json::from_str(&setup.start().unwrap().run().unwrap().to_json()).unwrap()
}

#[track_caller]
fn setup(text: &str) -> Setup {
    Setup::from_yaml(&format!("version: 1\n{text}")).unwrap()
}

/// The different violations of a report, as `kind net`, sorted.
fn faults(report: &Value) -> Vec<String> {
    let text = |each: &Value| format!("{} {}", each["kind"].as_str().unwrap(), each["net"].as_str().unwrap());
    let all: std::collections::BTreeSet<_> = report["violations"].as_array().unwrap().iter().map(text).collect();
    all.into_iter().collect()
}

#[track_caller]
fn assert_clean(report: &Value) {
    assert_eq!(report["violation_count"], 0, "{:#}", report["violations"][0]);
}

fn picoseconds(seconds: &Value) -> f64 {
    (seconds.as_f64().unwrap() * 1e15).round() / 1e3
}

/// When a net changes, in ps, and to what.
fn changes(setup: &Setup, net: &str, until_ns: f64) -> Vec<(f64, Logic)> {
    let mut simulation = setup.start().unwrap();
    simulation.watch(simulation.net(net).unwrap());
    let next = || {
        let (_, value) = *simulation.run_to_change(Time::from_ns(until_ns)).unwrap().last()?;
        Some((simulation.now().as_fs() as f64 / 1e3, value))
    };
    std::iter::from_fn(next).collect()
}

fn times(setup: &Setup, net: &str, until_ns: f64) -> Vec<f64> {
    changes(setup, net, until_ns).into_iter().map(|(time, _)| time).collect()
}
