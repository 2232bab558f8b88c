//! Makes the netlists. It avoids the differences that the manual lists, each where a comment says so.

use std::fmt::Write;

/// Inputs that are only ever 0 or 1, other inputs, and bidirectional ports.
pub const CLEAN_INPUTS: usize = 2;
pub const INPUTS: usize = 3;
pub const INOUTS: usize = 2;
/// The nets that have drivers, the bidirectional ports among them.
pub const NETS: usize = 9;
/// In ps. So many different delays make a tie unlikely.
pub const LONGEST_DELAY: u64 = 4_000_000;

/// Between them, the tables have every shorthand.
pub const LIBRARY: &str = "
primitive flop (q, reset, d, clock); output q; reg q; input reset, d, clock;
table
  1 ? ? : ? : 0;  0 0 r : ? : 0;  0 1 (01) : ? : 1;  0 0 p : 0 : 0;  0 1 p : 1 : 1;
  0 ? n : ? : -;  0 * ? : ? : -;  f ? ? : ? : -;
endtable endprimitive
primitive latch (q, reset, d, open); output q; reg q; input reset, d, open;
table
  1?? : ? : 0;  001 : ? : 0;  011 : ? : 1;  0?0 : b : -;  00X : 0 : 0;  01x : 1 : 1;
endtable endprimitive
";

pub struct Netlist {
    pub text: String,
    /// In the order in which they depend on each other.
    pub nets: Vec<String>,
}

struct Maker<'a> {
    random: &'a mut fastrand::Rng,
    index: usize,
    has_cells: bool,
    definitions: String,
    body: String,
    /// Each net so far, with a mask of the nets that can change at the same instant.
    nets: Vec<(String, u32)>,
    /// The mask of the nets that the present gate reads.
    read: u32,
}

impl Netlist {
    pub fn random(index: usize, has_cells: bool, random: &mut fastrand::Rng) -> Self {
        let named = |kind: &'static str, count| (0..count).map(move |index| format!("{kind}{index}"));
        let inputs: Vec<_> = named("c", CLEAN_INPUTS).chain(named("i", INPUTS)).collect();
        let mut driven: Vec<_> = named("p", INOUTS).chain(named("n", NETS - INOUTS)).collect();
        random.shuffle(&mut driven);
        let nets = inputs.iter().cloned().zip((0..).map(|bit| 1 << bit)).collect();
        let mut maker =
            Maker { random, index, has_cells, definitions: String::new(), body: String::new(), nets, read: 0 };
        driven.iter().for_each(|net| maker.add_net(net));
        let (inputs, inouts) = (inputs.join(", "), named("p", INOUTS).collect::<Vec<_>>().join(", "));
        let Maker { definitions, body, .. } = maker;
        Self {
            text: format!("{definitions}module m{index} (input reset, {inputs}, inout {inouts});\n{body}endmodule\n"),
            nets: driven,
        }
    }
}

