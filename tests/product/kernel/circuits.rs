//! Seeded random runs with every kind of gate: primitives, three-state drivers, generic and Liberty cells, loops,
//! registers, short and long wires, coupling, and unknown inputs.

use std::fmt::Write;

use involute::Setup;

use crate::support::Folder;

const INPUTS: usize = 4;
const GATES: usize = 24;

/// In ps, when the stimulus is over.
pub const END: f64 = 4000.0;

const MIXED_MODELS: &str = "delay_by_instance: {g3: inertial, g7: hybrid}\n";

pub struct RandomRun {
    pub folder: Folder,
    text: String,
}

impl RandomRun {
    pub fn new(seed: u64, delay: &str) -> Self {
        let random = &mut fastrand::Rng::with_seed(seed);
        let folder = Folder::with(&[("top.v", &netlist(random))]);
        let library = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/chip/cells.lib");
        let mut text = format!("version: 1\nnetlist: '{}'\nlib: '{library}'\n", folder.path("top.v").display());
        writeln!(text, "delay: {delay}\nseed: {seed}\nvariation: {}", [0.0, 0.2][random.usize(..2)]).unwrap();
        text += MIXED_MODELS;
        text += "random: [{nets: [n0, n1, n2], gap: 45ps, deviation: 40ps, count: 80}]\n";
        text += "inputs: {n3: {0: 0, 500ps: 1, 900ps: x, 1100ps: 0, 2ns: z, 2.1ns: 1, 3ns: 0}}\n";
        if random.bool() {
            text += "wires:\n";
            let wired = (0..6).map(|index| index * 4 + random.usize(..4)).collect::<Vec<_>>();
            for net in &wired {
                let ohms = [50, 500, 4000][random.usize(..3)];
                writeln!(text, "  n{net}: {{resistance: {ohms}ohm, capacitance: {}fF}}", random.u32(2..30)).unwrap();
            }
            text += "coupling:\n";
            for pair in wired.windows(2) {
                writeln!(text, "  - {{between: [n{}, n{}], capacitance: {}fF}}", pair[0], pair[1], random.u32(1..12))
                    .unwrap();
            }
        }
        Self { folder, text }
    }

    /// The same with no instance that has a model of its own.
    pub fn with_one_model(self) -> Self {
        Self { text: self.text.replace(MIXED_MODELS, ""), ..self }
    }

    /// `options` are more lines of the run file, in which `@` stands for the folder.
    pub fn setup(&self, options: &str) -> Setup {
        let options = options.replace('@', &self.folder.path("").display().to_string());
        Setup::from_yaml(&format!("{}{options}", self.text)).unwrap()
    }
}

fn netlist(random: &mut fastrand::Rng) -> String {
    let names = |range: std::ops::Range<usize>| range.map(|net| format!("n{net}")).collect::<Vec<_>>().join(", ");
    let (inputs, wires) = (names(0..INPUTS), names(INPUTS..INPUTS + GATES));
    let mut text = format!("`timescale 1ps/1fs\nmodule top({inputs});\ninput {inputs};\nwire {wires};\n");
    // Half of the circuits have only primitives, so that most of their gates can take the fast paths.
    let kinds = if random.bool() { 6 } else { 12 };
    for gate in 0..GATES {
        let y = format!("n{}", INPUTS + gate);
        let [a, b] = [(); 2].map(|()| format!("n{}", random.usize(..INPUTS + gate)));
        let [rise, fall, off] = [(); 3].map(|()| 5.0 + f64::from(random.u32(..40_000)) / 1000.0);
        let off = if random.bool() { off } else { 0.0 };
        let primitive = |name: &str, inputs: &str| format!("{name} #({rise}, {fall}) g{gate}({y}, {inputs});");
        text += &match random.usize(..kinds) {
            0 => primitive("not", &a),
            1 => primitive("nand", &format!("{a}, {b}")),
            2 => primitive("xor", &format!("{a}, {b}")),
            // It holds itself until an input clears it.
            3 => format!(
                "wire h{gate}; or #{fall} k{gate}(h{gate}, {y}, {a}); {}",
                primitive("and", &format!("h{gate}, n0"))
            ),
            4 => format!("bufif1 #({rise}, {fall}, {off}) g{gate}({y}, {a}, {b});"),
            5 => {
                format!("bufif1 #{rise} g{gate}({y}, {a}, n1); notif0 #({fall}, {rise}, {off}) k{gate}({y}, {b}, n1);")
            }
            6 => format!("NAND2_X1 g{gate}(.A({a}), .B({b}), .Y({y}));"),
            7 => format!("XOR2_X1 g{gate}(.A({a}), .B({b}), .Y({y}));"),
            8 => format!("INV_X4 g{gate}(.A({a}), .Y({y}));"),
            9 => format!("DFF_X1 g{gate}(.D({a}), .CK(n2), .Q({y}));"),
            10 => format!("NOR2 g{gate}(.A({a}), .B({b}), .Y({y}));"),
            _ => format!("C2 g{gate}(.A({a}), .B({b}), .Q({y}));"),
        };
        text.push('\n');
    }
    text + "endmodule\n"
}
