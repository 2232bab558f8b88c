//! Finds any of a design's nets among the variables of a waveform.

use involute_design::names::Spelling;
use involute_design::{NetId, Netlist};
use involute_formats::waveform::{Header, SignalId, Variable, VariableKind};

/// A net, and the bit of a signal that shows it.
pub(crate) type Link = (NetId, SignalId, usize);

/// The bits of a variable that are nets, if its scope is `prefix` in the design: a module's instance, or a cell.
pub(crate) fn nets_of<'a>(variable: &'a Variable, prefix: &'a str, netlist: &'a Netlist) -> impl Iterator<Item = Link> {
    let cell = prefix.strip_suffix('.').and_then(|path| netlist.find_instance(path, Spelling::Verilog).found());
    let names = variable.bit_names().take_while(|_| variable.kind == VariableKind::Bits).enumerate();
    names.filter_map(move |(bit, name)| {
        let net = match cell {
            Some(cell) => netlist.connections(cell)[netlist.kind(cell).pin(&name)?],
            None => netlist.find_net(&format!("{prefix}{name}"), Spelling::Verilog).found(),
        };
        Some((net?, variable.signal, bit))
    })
}

/// The nets in and below the design's `scope`, in the file's order. A net may come more than once.
pub(crate) fn nets_below<'a>(header: &'a Header, scope: &str, netlist: &'a Netlist) -> Vec<Link> {
    let prefix = |path: &String| match path.strip_prefix(scope)? {
        "" => Some(String::new()),
        rest if scope.is_empty() => Some(format!("{rest}.")),
        rest => Some(format!("{}.", rest.strip_prefix('.')?)),
    };
    let prefixes: Vec<_> = header.scopes.iter().map(prefix).collect();
    let inside = header.variables.iter().filter_map(|variable| Some((variable, prefixes[variable.scope].as_ref()?)));
    inside.flat_map(|(variable, prefix)| nets_of(variable, prefix, netlist)).collect()
}
