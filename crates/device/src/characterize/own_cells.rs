//! Cells of the user's own, made of the transistor tables that a model file has. No ngspice runs.
//!
//! A transistor takes the table of its model with the nearest size. Width is made up by a count of fingers, and a much
//! longer channel by several transistors in series, which keeps both its current and its gate's charge.

use std::collections::{BTreeMap, BTreeSet};

use involute_base::diagnostic::{Diagnostic, Location, Result, list_some};
use involute_design::Direction;
use involute_formats::model::{self, CellSpec, Header, ModelFile, NodeSpec};
use involute_formats::source::Source;
use involute_formats::spice::{Device, FlatCell};
use involute_formats::transistors::{Circuit, Measurements, Parasitics, Polarity, Transistor};
use serde::Deserialize;

use super::check::Fixture;
use super::devices::{AREA, PERIMETER};
use super::lumping;
use crate::schematic::{self, Rails};
use crate::table::Tables;

/// In the search for the nearest table, length counts so many times more than width: it moves the threshold further.
const LENGTH_WEIGHT: f64 = 4.0;

/// A size that is this near to its table's counts as measured.
const SAME_SIZE: f64 = 0.02;

/// A longer channel is a mistake in the units.
const MAX_IN_SERIES: f64 = 40.0;

/// The parameters that are applied, besides those of the diffusions.
const SIZES: [&str; 4] = ["w", "l", "nf", "ng"];

/// A transistor's sizes, in µm.
#[derive(Clone, Copy)]
struct Geometry {
    width: f64,
    length: f64,
    fingers: f64,
    /// For drain and source. Zero where none is given.
    area: [f64; 2],
    perimeter: [f64; 2],
}

impl Geometry {
    /// `parameter` gives sizes in units of `scale` metres. No transistor is a millimetre long, so such a length is in
    /// micrometres, with the scale set elsewhere.
    fn of(parameter: impl Fn(&str) -> Option<f64>, scale: f64) -> Option<Self> {
        let unit = if parameter("l")? * scale < 1e-3 { 1e6 * scale } else { scale };
        let pair = |names: [&str; 2], power| names.map(|name| parameter(name).unwrap_or(0.0) * unit.powi(power));
        let fingers = parameter("nf").or(parameter("ng")).unwrap_or(1.0).max(1.0);
        let (width, length) = (parameter("w")? * unit, parameter("l")? * unit);
        let is_plausible = [width, length].iter().all(|size| (1e-3..1e4).contains(size));
        is_plausible.then(|| Self { width, length, fingers, area: pair(AREA, 2), perimeter: pair(PERIMETER, 1) })
    }

    fn finger_width(self) -> f64 {
        self.width / self.fingers
    }
}

/// A table of the model file.
struct Measured {
    name: String,
    model: String,
    polarity: Polarity,
    geometry: Geometry,
    has_junctions: bool,
}

/// The transistors of one model file, as a kit for new cells.
pub struct TransistorKit<'a> {
    file: &'a ModelFile,
    measured: Vec<Measured>,
    /// The sizes that had to be scaled from another, and the parameters that were not applied.
    scaled: BTreeSet<String>,
    ignored: BTreeSet<String>,
}

impl<'a> TransistorKit<'a> {
    pub fn of(file: &'a ModelFile) -> Result<Self> {
        #[derive(Deserialize)]
        struct Label {
            spice: String,
            polarity: Polarity,
            junction: Option<serde::de::IgnoredAny>,
        }

        let mut measured = Vec::new();
        for name in file.device_names() {
            let Some((Label { spice, polarity, junction }, _)) = file.device(name).transpose()? else { continue };
            let mut words = spice.split_whitespace();
            let model = words.next().unwrap_or_default().to_lowercase();
            let parameter =
                |key: &str| words.clone().find_map(|word| word.strip_prefix(key)?.strip_prefix('=')?.parse().ok());
            let (name, has_junctions) = (name.to_owned(), junction.is_some());
            let geometry = Geometry::of(parameter, 1.0);
            measured.extend(geometry.map(|geometry| Measured { name, model, polarity, geometry, has_junctions }));
        }
        Ok(Self { file, measured, scaled: BTreeSet::new(), ignored: BTreeSet::new() })
    }

    /// The model that most tables of this polarity have, and its shortest length in µm.
    pub fn usual_transistor(&self, polarity: Polarity) -> Option<(&str, f64)> {
        let of_model = |model: &'_ str| self.measured.iter().filter(|it| it.model == model).collect::<Vec<_>>();
        let all = self.measured.iter().filter(|it| it.polarity == polarity);
        let model = &all.max_by_key(|it| of_model(&it.model).len())?.model;
        Some((model, of_model(model).iter().map(|it| it.geometry.length).reduce(f64::min)?))
    }

    /// A model file of these cells, which goes by `name` in messages. Their sizes are in units of `scale` metres.
    pub fn models(&mut self, name: &str, cells: &[FlatCell], scale: f64) -> Result<ModelFile> {
        let missing = || Diagnostic::new("transistor tables need the file's `supply`").in_file(self.file.path());
        let mut tables = Tables::new(self.file.header.supply.ok_or_else(missing)?.0);
        let specs = cells.iter().map(|cell| self.cell(cell, scale, &mut tables)).collect::<Result<Vec<_>>>()?;
        let circuits = specs.iter().flat_map(|spec| &spec.circuit);
        let used: BTreeSet<_> = circuits.flat_map(|it| &it.transistors).map(|it| &it.device).collect();
        let devices = used.into_iter().filter_map(|name| self.file.device::<Measurements>(name));
        let devices = devices.map(|found| Ok(found?.0)).collect::<Result<Vec<_>>>()?;
        let header = Header { models: name.to_owned(), cells_from: None, ..self.file.header.clone() };
        ModelFile::open(Source::new(format!("the models of {name}"), model::to_text(&header, &devices, &specs)?))
    }

