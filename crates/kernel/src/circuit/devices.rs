//! The instances that are simulated at transistor level. To the kernel, the nets that they drive are outside sources.

use involute_base::choices::DelayModel;
use involute_base::diagnostic::{Diagnostic, Result, list_some};
use involute_delay::cell::GENERIC_PIN_LOAD;
use involute_design::parasitics::Terminal;
use involute_design::{Direction, InstanceId, Netlist, Pin};
use involute_device::hybrid::derive_cells;
use involute_device::{Layout, Tables};
use involute_formats::model::CellSpec;
use involute_formats::transistors;

use super::builder::{Builder, Design, Settings};
use super::instances::Template;
use super::{Gate, GateId, Model, PerGate};

/// A cell's transistors, and what each of its connections loads a net with.
pub(super) struct DeviceCell {
    circuit: transistors::Circuit,
    pub(super) load: Vec<[f64; 2]>,
    /// The same for energy. It is that of the cell's hybrid stages, so that both models split energy alike.
    pub(super) capacitance: Vec<f64>,
}

/// The device models that a run uses.
#[derive(Default)]
pub struct Devices {
    tables: Option<Tables>,
    /// By the netlist's kinds.
    cells: Vec<Option<DeviceCell>>,
    /// By instance. Empty if none is at this level.
    chosen: Vec<bool>,
    /// The warning about what is not simulated at this level although it was asked for.
    lacking: Option<Diagnostic>,
}

impl Devices {
    pub fn load(design: &Design, settings: &Settings, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let netlist = &design.netlist;
        let mut models = settings.delay_by_cell.values().chain(settings.delay_by_instance.values());
        if settings.delay != DelayModel::Device && !models.any(|&model| model == DelayModel::Device) {
            return Ok(Self::default());
        }
        let wants = |&instance: &InstanceId| {
            settings.delay_of(netlist, instance) == DelayModel::Device && !netlist.is_black_box(instance)
        };
        let mut wanted = vec![false; netlist.kinds().len()];
        netlist.instances().filter(wants).for_each(|instance| wanted[netlist.kind_id(instance).index()] = true);
        let (mut devices, mut lacking) = (Self::default(), Vec::new());
        for (kind, wanted) in netlist.kinds().iter().zip(wanted) {
            let cell = if wanted { devices.load_cell(design, kind, warnings)? } else { None };
            match kind {
                _ if !wanted || cell.is_some() => {}
                involute_design::Kind::Cell { name, pins } => {
                    let has = |direction| pins.iter().any(|pin| pin.direction == direction);
                    lacking.extend((has(Direction::Input) && has(Direction::Output)).then_some(name.as_str()));
                }
                _ => lacking.extend((!lacking.contains(&"Verilog's gates")).then_some("Verilog's gates")),
            }
            devices.cells.push(cell);
        }
        devices.take_derived_capacitances(design)?;
        if devices.tables.is_none() {
            return Err(Diagnostic::new("no cell that is to run with the `device` model has one")
                .with_remedy("add --models sky130_hd, or a file from `involute characterize`"));
        } else if !lacking.is_empty() {
            let cause = format!("these have no `device` model and run as `hybrid`: {}", list_some(lacking));
            warnings.push(devices.lacking.insert(Diagnostic::new(cause)).clone());
        }
        if design.annotation.is_some() {
            let warning = Diagnostic::new("the SDF does not apply to instances with the `device` model");
            devices.lacking.get_or_insert(warning.clone());
            warnings.push(warning);
        }
        let has_model = |instance| devices.cells[netlist.kind_id(instance).index()].is_some();
        devices.chosen = netlist.instances().map(|instance| wants(&instance) && has_model(instance)).collect();
        Ok(devices)
    }

