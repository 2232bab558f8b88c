//! The genlib cell libraries of SIS, Petrify and Workcraft. Their numbers have no units.

use involute_base::diagnostic::{Location, Result};
use involute_base::logic::{Expr, Logic};

use super::function;
use super::scanner::Scanner;
use super::source::Source;

/// The largest load or delay.
const LARGEST: f64 = 1e9;

#[derive(Clone, Debug)]
pub struct Gate {
    pub name: String,
    pub location: Location,
    pub area: f64,
    pub output: String,
    /// A latch's function may read `output`, which stands for its present state.
    pub function: Expr<String>,
    pub inputs: Vec<Pin>,
    /// The one of `inputs` that clocks a latch.
    pub control: Option<(String, Trigger)>,
}

#[derive(Clone, Debug)]
pub struct Pin {
    pub name: String,
    pub load: f64,
    /// For a falling and a rising output: the delay without load, and what each unit of load adds.
    pub delay: [[f64; 2]; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    Edge(bool),
    Level(bool),
}

/// Whether the first statement is one of this format.
pub(crate) fn is_genlib(source: &Source) -> bool {
    let mut reader = Reader(Scanner::new(source));
    ["GATE", "LATCH"].contains(&reader.word()) && !reader.word().is_empty() && reader.number().is_ok()
}

pub fn read(source: &Source) -> Result<Vec<Gate>> {
    let (mut reader, mut gates) = (Reader(Scanner::new(source)), Vec::<Gate>::new());
    while reader.eat("GATE") || reader.eat("LATCH") {
        let gate = reader.gate(source)?;
        if gates.iter().any(|other| other.name == gate.name) {
            return Err(source.error(gate.location.line, format!("`{}` is defined twice", gate.name)));
        }
        gates.push(gate);
    }
    if reader.0.peek().is_none() { Ok(gates) } else { Err(reader.0.expected("`GATE` or `LATCH`")) }
}

/// The rows that `inspect` prints for a file.
pub fn summary(source: &Source) -> Result<Vec<(&'static str, String)>> {
    let gates = read(source)?;
    let stores = |gate: &&Gate| gate.control.is_some() || gate.function.variables().contains(&&gate.output);
    Ok(vec![("cells", gates.len().to_string()), ("with state", gates.iter().filter(stores).count().to_string())])
}

struct Reader<'a>(Scanner<'a>);

impl<'a> Reader<'a> {
    fn gate(&mut self, source: &Source) -> Result<Gate> {
        let (name, line, area) = (self.word(), self.0.line(), self.number()?);
        let error = |cause: String| source.error(line, format!("cell `{name}`: {cause}"));
        let equation = self.0.take_until(";", "function")?;
        let (output, function) = equation.split_once('=').ok_or_else(|| error("expected `OUTPUT=function;`".into()))?;
        let (output, function) = (output.trim(), function::parse(function).map_err(error)?);
        let (mut pins, mut state, mut trigger, mut clock) = (Vec::new(), output, None, None);
        loop {
            if self.eat("PIN") {
                let name = self.word();
                self.one_of(&["INV", "NONINV", "UNKNOWN"])?;
                pins.push(self.pin(name)?);
            } else if self.eat("SEQ") {
                (_, state) = (self.word(), self.word());
                let kind = self.one_of(&["FALLING_EDGE", "RISING_EDGE", "ACTIVE_LOW", "ACTIVE_HIGH", "ASYNCH"])?;
                trigger = [Trigger::Edge, Trigger::Level].get(kind / 2).map(|trigger| trigger(kind % 2 == 1));
            } else if self.eat("CONTROL") {
                let name = self.word();
                clock = Some(self.pin(name)?);
            } else if self.eat("CONSTRAINT") {
                return Err(self.0.error("setup and hold limits are not read from genlib").with_remedy("remove them"));
            } else {
                break;
            }
        }
        if trigger.is_some() != clock.is_some() {
            return Err(error("a `CONTROL` pin and a clocked `SEQ` need each other".into()));
        }
        let mut inputs: Vec<Pin> = Vec::new();
        let function = function.substitute(&mut |variable| match variable.as_str() {
            "CONST0" | "CONST1" => Ok(Expr::Const(Logic::from(variable == "CONST1"))),
            own if own == state || own == output => Ok(Expr::Var(output.to_owned())),
            input if clock.as_ref().is_some_and(|pin| pin.name == input) => Ok(Expr::Var(input.to_owned())),
            input => {
                let pin = pins.iter().find(|pin| pin.name == input).or(pins.iter().find(|pin| pin.name == "*"));
                let pin = pin.ok_or_else(|| error(format!("no `PIN` describes the input `{input}`")))?;
                if !inputs.iter().any(|known| known.name == input) {
                    inputs.push(Pin { name: input.to_owned(), ..*pin });
                }
                Ok(Expr::Var(input.to_owned()))
            }
        })?;
        let control = clock.as_ref().map(|pin| pin.name.clone()).zip(trigger);
        inputs.extend(clock);
        // Petrify writes a cell's class after its name.
        let name = name.trim_matches('"').split(':').next().unwrap_or_default().to_owned();
        Ok(Gate { name, location: source.location(line), area, output: output.to_owned(), function, inputs, control })
    }

