//! Where in the hierarchy a SPEF applies: to the top module, to each instance of its own module, or to a named one.

use involute_base::diagnostic::{Diagnostic, Result, closest};
use involute_formats::spef::Spef;

use crate::names::Spelling;
use crate::{Kind, Netlist, ScopeId};

pub struct SpefFile<'a> {
    pub spef: Spef,
    /// The module instance that it is for. None to go by its `*DESIGN`.
    pub instance: Option<&'a str>,
}

impl SpefFile<'_> {
    /// What goes before its names at each place where it applies. `named` are the instances with a file of their own.
    pub(super) fn prefixes(&self, netlist: &Netlist, named: &[&str]) -> Result<Vec<String>> {
        let (design, divider) = (self.spef.header.design.trim_start_matches('\\').trim_end(), self.spef.header.divider);
        let error = |cause: String| Diagnostic::new(cause).in_file(&self.spef.path);
        let scope_of = |name: &str| netlist.find_scope(name, Spelling::Verilog).found();
        let of_design: Vec<_> = netlist.scopes().filter(|&scope| netlist.scope_module(scope) == design).collect();
        if let Some(name) = self.instance {
            return match scope_of(name) {
                Some(scope) if of_design.is_empty() || of_design.contains(&scope) => {
                    Ok(vec![prefix(netlist, scope, divider)])
                }
                Some(scope) => Err(error(format!(
                    "this SPEF is for `{design}`, but `{name}` is an instance of `{}`",
                    netlist.scope_module(scope)
                ))),
                None => flattened_prefix(netlist, name, divider)
                    .map(|prefix| vec![prefix])
                    .map_err(|it| it.in_file(&self.spef.path)),
            };
        }
        let is_cell = |kind: &Kind| matches!(kind, Kind::Cell { name, .. } if name == design);
        if of_design.is_empty() && netlist.kinds().iter().any(is_cell) {
            let remedy = "give its netlist, or leave this file out";
            return Err(
                error(format!("this SPEF is for `{design}`, which is a cell with nothing inside")).with_remedy(remedy)
            );
        } else if of_design.is_empty() {
            return Ok(vec![String::new()]);
        }
        let named: Vec<_> = named.iter().filter_map(|name| scope_of(name)).collect();
        Ok(of_design.into_iter().filter(|it| !named.contains(it)).map(|it| prefix(netlist, it, divider)).collect())
    }
}

fn prefix(netlist: &Netlist, scope: ScopeId, divider: char) -> String {
    let mut prefix = String::new();
    netlist.visit_path(scope, &mut |level| prefix.extend(escaped(level).chain([divider])));
    prefix
}

fn escaped(level: &str) -> impl Iterator<Item = char> {
    let is_plain = |letter: char| letter.is_alphanumeric() || letter == '_';
    level.chars().flat_map(move |letter| (!is_plain(letter)).then_some('\\').into_iter().chain([letter]))
}

/// A tool may have flattened the instance, and left its path in the names of its cells.
fn flattened_prefix(netlist: &Netlist, name: &str, divider: char) -> Result<String> {
    let is_inside = |path: String| path.strip_prefix(name).is_some_and(|rest| rest.starts_with(['.', '/']));
    if netlist.instances().any(|instance| is_inside(netlist.instance_name(instance))) {
        return Ok(escaped(name).chain([divider]).collect());
    }
    let paths: Vec<_> = netlist.scopes().skip(1).map(|scope| netlist.path(scope, "", None)).collect();
    let remedy = closest(name, paths.iter().map(|path| path.trim_end_matches('.')))
        .map_or("write its path below the top, with dots between the levels".into(), |it| {
            format!("did you mean `{it}`?")
        });
    Err(Diagnostic::new(format!("`{}` has no module instance `{name}`", netlist.top())).with_remedy(remedy))
}
