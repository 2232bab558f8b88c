//! Bundled-data circuits of sky130 cells around an 8-bit ripple-carry adder, with matched delays of buffers.

use std::fmt::Write;

pub const BITS: usize = 8;

/// A netlist under construction. Its ports are `req`, `ack`, `in` and `rst_n`, and `done`, `taken` and `out`.
struct Netlist(String, usize);

impl Netlist {
    fn new() -> Self {
        let ports = "input req, taken, rst_n, input [15:0] in, output ack, done, output [15:0] out";
        Self(format!("module top({ports});\n"), 0)
    }

    fn cell(&mut self, cell: &str, pins: &[(&str, &str)]) {
        let pins: Vec<_> = pins.iter().map(|(pin, net)| format!(".{pin}({net})")).collect();
        self.1 += 1;
        writeln!(self.0, "  sky130_fd_sc_hd__{cell} u{}({});", self.1, pins.join(", ")).unwrap();
    }

    fn bus(&mut self, name: &str) {
        writeln!(self.0, "  wire [15:0] {name};").unwrap();
    }

    fn delay(&mut self, from: &str, to: &str, buffers: usize) {
        let net = |at: usize| {
            if at == 0 {
                from.into()
            } else if at == buffers {
                to.into()
            } else {
                format!("{to}_{at}")
            }
        };
        (0..buffers).for_each(|at| self.cell("buf_1", &[("A", &net(at)), ("X", &net(at + 1))]));
    }

    /// The low byte becomes the sum of both. The high byte passes through.
    fn adder(&mut self, from: &str, to: &str) {
        for bit in 0..BITS {
            let [a, b, sum, high] =
                [(from, 0), (from, BITS), (to, 0), (to, BITS)].map(|(bus, at)| format!("{bus}[{}]", at + bit));
            let [carry_in, carry] = [bit, bit + 1].map(|bit| format!("{to}_c{bit}"));
            match bit {
                0 => self.cell("ha_1", &[("A", &a), ("B", &b), ("SUM", &sum), ("COUT", &carry)]),
                _ => self.cell("fa_1", &[("A", &a), ("B", &b), ("CIN", &carry_in), ("SUM", &sum), ("COUT", &carry)]),
            }
            self.cell("buf_1", &[("A", &b), ("X", &high)]);
        }
    }

    fn register(&mut self, cell: &str, clock: (&str, &str), from: &str, to: &str) {
        (0..2 * BITS).for_each(|bit| {
            self.cell(cell, &[clock, ("D", &format!("{from}[{bit}]")), ("Q", &format!("{to}[{bit}]"))])
        });
    }

    /// Singh and Nowick, "MOUSETRAP: High-Speed Transition-Signaling Asynchronous Pipelines".
    fn mousetrap(&mut self, [request, done, next]: [&str; 3], from: &str, to: &str) {
        let [same, open] = ["same", "open"].map(|net| format!("{done}_{net}"));
        self.cell("dlrtp_1", &[("D", request), ("GATE", &open), ("RESET_B", "rst_n"), ("Q", done)]);
        self.cell("xnor2_1", &[("A", done), ("B", next), ("Y", &same)]);
        self.cell("buf_4", &[("A", &same), ("X", &open)]);
        self.register("dlxtp_1", ("GATE", &open), from, to);
    }

    /// Peeters, te Beest, de Wit and Mallon, "Click Elements: An Implementation Style for Data-Driven Compilation".
    fn click(&mut self, [request, phase, next]: [&str; 3], from: &str, to: &str) {
        let [full, free, fire, clock, toggle] =
            ["full", "free", "fire", "clock", "toggle"].map(|net| format!("{phase}_{net}"));
        self.cell("xor2_1", &[("A", request), ("B", phase), ("X", &full)]);
        self.cell("xnor2_1", &[("A", phase), ("B", next), ("Y", &free)]);
        self.cell("and2_1", &[("A", &full), ("B", &free), ("X", &fire)]);
        self.cell("buf_4", &[("A", &fire), ("X", &clock)]);
        self.cell("inv_1", &[("A", phase), ("Y", &toggle)]);
        self.cell("dfrtp_1", &[("CLK", &clock), ("D", &toggle), ("RESET_B", "rst_n"), ("Q", phase)]);
        self.register("dfxtp_1", ("CLK", &clock), from, to);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// The adder alone, between four-phase channels.
    Adder,
    /// The adder between two stages.
    Mousetrap,
    Click,
}

impl Style {
    pub fn netlist(self, buffers: usize) -> String {
        let mut netlist = Netlist::new();
        if self == Self::Adder {
            netlist.adder("in", "out");
            netlist.delay("req", "done", buffers);
            netlist.delay("taken", "ack", 1);
        } else {
            let stage = if self == Self::Click { Netlist::click } else { Netlist::mousetrap };
            ["held", "sum"].into_iter().for_each(|bus| netlist.bus(bus));
            stage(&mut netlist, ["req", "first", "second"], "in", "held");
            netlist.delay("first", "ack", 4);
            netlist.adder("held", "sum");
            netlist.delay("first", "matched", buffers);
            stage(&mut netlist, ["matched", "second", "taken"], "sum", "out");
            netlist.delay("second", "done", 3);
        }
        netlist.0 + "endmodule\n"
    }

    /// The channel that the matched delay serves.
    pub fn channel(self) -> &'static str {
        if self == Self::Adder { "right" } else { "middle" }
    }

    /// A run of `top.v` that sends these values, and expects their sums.
    pub fn run_file(self, values: &[u64]) -> String {
        let sums: Vec<_> = values.iter().map(|value| value & 0xff00 | (value + (value >> BITS)) & 0xff).collect();
        let (phases, middle) = match self {
            Self::Adder => (4, ""),
            _ => (2, "monitors: {middle: {request: matched, acknowledge: second, data: sum, phases: 2}}"),
        };
        let both = format!("phases: {phases}, response: [50ps, 500ps]");
        format!(
            "version: 1\nnetlist: top.v\nmodels: sky130_hd\nreset: {{low: rst_n, until: 3ns}}\n{middle}
sources: {{left: {{request: req, acknowledge: ack, data: in, {both}, setup: 100ps, send: {values:?}}}}}
sinks: {{right: {{request: done, acknowledge: taken, data: out, {both}, expect: {sums:?}}}}}\n"
        )
    }
}

pub fn random_values(count: usize) -> Vec<u64> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..count).map(|_| random.u64(..1 << (2 * BITS))).collect()
}