    fn pin(&mut self, name: &str) -> Result<Pin> {
        let (load, _max_load) = (self.number()?, self.number()?);
        let (rise, fall) = ([self.number()?, self.number()?], [self.number()?, self.number()?]);
        Ok(Pin { name: name.to_owned(), load, delay: [fall, rise] })
    }

    fn one_of(&mut self, words: &[&str]) -> Result<usize> {
        words.iter().position(|word| self.eat(word)).ok_or_else(|| self.0.expected(&words.join(" or ")))
    }

    fn number(&mut self) -> Result<f64> {
        self.0.skip_hash_comments();
        let start = self.0;
        let number = self.0.number().filter(|number| (0.0..=LARGEST).contains(number));
        number.ok_or_else(|| start.expected("a number from 0 to 1e9"))
    }

    fn eat(&mut self, word: &str) -> bool {
        self.0.skip_hash_comments();
        Self(self.0).word() == word && self.0.eat(word)
    }

    fn word(&mut self) -> &'a str {
        self.0.skip_hash_comments();
        self.0.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'#')
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mutation::mutants;

    const TEXT: &str = "# cells\nGATE \"tie:x\" 0 O=CONST1;\nLATCH C 4 Q=A*B+(A+B)*OLD;\n\
                        PIN B INV 2 9 1 .2 3 .4\nPIN * INV 1 9 1 0 1 0 # the rest\nSEQ Q OLD ASYNCH\n";

    #[test]
    fn a_latch_reads_its_own_output() {
        let gates = read(&Source::new("cells", TEXT)).unwrap();
        assert_eq!((gates[0].name.as_str(), &gates[0].function), ("tie", &Expr::Const(Logic::High)));
        assert_eq!(function::to_text(&gates[1].function), "(A&B) | ((A | B)&Q)");
        let pins: Vec<_> = gates[1].inputs.iter().map(|pin| (pin.name.as_str(), pin.load, pin.delay)).collect();
        assert_eq!(pins, [("A", 1.0, [[1.0, 0.0]; 2]), ("B", 2.0, [[3.0, 0.4], [1.0, 0.2]])]);
    }

    #[test]
    fn a_function_may_read_the_control_pin() {
        let text = "LATCH L 5 Q=D*G+!G*S; PIN * INV 1 9 1 0 1 0 SEQ Q S ACTIVE_HIGH CONTROL G 3 9 1 0 1 0";
        let gates = read(&Source::new("cells", text)).unwrap();
        let pins: Vec<_> = gates[0].inputs.iter().map(|pin| (pin.name.as_str(), pin.load)).collect();
        assert_eq!(pins, [("D", 1.0), ("G", 3.0)]);
    }

    #[test]
    fn damaged_files_are_refused() {
        assert_eq!(read(&Source::new("cells", "\nGATE N 1 O=!A;")).unwrap_err().line(), Some(2));
        assert!(mutants(TEXT).filter(|text| read(&Source::new("cells", text)).is_err()).count() > 100);
    }
}
