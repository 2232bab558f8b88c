//! Which modules are cell models, and their bodies, paths and checks.

use involute_base::diagnostic::Result;
use involute_base::logic::Expr;
use involute_formats::sdf::{Check, Condition, Event};
use involute_formats::verilog::expression::Expression;
use involute_formats::verilog::syntax::{InstanceOf, Module, Place};

use super::{Elaborator, Frame, Note, Origin, Wire};
use crate::annotation::Arc;
use crate::cell_model::CellModel;
use crate::{Direction, Kind, KindId, NetId, Netlist, Pin};

/// The most gates and assignments, and the most pins, of a cell model.
const MAX_GATES: usize = 1000;
const MAX_PINS: usize = 256;

/// A module that only an SDF times is a cell up to this many input bits, which its tables always have room for.
const MAX_INPUTS_WITHOUT_SPECIFY: usize = 10;

/// What a module has, in it and below it.
#[derive(Clone, Copy)]
pub(super) struct Contents {
    has_specify: bool,
    has_cells: bool,
    gates: usize,
}

/// The paths and checks of a cell's body. Their pins and the variables of their conditions are still nodes.
#[derive(Default)]
struct Timing {
    paths: Vec<(Arc, Place)>,
    checks: Vec<(Check<usize>, Place)>,
}

impl<'a> Elaborator<'a> {
    fn contents(&mut self, index: usize) -> Contents {
        if let Some(&known) = self.contents.get(&index) {
            return known;
        }
        let module = &self.modules.list[index];
        let gates = module.assigns.len() + module.instances.len();
        let mut all = Contents { has_specify: !module.specify.is_empty(), has_cells: false, gates };
        for (position, instance) in module.instances.iter().enumerate() {
            match self.hierarchy.module_of(module, position).map(|child| self.contents(child)) {
                Some(below) => {
                    all.has_specify |= below.has_specify;
                    all.has_cells |= below.has_cells;
                    all.gates = all.gates.saturating_add(below.gates);
                }
                None => all.has_cells |= matches!(instance.of, InstanceOf::Named(_)),
            }
        }
        *self.contents.entry(index).or_insert(all)
    }

    /// A vendor's model may be a wrapper that adds the drive strength to the name of a common one.
    pub(super) fn is_cell_model(&mut self, index: usize) -> bool {
        let module = &self.modules.list[index];
        if self.is_cell_body || module.is_black_box() {
            return false;
        } else if !module.specify.is_empty() {
            return true;
        }
        let Contents { has_specify, has_cells, gates } = self.contents(index);
        let inputs = module.ports.iter().filter(|port| port.direction == Some(Direction::Input));
        let inputs = inputs.map(|port| &module.signals[port.signal as usize]);
        let inputs = inputs.filter(|signal| crate::supply::supply_level(&self.modules.symbols[signal.name]).is_none());
        let is_small = inputs.map(|signal| signal.width()).sum::<usize>() <= MAX_INPUTS_WITHOUT_SPECIFY;
        let is_timed = || self.cells.is_timed_by_sdf(&self.modules.symbols[module.name]);
        is_small && !has_cells && gates <= MAX_GATES && ((module.is_celldefine && has_specify) || is_timed())
    }

    /// A top module with a `specify` block is its `shell` around one cell.
    pub(super) fn add_top_cell(&mut self, shell: &'a Module) -> Result<()> {
        let frame = self.elaborate(shell)?;
        let kind = self.cell_model(self.hierarchy.top)?;
        let is_signal = |pin: u32| self.netlist.kinds[kind.index()].direction(pin as usize) != Direction::Power;
        let wires: Vec<_> = (0..shell.bit_count as u32).map(|pin| is_signal(pin).then_some(Wire::Node(pin))).collect();
        self.add_instance(kind, Origin::unnamed(frame.scope, shell.place), wires.into_iter());
        Ok(())
    }

