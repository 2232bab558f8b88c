//! A placement as DEF 5.8: die, rows, components, pins and unrouted nets.

use std::fmt::Write;

use involute_design::Direction;

use super::{Names, escaped};
use crate::place::Layout;
use crate::subject::Subject;

/// Database units in one µm.
const UNITS: f64 = 1000.0;

/// `site` is the name that the technology's LEF gives its placement site.
pub fn def(subject: &Subject, layout: &Layout, site: &str) -> String {
    let (names, floor) = (Names::of(subject), layout.floor);
    let point = |[x, y]: [f64; 2]| format!("( {:.0} {:.0} )", x * UNITS + 0.0, y * UNITS + 0.0);
    // Rows alternate so that neighbours share a supply rail.
    let orientation = |row: usize| if row.is_multiple_of(2) { "N" } else { "FS" };
    let mut text = format!(
        "VERSION 5.8 ;\nDIVIDERCHAR \"/\" ;\nBUSBITCHARS \"[]\" ;\nDESIGN {} ;\nUNITS DISTANCE MICRONS {UNITS} ;\nDIEAREA ( 0 0 ) {} ;\n",
        escaped(subject.netlist.top()),
        point(floor.size()),
    );
    for row in 0..floor.rows {
        let (y, step) = (row as f64 * floor.row_height * UNITS, floor.site_width * UNITS);
        let _ = writeln!(
            text,
            "ROW ROW_{row} {site} 0 {y:.0} {} DO {} BY 1 STEP {step:.0} 0 ;",
            orientation(row),
            floor.sites
        );
    }
    let component = |(cell, &instance): (usize, &usize)| {
        let (kind, corner) = (&subject.family(instance).sizes[0].cell.name, point(layout.corner(cell)));
        format!("{} {kind} + PLACED {corner} {}", names.instance(instance), orientation(layout.row(cell)))
    };
    section(&mut text, "COMPONENTS", floor.instances.iter().enumerate().map(component).collect());
    let nets = names.nets();
    let pin = |(port, bit): (usize, &crate::subject::PortBit)| {
        let direction = match bit.direction {
            Direction::Input => "INPUT",
            Direction::Output => "OUTPUT",
            _ => "INOUT",
        };
        let at = point(layout.positions[floor.object_of_pin[port]]);
        format!("{} + NET {} + DIRECTION {direction} + USE SIGNAL + PLACED {at} N", names.pin(port, ' '), nets[bit.net])
    };
    section(&mut text, "PINS", names.ports.iter().enumerate().map(pin).collect());
    let net = |(name, pins): (&String, &Vec<usize>)| {
        let owner = |pin: usize| if subject.graph.pins[pin].of_cell().is_some() { "" } else { "PIN " };
        let pins: String = pins.iter().map(|&pin| format!(" ( {}{} )", owner(pin), names.pin(pin, ' '))).collect();
        (!pins.is_empty()).then(|| format!("{name}{pins} + USE SIGNAL"))
    };
    section(&mut text, "NETS", nets.iter().zip(&subject.graph.pins_of_net).filter_map(net).collect());
    text + "END DESIGN\n"
}

fn section(text: &mut String, name: &str, entries: Vec<String>) {
    let lines: String = entries.iter().flat_map(|entry| ["  - ", entry, " ;\n"]).collect();
    let _ = writeln!(text, "{name} {} ;\n{lines}END {name}", entries.len());
}
