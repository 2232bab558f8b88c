//! Finds the ports, clocks and nets that a command names.

use involute_design::Direction;
use involute_design::names::Spelling;
use involute_formats::sdc::{Class, Command, Query, Word};
use wildmatch::WildMatch;

use super::{Applied, Linker, Stop};

/// What a list of queries finds.
#[derive(Default)]
pub(super) struct Objects {
    pub(super) ports: Vec<usize>,
    pub(super) clocks: Vec<usize>,
    /// Named themselves, or by a pin.
    pub(super) nets: Vec<usize>,
}

impl Linker<'_> {
    pub(super) fn ports(&mut self, command: &Command, word: &Word) -> Applied<Vec<usize>> {
        let Objects { ports, clocks, nets } = self.find(command, word, false);
        if clocks.len() + nets.len() == 0 { Ok(ports) } else { Err(Stop::Unsupported("other than ports".to_owned())) }
    }

    pub(super) fn clocks(&mut self, command: &Command, word: &Word) -> Applied<Vec<usize>> {
        let Objects { ports, clocks, nets } = self.find(command, word, true);
        if ports.len() + nets.len() == 0 { Ok(clocks) } else { Err(Stop::Unsupported("other than clocks".to_owned())) }
    }

    /// Those of `ports` where paths can start, or else end. The others count as not matched.
    pub(super) fn facing(&mut self, command: &Command, ports: Vec<usize>, inwards: bool) -> Vec<usize> {
        let wrong_way = if inwards { Direction::Output } else { Direction::Input };
        let (wrong, right): (Vec<_>, _) =
            ports.into_iter().partition(|&port| self.ports[port].1.direction == wrong_way);
        self.unmatched.extend(wrong.into_iter().map(|port| (self.ports[port].0.clone(), command.location.clone())));
        right
    }

    /// A bare name is a clock if `clocks_first` and one has that name, else a port, else a pin or a net.
    pub(super) fn find(&mut self, command: &Command, word: &Word, clocks_first: bool) -> Objects {
        let mut found = Objects::default();
        for Query { class, pattern } in word.queries() {
            let count = |found: &Objects| found.ports.len() + found.clocks.len() + found.nets.len();
            let (before, wanted) = (count(&found), WildMatch::new(&pattern));
            if class == Class::Clocks || (class == Class::Any && clocks_first) {
                let clocks = &self.constraints.clocks;
                found.clocks.extend((0..clocks.len()).filter(|&clock| wanted.matches(&clocks[clock].name)));
            }
            if count(&found) == before {
                found.ports.extend((0..self.ports.len()).filter(|&port| self.port_fits(port, class, &wanted)));
            }
            if count(&found) == before && matches!(class, Class::Pins | Class::Nets | Class::Any) {
                found.nets.extend(self.net(&pattern));
            }
            if count(&found) == before {
                self.unmatched.push((pattern, command.location.clone()));
            }
        }
        found
    }

    fn port_fits(&self, port: usize, class: Class, pattern: &WildMatch) -> bool {
        let (name, bit) = &self.ports[port];
        let is_clock = || self.constraints.clocks.iter().any(|clock| clock.sources.contains(&bit.net));
        match class {
            Class::Ports | Class::Any => pattern.matches(name) || pattern.matches(bit.bus),
            Class::Inputs => bit.direction != Direction::Output,
            Class::InputsButClocks => bit.direction != Direction::Output && !is_clock(),
            Class::Outputs => bit.direction != Direction::Input,
            Class::Clocks | Class::Pins | Class::Nets => false,
        }
    }

    /// The net of this name, or at the pin of this name.
    fn net(&self, name: &str) -> Option<usize> {
        let spelling = Spelling::Escaped { divider: '/', bus: ['[', ']'] };
        let at_pin = || {
            let (instance, pin) = name.rsplit_once('/')?;
            let instance = self.netlist.find_instance(instance, spelling).found()?;
            self.netlist.connections(instance)[self.netlist.kind(instance).pin(pin)?]
        };
        self.netlist.find_net(name, spelling).found().or_else(at_pin).map(|net| net.index())
    }
}
