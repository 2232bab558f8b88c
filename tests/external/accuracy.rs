//! The scores against ngspice stay within their limits.

use crate::shared;
use crate::support::Folder;

const FIGURES: [&str; 5] =
    ["deviation_ratio", "wrong_pulse_ratio", "worst_period_pct", "mean_energy_pct", "worst_energy_pct"];

/// `set` is a folder of `reference`.
fn assert_scores(set: &str, options: &[&str], limits: [f64; 5]) {
    let cases = std::fs::read_dir(shared(&format!("reference/{set}"))).unwrap().map(|entry| entry.unwrap().path());
    let paths = [shared("reference/score"), crate::support::PROGRAM.into()].into_iter().chain(cases);
    let table =
        Folder::with(&[]).run_program("python3", paths.chain(options.iter().map(Into::into))).succeeded().stdout;
    println!("{table}");
    for (figure, limit) in FIGURES.into_iter().zip(limits) {
        let value =
            table.split_whitespace().find_map(|word| word.strip_prefix(figure)?.strip_prefix('=')?.parse::<f64>().ok());
        assert!(value.unwrap() <= limit, "{figure}");
    }
}

#[test]
fn the_foundry_s_liberty_alone() {
    assert_scores("layout", &["--liberty"], [0.70, 0.70, 8.5, 6.0, 21.0]);
}

#[test]
fn a_liberty_from_the_same_transistors_alone() {
    assert_scores("cases", &["--liberty"], [0.50, 0.53, 6.5, 4.5, 10.5]);
}

#[test]
fn stages_from_transistors() {
    assert_scores("layout", &[], [0.30, 0.38, 0.86, 1.66, 4.4]);
}

#[test]
fn devices() {
    assert_scores("layout", &["--", "--delay", "device"], [0.06, 0.042, 0.38, 0.37, 0.87]);
}
