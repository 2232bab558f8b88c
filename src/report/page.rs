//! The results as one web page that needs no other file.

use serde::Serialize;
use serde_json::{Value, json};

use super::Report;

/// The most rows of a table. With `WINDOWS`, it keeps the page small whatever the design's size.
const ROWS: usize = 200;

/// The most windows of the power chart.
const WINDOWS: usize = 1 << 12;

const SCRIPTS: [&str; 6] = [
    include_str!("page/elements.js"),
    include_str!("page/timeline.js"),
    include_str!("page/buses.js"),
    include_str!("page/waves.js"),
    include_str!("page/tables.js"),
    include_str!("page/main.js"),
];

/// Times are in ps.
#[derive(Serialize)]
pub(crate) struct Waves {
    pub(crate) from: f64,
    pub(crate) until: f64,
    /// Whether later changes were dropped because of the page's limits.
    pub(crate) cut_short: bool,
    /// The number of nets, including those that are not shown.
    pub(crate) net_count: usize,
    pub(crate) nets: Vec<NetWave>,
    pub(crate) buses: Vec<Bus>,
    pub(crate) traces: Vec<Trace>,
}

#[derive(Serialize)]
pub(crate) struct Bus {
    pub(crate) name: String,
    /// Positions in [`Waves::nets`], the leftmost bit first.
    pub(crate) bits: Vec<usize>,
}

#[derive(Serialize)]
pub(crate) struct NetWave {
    pub(crate) name: String,
    pub(crate) times: Vec<f64>,
    /// One of `01xz` for each time.
    pub(crate) values: String,
}

#[derive(Serialize)]
pub(crate) struct Trace {
    pub(crate) name: String,
    pub(crate) times: Vec<f64>,
    pub(crate) values: Vec<f32>,
}

impl Report {
    /// The nets that the page's tables lead to, the most important first.
    pub(crate) fn notable_nets(&self) -> impl Iterator<Item = &str> {
        /// The nets taken from each table, so that no table uses up the page's waveforms.
        const NETS_PER_TABLE: usize = 40;
        /// The strongest aggressors that are shown with each victim.
        const AGGRESSORS_PER_VICTIM: usize = 2;
        let victims = self.noise.iter().flat_map(|noise| &noise.victims).take(NETS_PER_TABLE);
        let victims = victims.flat_map(|bump| {
            [&bump.net].into_iter().chain(bump.aggressors.iter().map(|each| &each.net).take(AGGRESSORS_PER_VICTIM))
        });
        let sources = self.breakdown.iter().flat_map(|parts| &parts.glitch_sources).take(NETS_PER_TABLE);
        let sources = sources.flat_map(|source| [&source.name].into_iter().chain(&source.inputs));
        let violated = self.violations.iter().take(ROWS).map(|violation| &violation.net);
        let costly = self.nets.iter().take(NETS_PER_TABLE).map(|net| &net.name);
        violated.chain(costly).chain(victims).chain(sources).map(String::as_str)
    }

    pub(crate) fn to_html(&self, waves: &Waves) -> String {
        let mut report = json!(self);
        let power = self.breakdown.as_ref().map(|parts| {
            let merged = parts.power.energies_j.len().div_ceil(WINDOWS).max(1);
            let energies = parts.power.energies_j.chunks(merged).map(|chunk| chunk.iter().sum::<f64>() as f32);
            json!({"window_s": parts.power.window_s * merged as f64, "energies_j": energies.collect::<Vec<_>>()})
        });
        let mut lengths = json!({});
        shorten(&mut report, &mut lengths);
        let data = json!({"report": report, "lengths": lengths, "power": power, "waves": waves});
        // Every `<` is escaped, so that no name can close the script element that holds the data.
        let data = data.to_string().replace('<', "\\u003c");
        include_str!("page/page.html")
            .replace("/*STYLE*/", include_str!("page/page.css"))
            .replace("/*SCRIPT*/", &SCRIPTS.concat())
            .replacen("/*DATA*/", &data, 1)
    }
}

/// Truncates each list in an object to [`ROWS`], and records its full length in `lengths` under its key.
fn shorten(object: &mut Value, lengths: &mut Value) {
    for (key, value) in object.as_object_mut().into_iter().flatten() {
        match value {
            Value::Array(list) => {
                lengths[key] = list.len().into();
                list.truncate(ROWS);
            }
            _ => shorten(value, lengths),
        }
    }
}
