//! What a library says once for all its cells: units, thresholds and table templates.

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::units::Dimension;

use super::rails::Rails;
use super::syntax::{Attribute, Group};
use super::values::Sign;
use super::{RiseFall, Table};

/// The part of the swing that a slew spans inside the crate: 20 % to 80 %.
const SLEW_SPAN: f64 = 0.6;

/// The least distance between two points of a table index, in ps or fF. Extrapolation divides by that distance.
const MIN_INDEX_SPACING: f64 = 1e-9;
/// The least part of the swing between the two slew thresholds. Slews are divided by that part.
const MIN_THRESHOLD_SPAN: f64 = 0.005;

/// The library's header. Each number is the factor from the file's unit to the internal one.
pub(super) struct Context {
    pub(super) library: Group,
    pub(super) time: f64,
    pub(super) capacitance: f64,
    voltage: f64,
    pub(super) leakage: f64,
    pub(super) rails: Rails,
    slew: RiseFall<f64>,
}

/// What a table's axes mean. An edge is `None` where the library does not say whether it rises.
#[derive(Clone, Copy)]
pub(super) enum Axes {
    SlewAndLoad { input_edge: Option<bool> },
    TwoSlews { related_edge: Option<bool>, constrained_edge: bool },
}

/// One index of a table as the file has it.
struct Index {
    /// Which of a [`Table`]'s axes it is, if any.
    axis: Option<usize>,
    points: Vec<f64>,
}

impl Context {
    pub(super) fn new(library: Group) -> Result<Self> {
        let unit = |name, dimension: Dimension| {
            let read = |attribute: &Attribute| match dimension.parse(&attribute.values.concat()) {
                Ok(unit) if (1e-15..=1e12).contains(&unit) => Ok(unit),
                Ok(_) => Err(attribute.invalid("above zero, and of a size that suits a cell")),
                Err(cause) => Err(attribute.error(cause)),
            };
            library.attribute(name).map(read).transpose()
        };
        let time = unit("time_unit", Dimension::Time)?.unwrap_or(1e3);
        let derate = library.attribute("slew_derate_from_library");
        let derate = derate.map_or(Ok(1.0), |derate| derate.number_within(0.01, 10.0))?;
        let lower = thresholds(&library, "slew_lower", 0.2)?;
        let upper = thresholds(&library, "slew_upper", 0.8)?;
        if (upper.rise - lower.rise).min(upper.fall - lower.fall) < MIN_THRESHOLD_SPAN {
            return Err(library
                .error("this library's slew thresholds span no part of an edge")
                .with_remedy("put each upper threshold above the lower"));
        }
        let voltage = unit("voltage_unit", Dimension::Voltage)?.unwrap_or(1.0);
        Ok(Self {
            time,
            capacitance: unit("capacitive_load_unit", Dimension::Capacitance)?.unwrap_or(1e3),
            voltage,
            rails: Rails::of(&library, voltage)?,
            leakage: unit("leakage_power_unit", Dimension::Power)?.unwrap_or(0.0),
            slew: RiseFall::from_fn(|level| time * derate * SLEW_SPAN / (upper.to(level) - lower.to(level))),
            library,
        })
    }

    /// The unit of internal energy, which Liberty derives from those of capacitance and voltage.
    pub(super) fn energy(&self) -> f64 {
        self.capacitance * self.voltage * self.voltage
    }

    pub(super) fn slew(&self, edge: Option<bool>) -> f64 {
        edge.map_or((self.slew.rise + self.slew.fall) / 2.0, |level| *self.slew.to(level))
    }

