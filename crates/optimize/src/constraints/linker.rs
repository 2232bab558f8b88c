//! Gives SDC commands their meaning in a netlist.

mod arguments;
mod objects;

use std::collections::BTreeMap;

use involute_base::diagnostic::{Diagnostic, Location, Result, list_some};
use involute_base::units::Dimension;
use involute_delay::cell::Catalog;
use involute_design::{CellCatalog, Netlist};
use involute_formats::sdc::{Command, Word};

use self::arguments::{Selection, arguments, magnitude, number, option};
use self::objects::Objects;
use super::{Clock, ClockEdge, Constraints, Port, Split, Units};
use crate::family::Family;
use crate::subject::{PortBit, port_bits};

/// Why a command has no effect.
enum Stop {
    Error(Diagnostic),
    /// What about it is not supported; empty for the whole command.
    Unsupported(String),
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Error(error)
    }
}

type Applied<T = ()> = std::result::Result<T, Stop>;

#[derive(Clone, PartialEq)]
enum Clocks {
    Only(Vec<usize>),
    AllBut(Vec<usize>),
}

impl Clocks {
    fn among(&self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).filter(move |clock| match self {
            Self::Only(clocks) => clocks.contains(clock),
            Self::AllBut(clocks) => !clocks.contains(clock),
        })
    }
}

pub(super) struct Linker<'a> {
    constraints: &'a mut Constraints,
    netlist: &'a Netlist,
    catalog: &'a Catalog,
    units: Units,
    ports: Vec<(String, PortBit<'a>)>,
    unmatched: Vec<(String, Location)>,
    /// The launching and capturing clocks of false paths. They wait for the clocks that are made further down.
    unrelated: Vec<([Clocks; 2], Selection)>,
}

impl<'a> Linker<'a> {
    pub(super) fn new(
        constraints: &'a mut Constraints,
        netlist: &'a Netlist,
        catalog: &'a Catalog,
        units: Units,
    ) -> Self {
        let ports = port_bits(netlist).into_iter().map(|bit| (bit.name(), bit)).collect();
        Self { constraints, netlist, catalog, units, ports, unmatched: Vec::new(), unrelated: Vec::new() }
    }

    pub(super) fn apply(mut self, commands: Vec<Command>) -> Result<Vec<Diagnostic>> {
        let mut skipped: BTreeMap<String, (Location, usize)> = BTreeMap::new();
        for mut command in commands {
            match self.command(&mut command) {
                Ok(()) => {}
                Err(Stop::Error(error)) => return Err(error),
                Err(Stop::Unsupported(what)) => {
                    let name = format!("`{}`{}{what}", command.name, if what.is_empty() { "" } else { " with " });
                    skipped.entry(name).or_insert((command.location, 0)).1 += 1;
                }
            }
        }
        let count = self.constraints.clocks.len();
        for ([from, to], selection) in &self.unrelated {
            let pairs = from.among(count).flat_map(|from| to.among(count).map(move |to| [from, to]));
            self.constraints.unrelated.extend(pairs.flat_map(|pair| selection.modes().map(move |mode| (pair, mode))));
        }
        let skipped = skipped.into_iter().map(|(name, (first, count))| {
            Diagnostic::new(format!("{name} is not supported, and not applied ({count} in all)")).at(&first)
        });
        let unmatched = self.unmatched.first().map(|(_, first)| {
            let names = list_some(self.unmatched.iter().map(|entry| &entry.0));
            Diagnostic::new(format!("these names match nothing that their command applies to: {names}")).at(first)
        });
        Ok(skipped.chain(unmatched).collect())
    }