impl Maker<'_> {
    fn pick<'t>(&mut self, choices: &[&'t str]) -> &'t str {
        choices[self.random.usize(..choices.len())]
    }

    fn add_net(&mut self, net: &str) {
        let is_port = net.starts_with('p');
        let kind =
            if is_port { "wire" } else { self.pick(&["wire", "wire", "wire", "tri", "tri0", "tri1", "wand", "wor"]) };
        if !is_port {
            writeln!(self.body, "{kind} {net};").unwrap();
        }
        let pull = if kind == "wire" { self.pick(&["", "", "", "", "pullup", "pulldown"]) } else { "" };
        if !pull.is_empty() {
            writeln!(self.body, "{pull} ({net});").unwrap();
        }
        let has_other = is_port || !pull.is_empty() || kind.ends_with(['0', '1']);
        // Icarus 11 does not evaluate a gate for an input that is Z from the start.
        let drivers = [usize::from(!is_port), 1, 1, 1, 1, 1, 1, 2, 2, 3][self.random.usize(..10)];
        let is_shared = has_other || drivers > 1;
        let mut together = 1 << self.nets.len();
        for _ in 0..drivers {
            let is_instant = self.add_driver(net, is_shared, together);
            together |= if is_instant { self.read } else { 0 };
        }
        self.nets.push((net.to_owned(), together));
        // Icarus leaves a net that nothing reads or drives out of its waveform.
        writeln!(self.body, "buf (read_{net}, {net});").unwrap();
    }

    /// Listed difference: ties. So no two inputs of a gate change at once, and no expression reads a net twice.
    fn input(&mut self, among: usize) -> String {
        let free = self.nets.iter().take(among).filter(|net| net.1 & self.read == 0);
        let Some((name, mask)) = self.random.choice(free.collect::<Vec<_>>()) else {
            return if among == CLEAN_INPUTS { "1'b1" } else { "1'bx" }.into();
        };
        self.read |= mask;
        name.clone()
    }

    fn inputs(&mut self, count: usize) -> String {
        (0..count).map(|_| self.input(usize::MAX)).collect::<Vec<_>>().join(", ")
    }

    fn delays(&mut self, most: usize) -> String {
        let count = if self.random.u8(..6) == 0 { 0 } else { self.random.usize(1..=most) };
        if count == 0 { String::new() } else { format!("#({})", self.times(count)) }
    }

    fn times(&mut self, count: usize) -> String {
        (0..count).map(|_| self.random.u64(1..LONGEST_DELAY).to_string()).collect::<Vec<_>>().join(", ")
    }

    /// `together` are the nets that its net follows without delay. Returns whether it has no delay either.
    fn add_driver(&mut self, net: &str, is_shared: bool, together: u32) -> bool {
        // Icarus 11 ignores strengths on a wired AND or OR.
        let is_wired = ["wand", "wor"].iter().any(|kind| self.body.contains(&format!("{kind} {net};")));
        let strength = if is_wired {
            ""
        } else {
            self.pick(&["", "", "", "", "", "(weak0, weak1)", "(pull1, pull0)", "(supply0, supply1)"])
        };
        if self.has_cells && self.random.u8(..3) == 0 {
            self.read = 0;
            let statement = self.cell(net, is_shared);
            writeln!(self.body, "{statement};").unwrap();
            return false;
        }
        let choice = self.random.u8(..if is_shared { 14 } else { 10 });
        let delays = self.delays(if matches!(choice, 0..=4) { 2 } else { 3 });
        self.read = if delays.is_empty() { together } else { 0 };
        let statement = match choice {
            0 | 1 => {
                let gate = self.pick(&["and", "nand", "or", "nor", "xor", "xnor", "buf", "not"]);
                let count = if matches!(gate, "buf" | "not") { 1 } else { self.random.usize(2..=3) };
                format!("{gate} {strength} {delays} ({net}, {})", self.inputs(count))
            }
            2 => format!("{} {delays} ({net}, {})", self.table(false), self.inputs(2)),
            3 => format!("{} {delays} ({net}, reset, {})", self.table(true), self.inputs(2)),
            4 => format!("{} {delays} ({net}, reset, {})", self.pick(&["flop", "latch"]), self.inputs(2)),
            // Icarus 11 drops the strength of an assignment with some operators, and fails on a late copy of a bus.
            5 => {
                let source = self.input(if delays.is_empty() { usize::MAX } else { CLEAN_INPUTS + INPUTS });
                format!("assign {strength} {delays} {net} = {source}")
            }
            6 | 7 => format!("assign {delays} {net} = {}", self.operation(2)),
            8 | 10 | 11 => {
                // Listed difference: the ambiguous values L and H, which an unknown enable gives.
                let enable = self.input(if is_shared || !delays.is_empty() { CLEAN_INPUTS } else { usize::MAX });
                let gate = self.pick(&["bufif0", "bufif1", "notif0", "notif1"]);
                format!("{gate} {strength} {delays} ({net}, {}, {enable})", self.inputs(1))
            }
            _ => format!("assign {delays} {net} = {} ? {} : 1'bz", self.inputs(1), self.expression(1)),
        };
        writeln!(self.body, "{statement};").unwrap();
        delays.is_empty()
    }

    /// Defines a cell with `specify` paths, and returns an instance of it. Listed difference: where the inputs change
    /// again within a path's delay, Icarus 11 shows the later value at the earlier time. So it reads only ports.
    fn cell(&mut self, net: &str, is_shared: bool) -> String {
        let name = format!("cell{}_{}", self.index, self.definitions.len());
        let (body, paths, most): (_, &[_], _) = match self.random.u8(..5) {
            0 => ("and (n, a, b); nor (y, n, c);", &["(a => y)", "(b -=> y)", "(c *> y)"], 2),
            1 => (
                "assign y = a & b | ~a & c;",
                &["(b, c *> y)", "if (b) (a => y)", "if (c) (a => y)", "if (!b && !c) (a => y)"],
                2,
            ),
            2 => ("flop (n, a, b, c); buf (y, n);", &["(a => y)", "(c => y)"], 2),
            3 => ("latch (n, a, b, c); not (y, n);", &["(a => y)", "(b => y)", "(c => y)"], 2),
            _ => ("xor (n, a, b); bufif1 (y, n, c);", &["(a, b *> y)", "(c => y)"], 3),
        };
        let mut specify = String::new();
        for path in paths {
            let count = self.random.usize(1..=most);
            write!(specify, "{path} = ({}); ", self.times(count)).unwrap();
        }
        writeln!(
            self.definitions,
            "module {name} (output y, input a, b, c); {body} specify {specify}endspecify endmodule"
        )
        .unwrap();
        let ports = CLEAN_INPUTS + INPUTS;
        // Listed difference: a condition that is unknown holds, but not in Icarus 11.
        let known = if specify.contains("if") { CLEAN_INPUTS } else { ports };
        let c = self.input(if most == 3 && is_shared { CLEAN_INPUTS } else { known });
        let b = self.input(known);
        let a = if body.starts_with(['f', 'l']) { "reset".into() } else { self.input(ports) };
        format!("{name} of_{name} ({net}, {a}, {b}, {c})")
    }

    fn expression(&mut self, depth: usize) -> String {
        match self.random.u8(..if depth == 0 { 12 } else { 32 }) {
            0 => self.pick(&["1'b0", "1'b1", "1'bx", "1'bz"]).into(),
            1..12 => self.inputs(1),
            _ => self.operation(depth),
        }
    }

    fn operation(&mut self, depth: usize) -> String {
        match self.random.u8(..5) {
            0 => format!("{}({})", self.pick(&["~", "!"]), self.expression(depth - 1)),
            1 | 2 => {
                let operator = self.pick(&["&", "|", "^", "~^", "&&", "||", "==", "!="]);
                format!("({} {operator} {})", self.expression(depth - 1), self.expression(depth - 1))
            }
            _ => format!("({} ? {} : {})", self.inputs(1), self.expression(depth - 1), self.expression(depth - 1)),
        }
    }

    /// Defines a primitive with two inputs, after a reset if it has a state, and with random rows that do not overlap.
    fn table(&mut self, is_sequential: bool) -> String {
        let name = format!("t{}_{}", self.index, self.definitions.len());
        let values = ["0", "1", "x"];
        let pairs = || values.into_iter().flat_map(|a| values.map(|b| (a, b)));
        let mut rows = String::new();
        for (a, b) in pairs() {
            if !is_sequential && self.random.u8(..4) > 0 {
                write!(rows, "{a} {b} : {}; ", self.pick(&["0", "1", "0", "1", "x"])).unwrap();
            } else if is_sequential && self.random.u8(..4) == 0 {
                write!(rows, "0 {a} {b} : ? : {}; ", self.pick(&["0", "1", "-"])).unwrap();
            }
            for (other, state) in pairs().filter(|_| is_sequential && a != b) {
                for inputs in [format!("({a}{b}) {other}"), format!("{other} ({a}{b})")] {
                    if self.random.u8(..8) > 0 {
                        write!(rows, "0 {inputs} : {state} : {}; ", self.pick(&["0", "1", "-"])).unwrap();
                    }
                }
            }
        }
        let (ports, first) = if is_sequential { ("reset,", "1 ? ? : ? : 0; f ? ? : ? : -;") } else { ("", "") };
        let reg = if is_sequential { "reg q;" } else { "" };
        let rows = if rows.is_empty() && !is_sequential { "0 0 : 1;" } else { &rows };
        writeln!(
            self.definitions,
            "primitive {name} (q, {ports} a, b); output q; {reg} input {ports} a, b; table {first} {rows} endtable endprimitive"
        )
        .unwrap();
        name
    }
}