    /// The table of this `kind` in `parent`, whose values are in `unit`.
    pub(super) fn table(&self, parent: &Group, kind: &str, axes: Axes, unit: f64) -> Result<Option<Table>> {
        let Some(group) = parent.groups(kind).last() else { return Ok(None) };
        let values = group.attribute("values").ok_or_else(|| group.error(format!("`{kind}` has no `values`")))?;
        let sign = if kind.ends_with("transition") { Sign::NotNegative } else { Sign::Any };
        let numbers = values.quantities(unit, sign)?;
        let indices = self.indices(group, axes)?;
        let size = indices.iter().map(|index| index.points.len()).fold(1, usize::saturating_mul);
        let row_length = indices.last().map_or(1, |index| index.points.len());
        let rows_fit = values.values.len() == 1 || indices.len() != 2 || values.values.len() * row_length == size;
        if size != numbers.len() || size == 0 || !rows_fit {
            let shape: Vec<_> = indices.iter().map(|index| index.points.len().to_string()).collect();
            let shape = if shape.is_empty() { "1".to_owned() } else { shape.join(" by ") };
            let (count, rows) = (numbers.len(), values.values.len());
            return Err(values.error(format!("`{kind}` has {count} values in {rows} rows, but its size is {shape}")));
        }
        // An index that is neither axis stays at its first point.
        let [(first, row_stride), (second, column_stride)] = [0, 1].map(|axis| {
            indices.iter().position(|index| index.axis == Some(axis)).map_or((vec![0.0], 0), |position| {
                let stride = indices[position + 1..].iter().map(|index| index.points.len()).product();
                (indices[position].points.clone(), stride)
            })
        });
        let offsets = (0..first.len())
            .flat_map(|row| (0..second.len()).map(move |column| row * row_stride + column * column_stride))
            .collect::<Vec<_>>();
        let values = offsets.into_iter().map(|offset| numbers[offset]).collect();
        Table::new(first, second, values).map(Some).map_err(|cause| group.error(cause))
    }

    fn indices(&self, table: &Group, axes: Axes) -> Result<Vec<Index>> {
        let mut indices: Vec<Index> = Vec::new();
        let Some(template) = self.template(table)? else { return Ok(indices) };
        for (variable, index) in [("variable_1", "index_1"), ("variable_2", "index_2"), ("variable_3", "index_3")] {
            let Some(variable) = template.text(variable) else { break };
            let (axis, unit) = self
                .meaning(variable, axes)
                .filter(|(axis, _)| axis.is_none() || indices.iter().all(|earlier| earlier.axis != *axis))
                .ok_or_else(|| table.error(format!("`{}` cannot be indexed by `{variable}` here", table.kind)))?;
            let index = (table.attribute(index).or(template.attribute(index)))
                .ok_or_else(|| table.error(format!("neither this table nor its template has `{index}`")))?;
            let points = index.quantities(unit, Sign::NotNegative)?;
            if !points.is_sorted_by(|a, b| b - a >= MIN_INDEX_SPACING) {
                return Err(index.error(format!("the points of `{}` do not increase", index.name)));
            }
            indices.push(Index { axis, points });
        }
        Ok(indices)
    }

    /// Finds a table's template. A power and a timing template may share a name, so the table's own kind is tried
    /// first.
    fn template(&self, table: &Group) -> Result<Option<&Group>> {
        let mut kinds = ["lu_table_template", "power_lut_template"];
        kinds.rotate_left(usize::from(table.kind.ends_with("power")));
        match kinds.iter().flat_map(|kind| self.library.groups(kind)).find(|group| group.name() == table.name()) {
            None if !matches!(table.name(), "scalar" | "") => Err(undefined(table, "table template", table.name())),
            template => Ok(template),
        }
    }

    /// The axis that a template's variable stands for, and its unit.
    fn meaning(&self, variable: &str, axes: Axes) -> Option<(Option<usize>, f64)> {
        Some(match (variable, axes) {
            ("input_net_transition" | "input_transition_time", Axes::SlewAndLoad { input_edge }) => {
                (Some(0), self.slew(input_edge))
            }
            ("total_output_net_capacitance", Axes::SlewAndLoad { .. }) => (Some(1), self.capacitance),
            ("related_pin_transition" | "input_net_transition", Axes::TwoSlews { related_edge, .. }) => {
                (Some(0), self.slew(related_edge))
            }
            ("constrained_pin_transition", Axes::TwoSlews { constrained_edge, .. }) => {
                (Some(1), self.slew(Some(constrained_edge)))
            }
            ("equal_or_opposite_output_net_capacitance", _) => (None, self.capacitance),
            _ if variable.starts_with("related_out_") => (None, self.capacitance),
            _ => return None,
        })
    }
}

pub(super) fn undefined(user: &Group, what: &str, name: &str) -> Diagnostic {
    user.error(format!("the {what} `{name}` is not defined")).with_remedy("define it in the `library` group")
}

/// The attributes `<prefix>_threshold_pct_rise` and `_fall` as fractions.
pub(super) fn thresholds(library: &Group, prefix: &str, default: f64) -> Result<RiseFall<f64>> {
    RiseFall::try_from_fn(|_, edge| {
        let Some(attribute) = library.attribute(&format!("{prefix}_threshold_pct_{edge}")) else { return Ok(default) };
        Ok(attribute.number_within(0.0, 100.0)? / 100.0)
    })
}