    fn command(&mut self, command: &mut Command) -> Applied {
        let Units { time, slew, resistance, .. } = self.units;
        command.option("-comment")?;
        match command.name.as_str() {
            "current_design" | "puts" => {}
            "set_units" => self.set_units(command)?,
            "create_clock" => self.create_clock(command)?,
            "set_input_delay" | "set_output_delay" => self.set_port_delay(command)?,
            "set_load" => self.set_load(command)?,
            "set_input_transition" => self.set_drive(command, slew, |port| &mut port.slew)?,
            "set_drive" => self.set_drive(command, resistance, |port| &mut port.resistance)?,
            "set_driving_cell" => self.set_driving_cell(command)?,
            "set_clock_transition" => drop(self.set_for_clocks(command, magnitude, slew, |clock| &mut clock.slew)?),
            "set_clock_uncertainty" => {
                drop(self.set_for_clocks(command, number, time, |clock| &mut clock.uncertainty)?)
            }
            "set_clock_latency" => self.set_clock_latency(command)?,
            "set_propagated_clock" => self.set_propagated_clock(command)?,
            "set_case_analysis" => self.set_case_analysis(command)?,
            "set_false_path" => self.set_false_path(command)?,
            "set_clock_groups" => self.set_clock_groups(command)?,
            _ => return Err(Stop::Unsupported(String::new())),
        }
        Ok(())
    }

    fn set_units(&mut self, command: &mut Command) -> Applied {
        let slew_per_time = self.units.slew / self.units.time;
        for (name, dimension, unit) in [
            ("-time", Dimension::Time, &mut self.units.time),
            ("-capacitance", Dimension::Capacitance, &mut self.units.capacitance),
            ("-resistance", Dimension::Resistance, &mut self.units.resistance),
        ] {
            let Some(word) = command.option(name)? else { continue };
            let text = word.text().unwrap_or_default();
            let parsed = dimension.parse(text).or_else(|_| dimension.parse(&format!("1{text}"))).ok();
            *unit = (parsed.filter(|size| (1e-9..1e15).contains(size)))
                .ok_or_else(|| command.error(&format!("needs a unit of {dimension}, not `{text}`")))?;
        }
        self.units.slew = slew_per_time * self.units.time;
        Ok(())
    }

    fn create_clock(&mut self, command: &mut Command) -> Applied {
        let (name, period, waveform) =
            (option(command, "-name")?, command.option("-period")?, option(command, "-waveform")?);
        let adds = command.flag("-add");
        command.words.extend(command.words.is_empty().then_some(Word::Objects(Vec::new())));
        let [sources] = arguments(command, "one list of ports or pins")?;
        let period = number(command, &period.ok_or_else(|| command.error("needs -period"))?, self.units.time)?;
        let edges =
            waveform.iter().flat_map(Word::queries).map(|edge| command.quantity(&edge.pattern, self.units.time));
        let waveform = match edges.collect::<Result<Vec<_>>>()?[..] {
            _ if period < 1.0 => return Err(command.error("needs a period of 1 ps or more").into()),
            [] => [period / 2.0, 0.0],
            [rise, fall] if rise < fall && fall < rise + period => [fall, rise],
            [_, _] => return Err(command.error("needs a -waveform that falls after it rises, within a period").into()),
            _ => return Err(Stop::Unsupported("other than two edges".to_owned())),
        };
        let Objects { ports, nets, .. } = self.find(command, &sources, false);
        let first = |word: &Word| word.queries().into_iter().next().map(|query| query.pattern);
        let of_port = ports.first().map(|&port| self.ports[port].0.clone());
        let name = name.as_ref().and_then(first).or(of_port).or_else(|| first(&sources));
        let name = name.ok_or_else(|| command.error("needs -name, or a port"))?;
        let sources: Vec<_> = ports.into_iter().map(|port| self.ports[port].1.net).chain(nets).collect();
        let clocks = &mut self.constraints.clocks;
        for clock in clocks.iter_mut().filter(|_| !adds) {
            clock.sources.retain(|net| !sources.contains(net));
        }
        let clock = Clock { name, period, waveform, sources, ..Clock::default() };
        match clocks.iter_mut().find(|earlier| earlier.name == clock.name) {
            Some(earlier) => *earlier = clock,
            None => clocks.push(clock),
        }
        Ok(())
    }

    fn set_port_delay(&mut self, command: &mut Command) -> Applied {
        let (clock, rising, adds) =
            (command.option("-clock")?, !command.flag("-clock_fall"), command.flag("-add_delay"));
        let selection = Selection::take(command);
        let [delay, ports] = arguments(command, "a delay and a list of ports")?;
        let delay = number(command, &delay, self.units.time)?;
        let clock = clock.map(|clock| {
            let first = self.clocks(command, &clock)?.first().copied();
            Ok::<_, Stop>(ClockEdge { clock: first.ok_or_else(|| command.error("names no clock made above"))?, rising })
        });
        let edge = clock.transpose()?;
        let ports = self.ports(command, &ports)?;
        for port in self.facing(command, ports, command.name == "set_input_delay") {
            let delays = &mut self.constraints.ports[port].delays;
            delays.iter_mut().filter(|_| !adds).for_each(|(_, earlier)| selection.set(earlier, None));
            let mut split = Split::default();
            selection.set(&mut split, Some(delay));
            delays.push((edge, split));
        }
        Ok(())
    }

