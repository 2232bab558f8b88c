//! Collects the parts of one module, for every reader that makes one.

use std::hash::BuildHasher;

use involute_base::diagnostic::Result;
use rustc_hash::FxBuildHasher;

use super::expression::Expression;
use super::symbols::Symbol;
use super::syntax::{
    Connection, Delays, DelaysIndex, Details, Direction, Drive, Instance, InstanceOf, MAX_OBJECTS, Module, Modules,
    Operand, Place, Port, Range, Signal,
};
use crate::source::Source;

/// The table of signals grows by this many symbols at a time, so that few new names need a resize.
const SPARE_SLOTS: usize = 1024;

/// The finished modules, and the one being built.
pub struct Assembler {
    pub modules: Modules,
    pub module: Module,
    /// For each symbol, the index of its signal plus one, or 0 if it names no signal.
    signal_slots: Vec<u32>,
}

impl Assembler {
    pub fn new(mut modules: Modules) -> Self {
        let module = empty_module(modules.symbols.intern(""), Place::default());
        Self { modules, module, signal_slots: Vec::new() }
    }

    pub fn begin(&mut self, name: &str, place: Place) {
        self.module = empty_module(self.intern(name), place);
    }

    pub fn intern(&mut self, name: &str) -> Symbol {
        self.modules.symbols.intern(name)
    }

    pub(crate) fn name_of(&self, signal: u32) -> &str {
        &self.modules.symbols[self.module.signals[signal as usize].name]
    }

    pub(crate) fn find_signal(&mut self, name: &str) -> Option<u32> {
        let symbol = self.intern(name);
        slot(&mut self.signal_slots, symbol).checked_sub(1)
    }

    /// The signal with this name. At its first mention it is one undeclared bit.
    pub fn signal(&mut self, name: &str) -> u32 {
        let symbol = self.intern(name);
        if *slot(&mut self.signal_slots, symbol) == 0 {
            self.signal_slots[symbol.index()] = self.unlisted_signal(symbol, None) + 1;
        }
        self.signal_slots[symbol.index()] - 1
    }

    /// A new signal that no name in the module refers to.
    pub(super) fn unlisted_signal(&mut self, name: Symbol, range: Option<Range>) -> u32 {
        let signals = &mut self.module.signals;
        signals.push(Signal { name, first_bit: 0, range, direction: None, is_declared: false, is_signed: false });
        signals.len() as u32 - 1
    }

    pub fn port(&mut self, name: &str, direction: Direction) {
        let signal = self.signal(name);
        if self.module.signals[signal as usize].direction.replace(direction) != Some(direction) {
            self.module.ports.push(Port { signal, direction: Some(direction) });
        }
    }

    pub fn delays(&mut self, delays: Option<Delays>) -> DelaysIndex {
        self.drive(Drive { delays, strengths: None })
    }

    pub(super) fn drive(&mut self, drive: Drive) -> DelaysIndex {
        if drive == Drive::default() {
            return DelaysIndex::NONE;
        } else if self.modules.drives.last() != Some(&drive) {
            self.modules.drives.push(drive);
        }
        DelaysIndex(self.modules.drives.len() as u32 - 1)
    }

    /// Starts an instance; the connections that follow are its own.
    pub fn instance(&mut self, of: InstanceOf, name: Option<&str>, delays: DelaysIndex, place: Place) {
        let name = name.map(|name| self.modules.symbols.append(name));
        let first_connection = self.module.connections.len() as u32;
        self.module.instances.push(Instance { of, name, place, delays, first_connection });
    }

    /// The details of the latest instance.
    pub(super) fn details(&mut self) -> &mut Details {
        self.module.details.entry(self.module.instances.len() as u32 - 1).or_default()
    }

    pub fn connect_net(&mut self, pin: Option<&str>, net: &str) {
        let signal = self.signal(net);
        self.connect(pin, Some(Expression::Signal(signal)));
    }

    pub(super) fn connect(&mut self, pin: Option<&str>, expression: Option<Expression>) {
        let operand = match expression {
            None => Operand::Open,
            Some(Expression::Signal(signal)) => Operand::Signal(signal),
            Some(expression) => {
                self.module.expressions.push(expression);
                Operand::Expression(self.module.expressions.len() as u32 - 1)
            }
        };
        let pin = pin.map(|pin| self.intern(pin));
        self.module.connections.push(Connection { pin, operand });
    }

    /// Numbers the bits and adds the module to the list.
    pub fn end(&mut self) -> Result<()> {
        let next = empty_module(self.module.name, self.module.place);
        let mut module = std::mem::replace(&mut self.module, next);
        for signal in &mut module.signals {
            *slot(&mut self.signal_slots, signal.name) = 0;
            signal.first_bit = module.bit_count as u32;
            module.bit_count += signal.width();
        }
        if module.bit_count > MAX_OBJECTS {
            return Err(self
                .modules
                .files
                .error(module.place, format!("this module has more than {MAX_OBJECTS} nets")));
        }
        self.check_instance_names(&module)?;
        self.modules.list.push(module);
        Ok(())
    }

    fn check_instance_names(&self, module: &Module) -> Result<()> {
        let name = |index: u32| module.instances[index as usize].name.map(|name| &self.modules.symbols[name]);
        let hashed = |index| Some((FxBuildHasher.hash_one(name(index)?) as u32, index));
        let mut named: Vec<_> = (0..module.instances.len() as u32).filter_map(hashed).collect();
        named.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| (name(a.1), a.1).cmp(&(name(b.1), b.1))));
        let repeats = named.windows(2).filter(|pair| pair[0].0 == pair[1].0 && name(pair[0].1) == name(pair[1].1));
        let Some(repeat) = repeats.map(|pair| pair[1].1).min() else { return Ok(()) };
        let cause = format!("`{}` is defined a second time", name(repeat).unwrap_or_default());
        let error = self.modules.files.error(module.instances[repeat as usize].place, cause);
        Err(error.with_remedy("give each instance a name of its own"))
    }
}

/// For a format that does not name its circuit: the file's name without extensions.
pub fn module_name(source: &Source) -> String {
    let file_name = source.path.file_name().unwrap_or_default().to_string_lossy();
    file_name.split('.').find(|part| !part.is_empty()).unwrap_or("top").to_owned()
}

fn slot(slots: &mut Vec<u32>, symbol: Symbol) -> &mut u32 {
    if slots.len() <= symbol.index() {
        slots.resize(symbol.index() + SPARE_SLOTS, 0);
    }
    &mut slots[symbol.index()]
}

pub(super) fn empty_module(name: Symbol, place: Place) -> Module {
    Module {
        name,
        place,
        signals: Vec::new(),
        bit_count: 0,
        ports: Vec::new(),
        instances: Vec::new(),
        connections: Vec::new(),
        expressions: Vec::new(),
        details: Default::default(),
        assigns: Vec::new(),
        aliases: Vec::new(),
        supplies: Vec::new(),
        initial_values: Vec::new(),
        specify: Default::default(),
        table: None,
        is_celldefine: false,
        is_marked_top: false,
        is_variant: false,
        refusal: None,
        skipped_words: Vec::new(),
        warnings: Vec::new(),
    }
}
