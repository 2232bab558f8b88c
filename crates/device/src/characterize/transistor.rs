//! Measures the current and the charges of one transistor, at its terminals only, so any model will do.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension::{Capacitance, Current};
use involute_formats::spice::Device;
use involute_formats::transistors::{Grid, Measurements, Polarity};

use crate::deck::Kit;
use crate::ngspice::{Vectors, piecewise_source};
use crate::schematic::is_symmetric;
use crate::table::{NEAR_ZERO, STEPS, grid, pack};

/// How long the gate takes to sweep its range for the charges, in seconds, and in how many steps.
const SWEEP: f64 = 20e-12;
const SWEEP_STEPS: f64 = 256.0;

/// Drain, gate and source above the bulk, in steps of the lattice.
type Bias = [f64; 3];

struct Rig<'a> {
    kit: &'a Kit,
    device: &'a Device,
    axes: &'a Grid,
    /// Negative for a P transistor.
    volts_per_step: f64,
    /// Whether the terminal that the netlist calls the source acts as the drain.
    reversed: bool,
}

pub(super) fn measure(kit: &Kit, name: &str, device: &Device, polarity: Polarity, supply: f64) -> Result<Measurements> {
    let axes = grid(supply);
    let volts_per_step = supply / STEPS as f64 * if polarity == Polarity::N { 1.0 } else { -1.0 };
    let side = |reversed| Rig { kit, device, axes: &axes, volts_per_step, reversed }.measure();
    let (forward, reverse) = (side(false)?, (!is_symmetric(device)).then(|| side(true)).transpose()?);
    let current = |gate: f64| {
        let place = axes.points().position(|point| point == [0.0, STEPS as f64, gate]);
        place.map_or(0.0, |place| forward[place][1])
    };
    if current(STEPS as f64) < 2.0 * current(0.0).abs() {
        return Err(Diagnostic::new(format!(
            "its bulk makes it a {polarity:?} transistor, but it does not turn on like one"
        ))
        .with_remedy("check --supply, and that --power and --ground name the right rails"));
    }
    Ok(pack(name, &device.to_string(), polarity, &axes, &forward, reverse.as_deref()))
}

impl Rig<'_> {
    /// Drain charge, conductance, source charge and gate charge at each point of the axes.
    fn measure(&self) -> Result<Vec<[f64; 4]>> {
        let all = self.charges()?.into_iter().zip(self.conductances()?);
        Ok(all.map(|([drain, gate, source], conductance)| [drain, conductance, source, gate]).collect())
    }

    fn run(&self, path: &[(f64, Bias)], step: f64) -> Result<Vectors> {
        let mut deck = self.kit.preamble([self.device]);
        let nodes = if self.reversed { "s g d" } else { "d g s" };
        deck += &format!("{}1 {nodes} 0 {}\n", self.device.letter, self.device);
        for (terminal, node) in ["d", "g", "s"].into_iter().enumerate() {
            deck +=
                &piecewise_source(node, path.iter().map(|(time, bias)| (*time, bias[terminal] * self.volts_per_step)));
        }
        let end = path.last().map_or(0.0, |corner| corner.0);
        // The truncation error is of no concern here: the steps are either short or meant to reach the steady state.
        deck += ".option reltol=1e-5 abstol=1e-15 gmin=1e-15 trtol=1e9\n.save i(vd) i(vg) i(vs)\n";
        deck += &format!(".tran {step:e} {:e} 0 {step:e}\n.end\n", end + 0.37 * step);
        self.kit.ngspice.run(&deck, end)
    }

    /// Visits the points a thousand seconds apart, when no current is left in the capacitances.
    fn conductances(&self) -> Result<Vec<f64>> {
        const PAUSE: f64 = 1e3;
        let bias = |[source, across, gate]: [f64; 3]| [source + across.max(NEAR_ZERO), source + gate, source];
        let path: Vec<_> = (0..).map(|index| f64::from(index) * PAUSE).zip(self.axes.points().map(bias)).collect();
        let vectors = self.run(&path, PAUSE)?;
        let (drain, source) = (vectors.get("i(vd)")?, vectors.get("i(vs)")?);
        let conductance = |&(time, bias): &(f64, Bias)| {
            let current = (source.at(time) - drain.at(time)) / 2.0 / Current.to_si(1.0);
            current / ((bias[0] - bias[2]) * self.volts_per_step)
        };
        Ok(path.iter().map(conductance).collect())
    }

    /// Goes from zero bias through each row and back the same way. The charge that conduction moves on the way back
    /// from a point equals that on the way there, while the stored charge changes sign.
    fn charges(&self) -> Result<Vec<[f64; 3]>> {
        const APPROACH: f64 = SWEEP / 4.0;
        const PERIOD: f64 = 2.0 * (APPROACH + SWEEP);
        let gates = &self.axes.gate_source.0;
        let (lowest, highest) = (gates[0], gates[gates.len() - 1]);
        let mut path = vec![(0.0, [0.0; 3])];
        let rows = || self.axes.points().step_by(gates.len()).zip((0..).map(|row| f64::from(row) * PERIOD));
        for ([source, across, _], start) in rows() {
            let [low, high] = [lowest, highest].map(|gate| [source + across, source + gate, source]);
            let corners = [(APPROACH, low), (PERIOD / 2.0, high), (PERIOD - APPROACH, low), (PERIOD, [0.0; 3])];
            path.extend(corners.map(|(time, bias)| (start + time, bias)));
        }
        let vectors = self.run(&path, SWEEP / SWEEP_STEPS)?;
        let [drain, gate, source] = ["i(vd)", "i(vg)", "i(vs)"].map(|name| vectors.get(name));
        let moved = [drain?.integral(), gate?.integral(), source?.integral()];
        let unit = Capacitance.to_si(self.volts_per_step.signum());
        let point = |start: f64, gate: f64| {
            let there = APPROACH + SWEEP * (gate - lowest) / (highest - lowest);
            moved.each_ref().map(|moved| {
                let out = moved.at(start + there) - moved.at(start);
                let back = moved.at(start + PERIOD) - moved.at(start + PERIOD - there);
                (back - out) / 2.0 / unit
            })
        };
        Ok(rows().flat_map(|(_, start)| gates.iter().map(move |&gate| point(start, gate))).collect())
    }
}