    fn set_load(&mut self, command: &mut Command) -> Applied {
        command.flag("-pin_load");
        let selection = Selection::take(command);
        let [load, objects] = arguments(command, "a capacitance and a list of ports or nets")?;
        let load = magnitude(command, &load, self.units.capacitance)?;
        let Objects { ports, nets, .. } = self.find(command, &objects, false);
        ports.into_iter().for_each(|port| selection.set(&mut self.constraints.ports[port].load, load));
        for net in nets {
            let loads = &mut self.constraints.net_loads;
            let earlier = loads.iter().position(|entry| entry.0 == net);
            let mut split = earlier.map(|earlier| loads.swap_remove(earlier).1).unwrap_or_default();
            selection.set(&mut split, load);
            loads.push((net, split));
        }
        Ok(())
    }

    /// Takes the place of a driving cell.
    fn set_drive(&mut self, command: &mut Command, unit: f64, field: fn(&mut Port) -> &mut Split<f64>) -> Applied {
        let selection = Selection::take(command);
        let [value, ports] = arguments(command, "a number and a list of ports")?;
        let value = magnitude(command, &value, unit)?;
        for port in self.ports(command, &ports)? {
            let port = &mut self.constraints.ports[port];
            for rising in [false, true].into_iter().filter(|&rising| selection.edges[usize::from(rising)]) {
                if port.driver[usize::from(rising)].take().is_some() {
                    Selection::edge(rising).set(&mut port.slew, 0.0);
                }
            }
            selection.set(field(port), value);
        }
        Ok(())
    }

    /// Returns the clocks.
    fn set_for_clocks(
        &mut self,
        command: &mut Command,
        read: fn(&Command, &Word, f64) -> Result<f64>,
        unit: f64,
        field: fn(&mut Clock) -> &mut Split<f64>,
    ) -> Applied<Vec<usize>> {
        let selection = Selection::take(command);
        let [value, clocks] = arguments(command, "a number and a list of clocks")?;
        let (value, clocks) = (read(command, &value, unit)?, self.clocks(command, &clocks)?);
        clocks.iter().for_each(|&clock| selection.set(field(&mut self.constraints.clocks[clock]), value));
        Ok(clocks)
    }

    /// A latency for the tree makes a propagated clock ideal again.
    fn set_clock_latency(&mut self, command: &mut Command) -> Applied {
        if command.flag("-source") {
            return self.set_for_clocks(command, number, self.units.time, |clock| &mut clock.source_latency).map(drop);
        }
        for clock in self.set_for_clocks(command, number, self.units.time, |clock| &mut clock.latency)? {
            self.constraints.clocks[clock].propagated = false;
        }
        Ok(())
    }

    /// A virtual clock has no tree, and keeps its latency.
    fn set_propagated_clock(&mut self, command: &mut Command) -> Applied {
        let [clocks] = arguments(command, "a list of clocks")?;
        for clock in self.clocks(command, &clocks)? {
            let clock = &mut self.constraints.clocks[clock];
            clock.propagated = !clock.sources.is_empty();
        }
        Ok(())
    }