    /// Its pins are the bits of the module's ports, from left to right.
    pub(super) fn cell_model(&mut self, index: usize) -> Result<KindId> {
        let (modules, module) = (self.modules, &self.modules.list[index]);
        let name = &modules.symbols[module.name];
        let mut inside = Self { is_cell_body: true, ..Self::new(modules, self.hierarchy, self.cells) };
        let frame = inside.elaborate(module)?;
        let pin_count: usize = module.ports.iter().map(|port| module.signals[port.signal as usize].width()).sum();
        if self.contents(index).has_cells {
            return Err(self.refuse_model(module.place, name, "library cells inside"));
        } else if inside.netlist.instance_count() + inside.copies.len() > MAX_GATES || pin_count > MAX_PINS {
            return Err(self.refuse_model(
                module.place,
                name,
                &format!("more than {MAX_GATES} gates or {MAX_PINS} pins"),
            ));
        }
        let timing = inside.timing()?;
        let nets = inside.merge(module)?;
        let net = |node: usize| NetId::new(nets[node] as usize);
        let pins = self.model_pins(frame, &inside.netlist, &net);
        let Self { netlist: mut body, notes, .. } = inside;
        for (note, tally) in notes {
            self.notes.entry(note).or_insert(tally);
        }
        // The body shares the design's list, of which it keeps only its own entries.
        for record in &mut body.instances {
            let drive = modules.drives.get(record.drive as usize).copied().unwrap_or_default();
            record.drive = body.drives.len() as u32;
            body.drives.push(drive);
        }
        if body.drives.iter().filter_map(|drive| drive.delays).any(|delays| delays.rise + delays.fall > 0.0) {
            self.note(Note::LumpedDelays, name, module.place);
        }
        let mut model = CellModel::new(name, modules.files.location(module.place), pins, body);
        let is_shared = |(position, (pin, net)): (usize, &(Pin, NetId))| {
            pin.direction != Direction::Power && model.pin_at(*net) != Some(position)
        };
        if model.pins.iter().enumerate().any(is_shared) {
            return Err(self.refuse_model(module.place, name, "two pins that are one net"));
        }
        self.add_timing(&mut model, timing, &net)?;
        let inner = module.signals.iter().filter(|signal| signal.direction.is_none() && signal.range.is_none());
        let conditions = inner
            .map(|signal| (modules.symbols[signal.name].to_owned(), model.meaning(net(signal.first_bit as usize))));
        let kind = KindId::new(self.netlist.kinds.len());
        self.netlist.sdf_conditions.insert(kind, conditions.collect());
        let pins = model.pins.iter().map(|(pin, _)| pin.clone()).collect();
        self.netlist.kinds.push(Kind::Cell { name: name.to_owned(), pins });
        self.netlist.cell_models.insert(kind, model);
        Ok(kind)
    }

    fn refuse_model(&self, place: Place, name: &str, what: &str) -> involute_base::diagnostic::Diagnostic {
        let error = self.modules.files.error(place, format!("`{name}` cannot be timed from pin to pin: it has {what}"));
        error.with_remedy("give a Liberty file that defines this cell, or move the delays to gates")
    }

    fn model_pins(&self, frame: Frame<'a>, body: &Netlist, net: &impl Fn(usize) -> NetId) -> Vec<(Pin, NetId)> {
        let mut pins = Vec::new();
        for &(signal, direction) in &body.ports {
            let signal = &frame.module.signals[signal as usize];
            let name = &self.modules.symbols[signal.name];
            pins.extend((0..signal.width()).map(|offset| {
                let name = signal.range.map_or(name.to_owned(), |range| format!("{name}[{}]", range.index_at(offset)));
                (Pin { name, direction }, net(signal.first_bit as usize + offset))
            }));
        }
        pins
    }

