//! The `circuit` of a run file: each gate is listed under the net that it drives, and has that net's name.

use involute_base::diagnostic::{Diagnostic, Result, closest};
use involute_delay::cell::Catalog;
use involute_design::builder::NetlistBuilder;
use involute_design::{CellCatalog, Delays, Direction, Netlist};
use involute_formats::function;
use involute_formats::run::CircuitSpec;
use involute_formats::yaml::At;
use rustc_hash::FxHashSet;

use super::Setup;

pub(super) fn build(setup: &Setup, spec: &At<CircuitSpec>, catalog: &Catalog) -> Result<(Netlist, Vec<Diagnostic>)> {
    let CircuitSpec { name, inputs, outputs, gates, delays } = &spec.value;
    let location = setup.location(spec.line);
    let mut builder = NetlistBuilder::new(name.as_deref().unwrap_or("top"), &location);
    let known: FxHashSet<_> =
        inputs.0.iter().map(String::as_str).chain(gates.iter().flat_map(|(nets, _)| split(nets).map(net_of))).collect();
    // A misspelt name would be a net that floats.
    let check = |net: &str, line| {
        if known.contains(net) {
            return Ok(());
        }
        let remedy = closest(net, known.iter().copied())
            .map_or("list it under `inputs`, or give it a gate".into(), |near| format!("did you mean `{near}`?"));
        Err(setup.error(line, format!("nothing drives the net `{net}`")).with_remedy(remedy))
    };
    inputs.0.iter().for_each(|net| builder.port(net, Direction::Input, &location));
    for net in &outputs.0 {
        check(net, spec.line)?;
        builder.port(net, Direction::Output, &location);
    }
    if let Some((net, _)) =
        delays.0.iter().find(|(net, _)| gates.get(&net.value).is_none_or(|gate| as_call(gate).is_some()))
    {
        return Err(
            setup.error(net.line, format!("`{}` has a delay, but is not a gate written as a function", net.value))
        );
    }
    for (At { value: driven, line }, gate) in &gates.0 {
        let (location, error) = (setup.location(*line), |cause: String| setup.error(*line, cause));
        let Some((cell, arguments)) = as_call(gate) else {
            if driven.contains([',', '=']) {
                let error = error(format!("a function drives one net, and `{driven}` is not the name of one"));
                return Err(error.with_remedy("give each net a gate of its own"));
            }
            let function = function::parse(gate).map_err(error).map_err(|error| match gate.contains(',') {
                true => error.with_remedy("a cell's inputs must be nets; give each expression a gate of its own"),
                false => error,
            })?;
            function.variables().into_iter().try_for_each(|net| check(net, *line))?;
            let delays = delays.get(driven).map(|delay| delay.by_level()).map(|[fall, rise]| Delays::new(rise, fall));
            builder.expression(Some(driven), driven, &function, delays, &location);
            continue;
        };
        let pins = catalog.pins(cell).ok_or_else(|| {
            let remedy = closest(cell, catalog.cell_names()).map_or(
                "add its library, or use a built-in cell, such as INV, NAND2, DFF or the C-element C2".into(),
                |near| format!("did you mean `{near}`?"),
            );
            error(format!("no library has the cell `{cell}`")).with_remedy(remedy)
        })?;
        let mut connections = Vec::new();
        for (direction, nets, what) in
            [(Direction::Output, driven.as_str(), "outputs"), (Direction::Input, arguments, "inputs")]
        {
            let names: Vec<_> =
                pins.iter().filter(|pin| pin.direction == direction).map(|pin| pin.name.as_str()).collect();
            let nets: Vec<_> = split(nets).collect();
            if nets.len() > names.len() || (direction == Direction::Input && nets.len() < names.len()) {
                return Err(error(format!(
                    "`{cell}` has the {what} {}, but {} nets are given",
                    names.join(", "),
                    nets.len()
                )));
            }
            for (pin, net) in names.into_iter().zip(nets) {
                let (pin, net) = (net.split_once('=').map_or(pin, |(pin, _)| pin.trim()), net_of(net));
                check(net, *line)?;
                connections.push((pin, net));
            }
        }
        builder.cell(split(driven).next().map_or(cell, net_of), cell, &connections, &location);
    }
    builder.finish(catalog)
}

fn split(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|name| !name.is_empty())
}

/// The net in `net` or `PIN=net`.
fn net_of(connection: &str) -> &str {
    connection.split_once('=').map_or(connection, |(_, net)| net.trim())
}

/// The cell and the arguments of `CELL(a, b)`.
fn as_call(gate: &str) -> Option<(&str, &str)> {
    let (cell, arguments) = gate.trim().strip_suffix(')')?.split_once('(')?;
    let cell = cell.trim_end();
    let is_name = !cell.is_empty() && cell.chars().all(|c| c.is_alphanumeric() || "_$".contains(c));
    (is_name && !arguments.contains(['(', '&', '|', '!', '^'])).then_some((cell, arguments))
}