    fn set_driving_cell(&mut self, command: &mut Command) -> Applied {
        let _ = ["-no_design_rule", "-dont_scale"].map(|option| command.flag(option));
        let selection = Selection::take(command);
        let mut text = |name| {
            Ok::<_, Stop>(option(command, name)?.and_then(|word| word.queries().pop()).map(|query| query.pattern))
        };
        let (name, from, to) = (text("-lib_cell")?.unwrap_or_default(), text("-from_pin")?, text("-pin")?);
        let slews = [option(command, "-input_transition_fall")?, option(command, "-input_transition_rise")?];
        let [ports] = arguments(command, "a list of ports")?;
        if selection.modes != [true; 2] {
            return Err(Stop::Unsupported("`-min` or `-max`".to_owned()));
        }
        let cell = self.catalog.liberty(&name)?.zip(self.catalog.pins(&name));
        let (cell, pins) =
            cell.ok_or_else(|| command.error(&format!("needs -lib_cell, and `{name}` is in no library")))?;
        let family = Family::of(cell, &pins);
        let is = |pin: usize, name: &Option<String>| name.as_ref().is_none_or(|name| *name == pins[pin].name);
        let ports = self.ports(command, &ports)?;
        for rising in [false, true].into_iter().filter(|&rising| selection.edges[usize::from(rising)]) {
            let mut arcs = family.arcs.iter().zip(&family.sizes[0].cases).filter(|(cell_arc, _)| cell_arc.is_arc());
            let arc = arcs.find(|(cell_arc, _)| {
                cell_arc.rising[1] == rising && is(cell_arc.pins[0], &from) && is(cell_arc.pins[1], &to)
            });
            let (cell_arc, cases) = arc.ok_or_else(|| command.error(&format!("names an arc that `{name}` lacks")))?;
            let slew = slews[usize::from(cell_arc.rising[0])]
                .as_ref()
                .map_or(Ok(0.0), |slew| magnitude(command, slew, self.units.slew))?;
            for &port in &ports {
                let port = &mut self.constraints.ports[port];
                port.driver[usize::from(rising)] = cases.first().cloned();
                Selection::edge(rising).set(&mut port.slew, slew);
            }
        }
        Ok(())
    }

    fn set_case_analysis(&mut self, command: &mut Command) -> Applied {
        let [level, objects] = arguments(command, "0 or 1, and a list of ports")?;
        let level = match level.text() {
            Some("0" | "zero") => false,
            Some("1" | "one") => true,
            Some("rise" | "rising" | "fall" | "falling") => return Err(Stop::Unsupported("an edge".to_owned())),
            _ => return Err(command.error("needs 0 or 1 before its ports").into()),
        };
        for port in self.ports(command, &objects)? {
            let net = self.ports[port].1.net;
            self.constraints.levels.retain(|earlier| earlier.0 != net);
            self.constraints.levels.push((net, level));
        }
        Ok(())
    }

    fn set_false_path(&mut self, command: &mut Command) -> Applied {
        let (selection, ends) = (Selection::take(command), [option(command, "-from")?, option(command, "-to")?]);
        let [] = arguments(command, "-from or -to, and nothing else")?;
        if ends == [None, None] {
            return Err(command.error("needs -from or -to").into());
        } else if selection.edges != [true; 2] {
            return Err(Stop::Unsupported("edges".to_owned()));
        }
        let ends = ends.map(|end| end.map(|end| self.find(command, &end, true)));
        let given = || ends.iter().flatten();
        if given().any(|end| !end.nets.is_empty() || (given().count() == 2 && !end.ports.is_empty())) {
            return Err(Stop::Unsupported("pins, or a port and a second end".to_owned()));
        }
        for port in self.facing(command, given().flat_map(|end| end.ports.clone()).collect(), ends[0].is_some()) {
            selection.modes().for_each(|mode| self.constraints.ports[port].is_false[mode as usize] = true);
        }
        let clocks = ends.map(|end| end.map_or(Clocks::AllBut(Vec::new()), |end| Clocks::Only(end.clocks)));
        self.unrelated.push((clocks, selection));
        Ok(())
    }

    fn set_clock_groups(&mut self, command: &mut Command) -> Applied {
        let _ = ["-asynchronous", "-logically_exclusive", "-physically_exclusive"].map(|kind| command.flag(kind));
        command.option("-name")?;
        let mut groups = Vec::new();
        while let Some(group) = option(command, "-group")? {
            groups.push(Clocks::Only(self.clocks(command, &group)?));
        }
        let [] = arguments(command, "-group before each list")?;
        if let [Clocks::Only(only)] = &groups[..] {
            groups.push(Clocks::AllBut(only.clone()));
        }
        for from in &groups {
            let others = groups.iter().filter(|&to| to != from);
            self.unrelated.extend(others.map(|to| ([from.clone(), to.clone()], Selection::ALL)));
        }
        Ok(())
    }
}