    /// What was approximated or left out in all cells so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let scaled = (!self.scaled.is_empty()).then(|| {
            let cause =
                format!("these transistors are scaled from the nearest measured size: {}", list_some(&self.scaled));
            Diagnostic::new(cause).with_remedy("for exact tables, use `involute characterize`")
        });
        let ignored = (!self.ignored.is_empty()).then(|| {
            Diagnostic::new(format!("these parts of the cells are not applied: {}", list_some(&self.ignored)))
        });
        scaled.into_iter().chain(ignored).collect()
    }

    fn cell(&mut self, cell: &FlatCell, scale: f64, tables: &mut Tables) -> Result<CellSpec> {
        let mut devices = BTreeMap::new();
        let mut circuit = schematic::circuit(cell, &Rails::default(), &mut |device, _| {
            devices.insert(device.to_string(), device.clone());
            device.to_string()
        })?;
        for transistor in std::mem::take(&mut circuit.transistors) {
            let device = &devices[&transistor.device];
            let location =
                cell.transistors.iter().find(|it| it.device == *device).map_or(&cell.location, |it| &it.location);
            self.add(&mut circuit, transistor, (device, scale), location)?;
        }
        self.ignored.extend(cell.ignored_parameters.iter().cloned().chain((cell.diodes > 0).then(|| "diodes".into())));
        tables.load(self.file, &circuit)?;
        let circuit = lumping::lumped(&circuit, tables, |_| false)?;
        Ok(CellSpec {
            cell: cell.name.clone(),
            inputs: Fixture::new(&circuit, tables)?.input_capacitances(),
            outputs: circuit
                .ports_with(Direction::Output)
                .map(|port| (port.name.clone(), NodeSpec::default()))
                .collect(),
            circuit: Some(circuit),
            ..CellSpec::default()
        })
    }

    /// Adds the transistors from the tables that stand for one of the cell's.
    fn add(
        &mut self,
        circuit: &mut Circuit,
        wanted: Transistor,
        (device, scale): (&Device, f64),
        at: &Location,
    ) -> Result<()> {
        let size = Geometry::of(|name| device.parameters.get(name).copied(), scale)
            .ok_or_else(|| Diagnostic::new("this transistor needs a `w` and a `l`, from 1 nm to 10 mm").at(at))?;
        let table = self.nearest(device, wanted.polarity, size).map_err(|error| error.at(at))?;
        let (name, own, has_junctions) = (table.name.clone(), table.geometry, table.has_junctions);
        let in_series = (size.length / own.length).round().max(1.0);
        if in_series > MAX_IN_SERIES {
            return Err(Diagnostic::new(format!("a channel of {} µm is too long for these tables", size.length)).at(at));
        }
        let fingers = size.width / own.width * in_series * own.length / size.length;
        let is_same = |a: f64, b: f64| (a / b - 1.0).abs() < SAME_SIZE;
        if !is_same(size.finger_width(), own.finger_width()) || !is_same(size.length, own.length) {
            self.scaled.insert(format!("{} {:.2}/{:.2} µm", device.model, size.finger_width(), size.length));
        }
        let is_applied =
            |key: &str| SIZES.contains(&key) || (has_junctions && [AREA, PERIMETER].concat().contains(&key));
        let unapplied = device.parameters.iter().filter(|(key, value)| **value != 0.0 && !is_applied(key));
        self.ignored.extend(unapplied.map(|(key, _)| key.clone()));

        let mut drain = wanted.channel[0];
        for piece in 1..=in_series as usize {
            let is_end = [piece == 1, piece == in_series as usize];
            let source = match is_end[1] {
                true => wanted.channel[1],
                false => circuit.add_node(&format!("channel#{}", circuit.nodes.len())),
            };
            let mut parasitics = Parasitics::default();
            for side in (0..2).filter(|_| has_junctions) {
                let per_finger = |sizes: [f64; 2]| if is_end[side] { sizes[side] / fingers } else { 0.0 };
                parasitics.area[side] = per_finger(size.area) / own.area[side];
                // A perimeter includes the edge along the gate, which is there even if none is given.
                parasitics.perimeter[side] = per_finger(size.perimeter).max(own.width) / own.perimeter[side];
            }
            let (device, channel, count) = (name.clone(), [drain, source], wanted.count * fingers);
            circuit.transistors.push(Transistor { device, channel, count, parasitics, ..wanted });
            drain = source;
        }
        Ok(())
    }

    /// A model may be named without the process's prefix.
    fn nearest(&self, device: &Device, polarity: Polarity, size: Geometry) -> Result<&Measured> {
        let model = device.model.to_lowercase();
        let is_named = |it: &&Measured| it.model == model || it.model.ends_with(&format!("_{model}"));
        let distance = |it: &Measured| {
            let ratio = |a: f64, b: f64| (a / b).ln().abs();
            ratio(size.finger_width(), it.geometry.finger_width())
                + LENGTH_WEIGHT * ratio(size.length, it.geometry.length)
        };
        match self.measured.iter().filter(is_named).min_by(|a, b| distance(a).total_cmp(&distance(b))) {
            Some(table) if table.polarity == polarity => Ok(table),
            Some(_) => Err(Diagnostic::new(format!("the bulk of this `{}` is on the wrong rail", device.model))),
            None => {
                let known = list_some(self.measured.iter().map(|it| &it.model).collect::<BTreeSet<_>>());
                Err(Diagnostic::new(format!("the models `{}` have no `{}`", self.file.header.models, device.model))
                    .with_remedy(format!("use one of {known}, or make models with `involute characterize`")))
            }
        }
    }
}