    fn load_cell(
        &mut self,
        design: &Design,
        kind: &involute_design::Kind,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Option<DeviceCell>> {
        let involute_design::Kind::Cell { name, pins } = kind else { return Ok(None) };
        let Some((file, found)) = design.catalog.models.iter().find_map(|file| Some((file, file.cell(name)?))) else {
            return Ok(None);
        };
        let (spec, location) = found?;
        let load: Vec<_> = pin_loads(&spec, pins).collect();
        let Some(mut circuit) = spec.circuit else { return Ok(None) };
        warnings.extend(circuit.warning(name).map(|warning| warning.at(&location)));
        self.tables.get_or_insert_with(|| Tables::new(design.catalog.supply())).load_apart(file, &mut circuit)?;
        Ok(Some(DeviceCell { circuit, capacitance: load.iter().map(mean).collect(), load }))
    }

    fn take_derived_capacitances(&mut self, design: &Design) -> Result<()> {
        let mut cells: Vec<_> = (design.netlist.kinds().iter().zip(&mut self.cells))
            .filter_map(|(kind, cell)| match kind {
                involute_design::Kind::Cell { name, pins } => Some((name.as_str(), pins, cell.as_mut()?)),
                _ => None,
            })
            .collect();
        let names: Vec<_> = cells.iter().map(|cell| Some(cell.0)).collect();
        for ((_, pins, cell), derived) in cells.iter_mut().zip(derive_cells(&design.catalog, &names, &mut Vec::new())?)
        {
            if let Some(Ok(spec)) = derived {
                cell.capacitance = pin_loads(&spec, pins).map(|load| mean(&load)).collect();
            }
        }
        Ok(())
    }

    /// What of the run is not simulated at transistor level although it was asked for.
    pub fn lacking(&self) -> Option<&Diagnostic> {
        self.lacking.as_ref()
    }

    pub(super) fn has(&self, instance: InstanceId) -> bool {
        self.chosen.get(instance.index()) == Some(&true)
    }

    pub(super) fn cell(&self, design: &Design, instance: InstanceId) -> Option<&DeviceCell> {
        self.has(instance).then(|| self.cells[design.netlist.kind_id(instance).index()].as_ref())?
    }
}

fn pin_loads(spec: &CellSpec, pins: &[Pin]) -> impl Iterator<Item = [f64; 2]> {
    pins.iter().map(|pin| spec.inputs.get(&pin.name).map_or([0.0; 2], |load| load.by_level()))
}

fn mean([fall, rise]: &[f64; 2]) -> f64 {
    0.5 * (fall + rise)
}

impl<'a> Builder<'a> {
    pub(super) fn lay_out_devices(&mut self) -> Result<Option<Layout<'a>>> {
        let (design, devices) = (self.design, self.devices);
        let Some(tables) = &devices.tables else { return Ok(None) };
        let load = |terminal| {
            let Terminal::Pin { instance, pin } = terminal else { return 0.0 };
            match self.template(instance) {
                Template::Cell { cell, pins, .. } => {
                    let terminal = pins.iter().position(|&known| known == Some(pin as usize));
                    terminal.map_or(0.0, |terminal| cell.capacitance[terminal])
                }
                _ => GENERIC_PIN_LOAD * f64::from(pin > 0),
            }
        };
        let circuit_of = |instance| devices.cell(design, instance).map(|cell| &cell.circuit);
        let mut layout = Layout::new(&design.netlist, &design.parasitics, tables, circuit_of, load)?;
        self.warnings.append(&mut layout.warnings);
        for net in layout.driven_nets() {
            self.driver_count[net.index()] += 1;
        }
        self.circuit.device_inputs = layout.source_nets().iter().map(|&net| GateId::from(net)).collect();
        self.circuit.device_inputs.sort_unstable();
        Ok(Some(layout))
    }

    pub(super) fn add_device_outputs(&mut self, layout: &Layout<'_>) {
        for &net in layout.driven_nets() {
            self.add_driver(net, Gate { is_cell_output: true, ..Gate::new(Model::DeviceOutput) });
        }
        let netlist = &self.design.netlist;
        let mut causes = Vec::new();
        for instance in netlist.instances().filter(|&instance| self.devices.has(instance)) {
            for (pin, net) in netlist.connections(instance).iter().enumerate() {
                if let Some(net) = net.filter(|_| netlist.kind(instance).direction(pin) != Direction::Input) {
                    self.circuit.gates[net.index()].instance.get_or_insert(instance);
                    causes.extend(triggers(netlist, instance).map(|cause| (GateId::from(net), cause)));
                }
            }
        }
        self.circuit.device_causes = PerGate::collect(|| causes.iter().copied());
    }
}

/// The nets at an instance's inputs, without the data of a flip-flop. Transistors tell those apart only by name.
fn triggers(netlist: &Netlist, instance: InstanceId) -> impl Iterator<Item = GateId> {
    let pins = if let involute_design::Kind::Cell { pins, .. } = netlist.kind(instance) { &pins[..] } else { &[] };
    let has = |pin: &Pin, words: &[&str]| words.iter().any(|word| pin.name.to_uppercase().contains(word));
    let is_clock =
        move |pin: &Pin| pin.direction == Direction::Input && has(pin, &["CLK", "CK", "CP"]) && !has(pin, &["ACK"]);
    let is_clocked = pins.iter().any(is_clock);
    let acts = move |pin: &Pin| {
        pin.direction == Direction::Input && (!is_clocked || is_clock(pin) || has(pin, &["SET", "CLR", "R"]))
    };
    let connected = pins.iter().zip(netlist.connections(instance));
    connected.filter(move |(pin, _)| acts(pin)).filter_map(|(_, net)| net.map(GateId::from))
}
