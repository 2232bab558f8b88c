//! The ISCAS `.bench` format, read as one Verilog module that is named after the file.

use involute_base::diagnostic::Result;

use super::scanner::Scanner;
use super::source::Source;
use super::verilog::assembler::{Assembler, module_name};
use super::verilog::syntax::{DelaysIndex, Direction, Gate, InstanceOf, Modules, Place};

/// The cell that a `DFF` becomes, with pins `C`, `D` and `Q`.
const FLIP_FLOP: &str = "$_DFF_P_";

/// Whether the first statement is a `.bench` statement, which cannot start a Verilog file.
pub fn is_bench(source: &Source) -> bool {
    let mut scanner = Scanner::new(source);
    let first = name(&mut scanner).unwrap_or_default().to_ascii_uppercase();
    scanner.skip_hash_comments();
    match scanner.peek() {
        Some(b'(') => first == "INPUT" || first == "OUTPUT",
        next => next == Some(b'=') && !first.starts_with('/'),
    }
}

/// Adds the circuit to `modules`. Each gate is named after its output.
pub fn read(source: &Source, modules: Modules) -> Result<Modules> {
    let mut assembler = Assembler::new(modules);
    let file = assembler.modules.files.place(&source.location(1));
    assembler.begin(&module_name(source), file);
    let mut reader = Reader { scanner: Scanner::new(source), assembler, flip_flops: Vec::new(), uses: Vec::new() };
    while reader.statement(file)? {}
    reader.add_flip_flops();
    let Reader { mut assembler, uses, .. } = reader;
    if let Some(&(signal, line)) = uses.iter().find(|used| !assembler.module.signals[used.0 as usize].is_declared) {
        let cause = format!("`{}` is neither an INPUT nor the output of a gate", assembler.name_of(signal));
        return Err(source.error(line, cause).with_remedy("define it, or check that the file is complete"));
    }
    assembler.end()?;
    Ok(assembler.modules)
}

/// The rows that `inspect` prints for a file.
pub fn summary(source: &Source) -> Result<Vec<(&'static str, String)>> {
    let mut rows = read(source, Modules::default())?.summary();
    rows.retain(|(label, _)| !["modules", "inout bits", "assigns"].contains(label));
    Ok(rows)
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    assembler: Assembler,
    /// Each flip-flop's output and input. They are added last, when an unused name for the clock can be chosen.
    flip_flops: Vec<(&'a str, &'a str, Place)>,
    /// Signals that were used before their definition, with the line.
    uses: Vec<(u32, u32)>,
}

impl<'a> Reader<'a> {
    /// Reads one statement, unless the file ends.
    fn statement(&mut self, file: Place) -> Result<bool> {
        self.scanner.skip_hash_comments();
        if self.scanner.peek().is_none() {
            return Ok(false);
        }
        let place = file.at_line(self.scanner.line());
        let first = name(&mut self.scanner)?;
        if self.eat("=") {
            self.gate(first, place)?;
        } else if first.eq_ignore_ascii_case("INPUT") {
            for input in self.operands()? {
                self.define(input)?;
                self.assembler.port(input, Direction::Input);
            }
        } else if first.eq_ignore_ascii_case("OUTPUT") {
            self.operands()?.into_iter().for_each(|output| self.assembler.port(output, Direction::Output));
        } else {
            return Err(self.scanner.expected("`=`"));
        }
        Ok(true)
    }

    fn gate(&mut self, output: &'a str, place: Place) -> Result<()> {
        self.define(output)?;
        let function = name(&mut self.scanner)?;
        let inputs = self.operands()?;
        let gate = match (function.to_ascii_lowercase().as_str(), &inputs[..]) {
            ("dff", [input]) => {
                self.flip_flops.push((output, input, place));
                return Ok(());
            }
            ("buf" | "buff", [_]) => Some(Gate::Buf),
            ("not" | "inv", [_]) => Some(Gate::Not),
            (keyword @ ("and" | "nand" | "or" | "nor" | "xor" | "xnor"), _) => Gate::from_keyword(keyword),
            _ => None,
        };
        let gate = gate.ok_or_else(|| {
            self.scanner
                .error(format!("there is no gate `{function}` with {} inputs", inputs.len()))
                .with_remedy("use AND, NAND, OR, NOR, XOR or XNOR, or with one input NOT, BUFF or DFF")
        })?;
        self.assembler.instance(InstanceOf::Gate(gate), Some(output), DelaysIndex::NONE, place);
        [output].into_iter().chain(inputs).for_each(|net| self.assembler.connect_net(None, net));
        Ok(())
    }

    fn define(&mut self, net: &str) -> Result<()> {
        let signal = self.assembler.signal(net) as usize;
        if std::mem::replace(&mut self.assembler.module.signals[signal].is_declared, true) {
            return Err(self.scanner.error(format!("`{net}` is defined a second time")));
        }
        Ok(())
    }

    fn operands(&mut self) -> Result<Vec<&'a str>> {
        let mut operands = Vec::new();
        while self.eat(if operands.is_empty() { "(" } else { "," }) {
            let operand = name(&mut self.scanner)?;
            let signal = self.assembler.signal(operand);
            if !self.assembler.module.signals[signal as usize].is_declared {
                self.uses.push((signal, self.scanner.line()));
            }
            operands.push(operand);
        }
        if operands.is_empty() {
            return Err(self.scanner.expected("`(`"));
        }
        if self.eat(")") { Ok(operands) } else { Err(self.scanner.expected("`,` or `)`")) }
    }

    fn add_flip_flops(&mut self) {
        if self.flip_flops.is_empty() {
            return;
        }
        let mut clock = String::from("clk");
        while self.assembler.find_signal(&clock).is_some() {
            clock.push('_');
        }
        self.assembler.port(&clock, Direction::Input);
        let cell = InstanceOf::Named(self.assembler.intern(FLIP_FLOP));
        for &(output, input, place) in &self.flip_flops {
            self.assembler.instance(cell, Some(output), DelaysIndex::NONE, place);
            for (pin, net) in [("C", clock.as_str()), ("D", input), ("Q", output)] {
                self.assembler.connect_net(Some(pin), net);
            }
        }
    }

    fn eat(&mut self, mark: &str) -> bool {
        self.scanner.skip_hash_comments();
        self.scanner.eat(mark)
    }
}

fn name<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str> {
    scanner.skip_hash_comments();
    let name = scanner.take_while(|byte| byte > b' ' && !b"()=,#".contains(&byte));
    if name.is_empty() { Err(scanner.expected("a name")) } else { Ok(name) }
}