    fn timing(&mut self) -> Result<Timing> {
        let mut timing = Timing::default();
        for frame in std::mem::take(&mut self.specified) {
            for &(ref path, place) in &frame.module.specify.paths {
                let (inputs, outputs) =
                    (self.terminals(frame, place, &path.inputs)?, self.terminals(frame, place, &path.outputs)?);
                let condition = match &path.condition {
                    Condition::Always => Condition::Always,
                    Condition::When(holds) => Condition::When(self.condition(frame, place, holds)?),
                    Condition::Otherwise => Condition::Otherwise,
                };
                let is_parallel = path.is_parallel && inputs.len() == outputs.len();
                for (position, &input) in inputs.iter().enumerate() {
                    let outputs = if is_parallel { &outputs[position..=position] } else { &outputs };
                    let (input, edge, delays) = (Some(input), path.edge, path.delays);
                    let arc = |&output| (Arc { input, edge, output, condition: condition.clone(), delays }, place);
                    timing.paths.extend(outputs.iter().map(arc));
                }
            }
            for &(ref check, place) in &frame.module.specify.checks {
                let references = match &check.reference {
                    Some(reference) => self.events(frame, place, reference)?.into_iter().map(Some).collect(),
                    None => vec![None],
                };
                for constrained in self.events(frame, place, &check.constrained)? {
                    let (kind, limit) = (check.kind, check.limit);
                    let each = |reference| (Check { kind, constrained: constrained.clone(), reference, limit }, place);
                    timing.checks.extend(references.iter().cloned().map(each));
                }
            }
        }
        Ok(timing)
    }

    fn terminals(&mut self, frame: Frame<'a>, place: Place, terminals: &Expression) -> Result<Vec<usize>> {
        let nodes = self.bits(frame, place).nodes(terminals)?;
        if nodes.len() > MAX_PINS {
            return Err(self.modules.files.error(place, format!("this names more than {MAX_PINS} pins")));
        }
        Ok(nodes.into_iter().map(|node| node as usize).collect())
    }

    fn condition(&mut self, frame: Frame<'a>, place: Place, holds: &Expr<Expression>) -> Result<Expr<usize>> {
        holds
            .substitute(&mut |term| Ok(self.bits(frame, place).truth(term)?.replaced(|&node| Expr::Var(node as usize))))
    }

    fn events(&mut self, frame: Frame<'a>, place: Place, event: &Event<Expression>) -> Result<Vec<Event<usize>>> {
        let condition = event.condition.as_ref().map(|holds| self.condition(frame, place, holds)).transpose()?;
        let pins = self.terminals(frame, place, &event.pin)?;
        Ok(pins.into_iter().map(|pin| Event { pin, edge: event.edge, condition: condition.clone() }).collect())
    }

    /// Restates paths and checks over the model's pins. Those at a supply have nothing to time.
    fn add_timing(&self, model: &mut CellModel, timing: Timing, net: &impl Fn(usize) -> NetId) -> Result<()> {
        let pin = |node: usize, place| match model.pin_at(net(node)) {
            None if model.body.constant(net(node)).is_none() => {
                Err(self.refuse_model(place, &model.name, "a path or a check at a net that is not one of its ports"))
            }
            pin => Ok(pin),
        };
        let meaning = |holds: &Expr<usize>| holds.replaced(|&node| model.meaning(net(node)));
        let event = |event: &Event<usize>, place| {
            let condition = event.condition.as_ref().map(meaning);
            pin(event.pin, place).map(|pin| Some(Event { pin: pin?, edge: event.edge, condition }))
        };
        let (mut paths, mut checks) = (Vec::new(), Vec::new());
        for (path, place) in timing.paths {
            let input = path.input.map(|node| pin(node, place)).transpose()?.flatten();
            let Some(output) = pin(path.output, place)?.filter(|_| input.is_some()) else { continue };
            if model.pins[output].0.direction == Direction::Input {
                return Err(self.modules.files.error(place, "this path ends at an input"));
            }
            let condition = if let Condition::When(holds) = &path.condition {
                Condition::When(meaning(holds))
            } else {
                path.condition
            };
            paths.push(Arc { input, output, condition, ..path });
        }
        for (check, place) in timing.checks {
            let reference = check.reference.as_ref().map(|reference| event(reference, place)).transpose()?;
            if let (Some(constrained), None | Some(Some(_))) = (event(&check.constrained, place)?, &reference) {
                checks.push(Check { constrained, reference: reference.flatten(), ..check });
            }
        }
        (model.paths, model.checks) = (paths, checks);
        Ok(())
    }
}
