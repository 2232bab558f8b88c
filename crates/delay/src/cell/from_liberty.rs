//! A cell's behaviour, arcs, energies and checks from its Liberty data.

mod energy;
mod state_word;
mod supplies;

use std::sync::Arc;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::{Expr, Logic};
use involute_design::Strength;
use involute_formats::liberty::{self, Direction, Function, Pull, Timing, TimingKind};

pub(super) use self::energy::redistribute_energy;
use self::state_word::StateWord;
use self::supplies::summed_over_supplies;
use super::arcs::Arcs;
use super::storage::{self, Storage};
use super::truth::{MAX_BITS, TruthTable, value_at};
use super::{Cell, Check, CheckEvent, CheckKind, Node, PinEnergy, Terminal, expression_node};

/// How often the function of another pin may be put into an output's function. It ends cycles among pins.
const MAX_EXPANSIONS: usize = 64;

/// A cell to convert. Its terminals are its pins.
pub(super) struct Conversion<'a> {
    pub(super) data: &'a liberty::Cell,
    /// Whether a function that names another output or internal pin reads that node, with its delay, as in a model
    /// file. In Liberty it stands for that pin's function.
    pub(super) structural: bool,
}

impl Conversion<'_> {
    pub(super) fn cell(&self) -> Result<Cell> {
        if let Some(reason) = &self.data.unsupported {
            let error = self.error(&format!("cannot be simulated: {reason}"));
            return Err(error.with_remedy("take its outputs from the stimulus, with --black-box"));
        }
        let pins = &self.data.pins;
        // A keeper's function, if it has one, is its own pin.
        let only_pulls = |pin: &liberty::Pin| {
            !pin.pulls.is_empty() && pin.driven().is_none_or(|function| function == Expr::Var(pin.name.clone()))
        };
        let is_node = |pin: &liberty::Pin| match pin.direction {
            _ if only_pulls(pin) => false,
            Direction::Output => true,
            Direction::Inout => pin.function.is_some(),
            Direction::Internal => self.structural,
            Direction::Input => false,
        };
        let nodes = (0..pins.len()).filter(|&terminal| is_node(&pins[terminal]));
        let nodes = nodes.map(|terminal| self.node(terminal).map(Arc::new)).collect::<Result<_>>()?;
        let mut cell = Cell { nodes, ..self.shell() };
        cell.pin_energies.retain(|energy| !is_node(&pins[energy.pin]));
        for index in 0..cell.nodes.len() {
            let pin = cell.nodes[index].terminal;
            if pins[pin].direction == Direction::Inout {
                Arc::make_mut(&mut cell.nodes[index]).terminal = cell.add_driver_of(pin);
            }
        }
        // A pull does nothing beside a driver that is never off.
        for pin in (0..pins.len()).filter(|&pin| !is_node(&pins[pin]) || pins[pin].three_state.is_some()) {
            for (pull, when) in &pins[pin].pulls {
                match (*pull, when) {
                    (Pull::To(level), Some(when)) => {
                        let node = self.switched_pull(cell.add_driver_of(pin), level, when)?;
                        cell.nodes.push(Arc::new(node));
                    }
                    _ => cell.pulls.push((pin, *pull)),
                }
            }
        }
        Ok(cell)
    }

    /// All that can be known of the cell without its function. Each pin's energy is that of its own edges.
    pub(super) fn shell(&self) -> Cell {
        let (pins, leakage) = (&self.data.pins, self.data.conditional_leakage.iter());
        let outer = || (0..pins.len()).filter(|&pin| pins[pin].direction != Direction::Internal);
        Cell {
            terminals: pins.iter().map(|pin| pin.name.clone()).collect(),
            load: pins.iter().map(|pin| [pin.capacitance.fall, pin.capacitance.rise]).collect(),
            capacitance: pins.iter().map(|pin| 0.5 * (pin.capacitance.fall + pin.capacitance.rise)).collect(),
            supplies: outer().filter_map(|pin| Some((pin, pins[pin].supply?))).collect(),
            leakage: self.data.leakage,
            conditional_leakage: leakage.map(|(when, power)| (self.condition(when), *power)).collect(),
            pin_energies: outer().flat_map(|pin| self.pin_energies(pin)).collect(),
            checks: (0..pins.len()).flat_map(|pin| self.checks(pin)).collect(),
            ..Cell::default()
        }
    }

    /// A pull resistor that is on while `when` holds. Liberty gives it no delay.
    fn switched_pull(&self, terminal: Terminal, level: bool, when: &Function) -> Result<Node> {
        let mut inputs = Vec::new();
        let when = self.condition(when).replaced(|pin| {
            inputs.extend((!inputs.contains(pin)).then_some(*pin));
            Expr::Var(inputs.iter().position(|known| known == pin).unwrap_or_default())
        });
        if inputs.len() > MAX_BITS {
            return Err(self.error(&format!("has a pull that depends on more than {MAX_BITS} pins")));
        }
        let function = Expr::Select(Box::new([when, Expr::Const(level.into()), Expr::Const(Logic::Z)]));
        let node = expression_node(TruthTable::of(inputs.len(), &function));
        let arcs = Arcs::from_entries(inputs.len(), inputs.len(), &[], &[]);
        Ok(Node { terminal, inputs, arcs, strength: Strength::Pull, ..node })
    }

    fn error(&self, complaint: &str) -> Diagnostic {
        Diagnostic::new(format!("cell `{}` {complaint}", self.data.name)).at(&self.data.location)
    }

    fn terminal(&self, name: &str) -> Option<Terminal> {
        let visible = |pin: &liberty::Pin| self.structural || pin.direction != Direction::Internal;
        self.data.pins.iter().position(|pin| pin.name == name && visible(pin))
    }

    fn is_variable(&self, name: &str) -> bool {
        self.data.registers.iter().any(|register| register.variables.iter().any(|variable| variable == name))
            || self.data.state_table.as_ref().is_some_and(|table| table.nodes.iter().any(|node| node == name))
    }

    /// `function` over readable pins and state variables only.
    fn expanded(&self, function: &Function, output: &str, budget: &mut usize) -> Result<Function> {
        function.substitute(&mut |name| {
            let pin = self.data.pins.iter().find(|pin| pin.name == *name);
            let readable = |pin: &liberty::Pin| matches!(pin.direction, Direction::Input | Direction::Inout);
            if self.is_variable(name) || pin.is_some_and(|pin| self.structural || readable(pin) || pin.name == output) {
                return Ok(Expr::Var(name.clone()));
            }
            let meaning = pin.and_then(liberty::Pin::driven);
            let meaning =
                meaning.ok_or_else(|| self.error(&format!("uses `{name}` in a function, but does not define it")))?;
            *budget =
                budget.checked_sub(1).ok_or_else(|| self.error("has pins whose functions depend on each other"))?;
            self.expanded(&meaning, output, budget)
        })
    }

    fn node(&self, terminal: Terminal) -> Result<Node> {
        let pin = &self.data.pins[terminal];
        let expand = |function: &Function| self.expanded(function, &pin.name, &mut { MAX_EXPANSIONS });
        let driven = pin.driven().ok_or_else(|| {
            self.error(&format!("has no function for its output `{}`", pin.name))
                .with_remedy("add a library that gives its function with a second --lib, or take its outputs from the stimulus with --black-box")
        })?;
        let mut function = expand(&driven)?;
        if let Some(floats) = &pin.three_state {
            function = Expr::Select(Box::new([expand(floats)?, Expr::Const(Logic::Z), function]));
        }
        let mut word = StateWord::default();
        self.gather(&function, &mut word, &expand)?;
        // A function that reads its own output only to keep it is a holding stage, like a C-element.
        let holds = word.variables.is_empty() && word.inputs.contains(&pin.name) && word.inputs.len() <= MAX_BITS && {
            let own = 1 << word.bit(&pin.name).unwrap_or_default();
            let linked = word.link(&function);
            (0..1 << word.bits()).all(|levels| {
                [levels & !own, levels | own].map(|at| value_at(&linked, at)) != [Logic::High, Logic::Low]
            })
        };
        if holds {
            word.inputs.retain(|input| *input != pin.name);
        }
        let conditions = pin.timings.iter().filter_map(|timing| timing.when.as_ref());
        let conditions = conditions.chain(pin.internal_powers.iter().filter_map(|power| power.when.as_ref()));
        for name in conditions.flat_map(Expr::variables) {
            let is_input = self.terminal(name).is_some_and(|other| self.data.pins[other].direction == Direction::Input);
            if is_input && word.bit(name).is_none() && word.bits() < MAX_BITS {
                word.inputs.push(name.clone());
            }
        }
        if word.bits() > MAX_BITS {
            return Err(
                self.error(&format!("has an output that depends on more than {MAX_BITS} pins and state variables"))
            );
        }
        let table = if holds {
            word.holding_table(&function, &pin.name)
        } else {
            TruthTable::of(word.bits(), &word.link(&function))
        };
        let storage = (!word.variables.is_empty()).then(|| self.storage(&word, &expand).map(Arc::new)).transpose()?;
        let timings: Vec<_> = pin.timings.iter().flat_map(|timing| word.timing_entries(timing)).collect();
        let arcs =
            Arcs::from_entries(word.inputs.len(), word.bits(), &timings, &word.energy_entries(&pin.internal_powers));
        let inputs = word.inputs.iter().filter_map(|name| self.terminal(name)).collect();
        Ok(Node::new(terminal, inputs, table, storage, arcs))
    }

    /// Adds all that `function` depends on to `word`, through the state too.
    fn gather(
        &self,
        function: &Function,
        word: &mut StateWord,
        expand: &impl Fn(&Function) -> Result<Function>,
    ) -> Result<()> {
        for name in function.variables() {
            if word.bit(name).is_some() {
                continue;
            } else if let Some(register) = self.data.registers.iter().find(|register| register.variables.contains(name))
            {
                if register.clock_also.is_some() {
                    return Err(self.error("cannot be simulated: it has a second clock for its slave stage"));
                }
                word.variables.extend(register.variables.clone());
                for control in
                    [&register.clock, &register.data, &register.clear, &register.preset].into_iter().flatten()
                {
                    self.gather(&expand(control)?, word, expand)?;
                }
            } else if let Some(table) = self.data.state_table.as_ref().filter(|table| table.nodes.contains(name)) {
                word.variables.extend(table.nodes.clone());
                for input in &table.inputs {
                    self.gather(&expand(&Expr::Var(input.clone()))?, word, expand)?;
                }
            } else {
                word.inputs.push(name.clone());
            }
        }
        Ok(())
    }

    fn storage(&self, word: &StateWord, expand: &impl Fn(&Function) -> Result<Function>) -> Result<Storage> {
        let table = |function: &Option<Function>| {
            let function = function.as_ref().map_or(Ok(Expr::Const(Logic::Low)), expand)?;
            Ok(TruthTable::of(word.bits(), &word.link(&function)))
        };
        let mut storage = Storage { variables: word.variables.clone(), ..Storage::default() };
        for register in &self.data.registers {
            let Some(bit) = word.bit(&register.variables[0]) else { continue };
            storage.registers.push(storage::Register {
                kind: register.kind,
                bit,
                clock: table(&register.clock)?,
                data: table(&register.data)?,
                clear: table(&register.clear)?,
                preset: table(&register.preset)?,
                clear_preset: register.clear_preset,
            });
        }
        if let Some(table) =
            self.data.state_table.as_ref().filter(|table| table.nodes.iter().any(|node| word.bit(node).is_some()))
        {
            let bits = |names: &[String]| {
                let bits = names.iter().map(|name| word.bit(name)).collect::<Option<_>>();
                bits.ok_or_else(|| self.error("cannot be simulated: its state table reads an internal pin"))
            };
            storage.table = Some(storage::StateTable {
                inputs: bits(&table.inputs)?,
                nodes: bits(&table.nodes)?,
                rows: table.rows.clone(),
            });
        }
        Ok(storage)
    }

    /// A condition over the terminals. A state variable is known through an output that shows it, or not at all.
    fn condition(&self, when: &Function) -> Expr<Terminal> {
        when.replaced(|name| {
            let shown = || self.data.pins.iter().find(|pin| pin.function == Some(Expr::Var(name.clone())));
            let terminal = self.terminal(name).or_else(|| self.terminal(&shown()?.name));
            terminal.map_or(Expr::Const(Logic::X), Expr::Var)
        })
    }

    fn pin_energies(&self, pin: Terminal) -> Vec<PinEnergy> {
        let mut energies: Vec<_> = summed_over_supplies(&self.data.pins[pin].internal_powers)
            .into_iter()
            .map(|power| PinEnergy {
                pin,
                when: power.when.as_ref().map(|when| self.condition(when)),
                energy: [power.energy.fall, power.energy.rise],
            })
            .collect();
        // The first that holds counts.
        energies.sort_by_key(|energy| energy.when.is_none());
        energies
    }

    /// The timing checks for another model of this cell, whose terminals have these names.
    pub(super) fn checks_among(&self, terminals: &[String]) -> Vec<Check> {
        let moved = |pin: Terminal| terminals.iter().position(|name| *name == self.data.pins[pin].name);
        let event = |event: CheckEvent| {
            let when = event.when.map(|when| when.replaced(|&pin| moved(pin).map_or(Expr::Const(Logic::X), Expr::Var)));
            Some(CheckEvent { pin: moved(event.pin)?, when, ..event })
        };
        let checks = (0..self.data.pins.len()).flat_map(|pin| self.checks(pin));
        checks
            .filter_map(|check| Some(Check { clock: event(check.clock)?, data: event(check.data)?, ..check }))
            .collect()
    }

    fn checks(&self, pin: Terminal) -> Vec<Check> {
        let check = |timing: &Timing, rising: bool| {
            let (kind, clock_rises) = match timing.kind {
                TimingKind::Setup { rising } | TimingKind::NonSequentialSetup { rising } => (CheckKind::Setup, rising),
                TimingKind::Hold { rising } | TimingKind::NonSequentialHold { rising } => (CheckKind::Hold, rising),
                TimingKind::Recovery { rising } => (CheckKind::Recovery, rising),
                TimingKind::Removal { rising } => (CheckKind::Removal, rising),
                TimingKind::MinPulseWidth => (CheckKind::Width, rising),
                TimingKind::MinimumPeriod => (CheckKind::Period, rising),
                _ => return None,
            };
            let when = timing.when.as_ref().map(|when| self.condition(when));
            Some(Check {
                kind,
                clock: CheckEvent { pin: self.terminal(&timing.related_pin)?, rising: Some(clock_rises), when },
                data: CheckEvent {
                    pin: self.terminal(&self.data.pins[pin].name)?,
                    rising: Some(rising != (kind == CheckKind::Width)),
                    when: None,
                },
                limit: timing.constraint.to(rising).clone()?.into(),
            })
        };
        self.data.pins[pin]
            .timings
            .iter()
            .flat_map(|timing| [check(timing, false), check(timing, true)])
            .flatten()
            .collect()
    }
}
