//! The static bounds of matched delays against the transistor-level solver.

use serde_json::Value;

use super::bundled::{Style, random_values};
use crate::support::Folder;

/// The matched delay to start from, which is too short.
const FIRST_BUFFERS: usize = 14;

fn results(command: &str, style: Style, buffers: usize, values: &[u64]) -> Value {
    let folder = Folder::with(&[("top.v", &style.netlist(buffers)), ("run.yaml", &style.run_file(values))]);
    folder.run(&format!("{command} run.yaml --delay device --report r.json")).succeeded();
    folder.json("r.json")
}

fn channel(report: &Value, style: Style) -> &Value {
    report["channels"].as_array().unwrap().iter().find(|channel| channel["name"] == style.channel()).unwrap()
}

fn picoseconds(of: &Value, key: &str) -> f64 {
    1e12 * of[key].as_f64().unwrap()
}

/// `INVOLUTE_TOKENS` sets the length of the random run.
fn sign_off(style: Style) {
    let tokens = std::env::var("INVOLUTE_TOKENS").map_or(200, |count| count.parse().unwrap());
    let short = results("margins", style, FIRST_BUFFERS, &random_values(8));
    let buffers = FIRST_BUFFERS + channel(&short, style)["add_cells"]["count"].as_u64().unwrap() as usize;
    let bounds = results("margins", style, buffers, &random_values(8));
    let bound = channel(&bounds, style);
    let worst_data: Vec<u64> = serde_json::from_value(bound["worst_data"]["send"]["left"].clone()).unwrap();
    let runs = [random_values(tokens), worst_data].map(|values| results("sim", style, buffers, &values));
    let [random, worst] = runs.each_ref().map(|run| picoseconds(channel(run, style), "setup_margin_s"));
    let (margin, path) = (picoseconds(bound, "setup_margin_s"), picoseconds(bound, "data_delay_s"));
    let gap = 100.0 * (worst - margin) / path;
    println!(
        "{style:?}: {buffers} buffers, data path {path:.0} ps, bound {margin:.0} ps, {tokens} tokens {random:.0} ps, \
         worst data {worst:.0} ps, gap {gap:.1} %"
    );
    assert!(margin >= 0.0 && (0.0..15.0).contains(&gap));
    for run in &runs {
        assert_eq!(run["violation_count"], 0, "{}", run["violations"][0]);
        for (list, name) in [("channels", "name"), ("registers", "instance")] {
            for seen in run[list].as_array().into_iter().flatten() {
                let bound = bounds[list].as_array().unwrap().iter().find(|it| it[name] == seen[name]).unwrap();
                for key in ["setup_margin_s", "hold_margin_s"].into_iter().filter(|key| seen[key].is_number()) {
                    assert!(picoseconds(bound, key) <= picoseconds(seen, key) + 1e-3, "{key}: {bound} against {seen}");
                }
            }
        }
    }
}

#[test]
fn the_adder_is_signed_off() {
    sign_off(Style::Adder);
}

#[test]
fn the_mousetrap_pipeline_is_signed_off() {
    sign_off(Style::Mousetrap);
}

#[test]
fn the_click_pipeline_is_signed_off() {
    sign_off(Style::Click);
}
