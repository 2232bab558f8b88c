//! The rows, the things to put in and around them, and where those are. Lengths are in µm.

use involute_base::diagnostic::{Diagnostic, Result};

use crate::subject::Subject;

/// In sites. Liberty rounds areas, which must not cost a cell another site.
const AREA_ROUNDING: f64 = 0.01;

/// Cells are padded with free sites until they fill this part of the rows, so that they cannot cluster more densely
/// than the utilisation allows. The rest is room to move in.
const PADDED_FILL: f64 = 0.8;
/// The annealer stores an entry for each site, so a larger die is refused.
const MAX_SITES: f64 = 2e8;

/// The geometry that a technology's LEF would give.
pub struct Rows {
    pub height: f64,
    pub site_width: f64,
    pub utilisation: f64,
}

/// A square die. Its objects are the cells, and then a pad for each bit of a port.
pub struct Floor {
    pub rows: usize,
    pub(crate) sites: usize,
    pub row_height: f64,
    pub site_width: f64,
    /// For each cell: its instance, its width in sites, and that with the free sites that it keeps.
    pub instances: Vec<usize>,
    pub(super) widths: Vec<usize>,
    pub(super) padded_widths: Vec<usize>,
    pub(super) pads: usize,
    /// The places for pads, once round the edge.
    pub(super) slots: Vec<[f64; 2]>,
    pub(crate) object_of_pin: Vec<usize>,
    /// For each net its objects, each once; none if it needs no wire.
    pub(super) nets: Vec<Vec<usize>>,
}

impl Floor {
    /// Cells without a connected signal pin, such as fillers, are not placed.
    pub fn new(subject: &Subject, rows: &Rows) -> Result<Self> {
        let graph = &subject.graph;
        let instances: Vec<_> = (0..graph.pins_of_instance.len())
            .filter(|&instance| !graph.pins_of_instance[instance].is_empty())
            .collect();
        let cell = |instance: usize| &subject.family(instance).sizes[0].cell;
        if let Some(cell) = instances.iter().map(|&instance| cell(instance)).find(|cell| cell.area == 0.0) {
            return Err(Diagnostic::new(format!("the cell `{}` has no area, so its width is not known", cell.name))
                .at(&cell.location)
                .with_remedy("give a library with areas in µm² as the first --lib"));
        }
        let exact =
            |&instance: &usize| (cell(instance).area / rows.height / rows.site_width - AREA_ROUNDING).ceil().max(1.0);
        let needed = instances.iter().map(exact).sum::<f64>() / rows.utilisation;
        if instances.is_empty() || needed > MAX_SITES {
            return Err(Diagnostic::new(format!(
                "`{}` has {} cells to place, on {needed:.0} sites",
                subject.netlist.top(),
                instances.len()
            ))
            .with_remedy("check the top module, --row-height, --site-width and --utilisation"));
        }
        let widths: Vec<_> = instances.iter().map(|instance| exact(instance) as usize).collect();
        let padded_widths: Vec<_> = widths
            .iter()
            .map(|&width| (width as f64 * (PADDED_FILL / rows.utilisation).max(1.0)).round() as usize)
            .collect();
        let row_count = ((needed * rows.site_width / rows.height).sqrt().round() as usize).clamp(1, instances.len());
        // With this many sites, the emptiest row always has room for the next cell.
        let widest = padded_widths.iter().copied().max().unwrap_or(0);
        let enough = (padded_widths.iter().sum::<usize>() - widest) / row_count + widest;
        let sites = enough.max((needed / row_count as f64).ceil() as usize);

        let pads = subject.constraints.ports.len();
        let cell_pins = instances
            .iter()
            .enumerate()
            .flat_map(|(cell, &instance)| graph.pins_of_instance[instance].clone().map(move |_| cell));
        let object_of_pin: Vec<_> = (instances.len()..instances.len() + pads).chain(cell_pins).collect();
        let mut nets = vec![Vec::new(); graph.pins_of_net.len()];
        for net in subject.wired_nets() {
            nets[net] = graph.pins_of_net[net].iter().map(|&pin| object_of_pin[pin]).collect();
            nets[net].dedup();
        }
        nets.iter_mut().filter(|objects| objects.len() == 1).for_each(Vec::clear);
        let (row_height, site_width) = (rows.height, rows.site_width);
        let slots = slots([sites as f64 * site_width, row_count as f64 * row_height], (4 * row_count).max(2 * pads));
        Ok(Self {
            rows: row_count,
            sites,
            row_height,
            site_width,
            instances,
            widths,
            padded_widths,
            pads,
            slots,
            object_of_pin,
            nets,
        })
    }

    pub fn size(&self) -> [f64; 2] {
        [self.sites as f64 * self.site_width, self.rows as f64 * self.row_height]
    }

    pub(super) fn cells(&self) -> usize {
        self.instances.len()
    }

    /// The distance between neighbouring cells if all were alike.
    pub(super) fn pitch(&self) -> f64 {
        (self.size()[0] * self.size()[1] / self.cells() as f64).sqrt()
    }

    /// The centre of a cell whose padded width starts at this site.
    pub(super) fn centre(&self, cell: usize, row: usize, site: usize) -> [f64; 2] {
        let left = site + (self.padded_widths[cell] - self.widths[cell]) / 2;
        [(left as f64 + self.widths[cell] as f64 / 2.0) * self.site_width, (row as f64 + 0.5) * self.row_height]
    }
}

fn slots([width, height]: [f64; 2], count: usize) -> Vec<[f64; 2]> {
    let slot = |index: usize| match 2.0 * (width + height) * (index as f64 + 0.5) / count as f64 {
        way if way < width => [way, 0.0],
        way if way < width + height => [width, way - width],
        way if way < 2.0 * width + height => [2.0 * width + height - way, height],
        way => [0.0, 2.0 * (width + height) - way],
    };
    (0..count).map(slot).collect()
}

/// Where all objects are. Pins are taken to be at their object's centre.
#[derive(Clone)]
pub struct Layout<'a> {
    pub floor: &'a Floor,
    pub positions: Vec<[f64; 2]>,
    /// The slot of each pad.
    pub(super) slots: Vec<usize>,
}

impl Layout<'_> {
    /// A cell's lower left corner.
    pub fn corner(&self, cell: usize) -> [f64; 2] {
        let ([x, y], floor) = (self.positions[cell], self.floor);
        [(x - floor.widths[cell] as f64 * floor.site_width / 2.0).max(0.0), y - floor.row_height / 2.0]
    }

    pub fn row(&self, cell: usize) -> usize {
        (self.positions[cell][1] / self.floor.row_height) as usize
    }

    pub(super) fn seat_pad(&mut self, pad: usize, slot: usize) {
        self.slots[pad] = slot;
        self.positions[self.floor.cells() + pad] = self.floor.slots[slot];
    }
}

/// The length of a rectilinear wire.
pub(super) fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).abs() + (a[1] - b[1]).abs()
}

/// How much longer than half its bounding box a tree of this many pins usually is: a rule of thumb.
pub(super) fn tree_factor(pins: usize) -> f64 {
    (0.41 * (pins as f64).sqrt() + 0.26).max(1.0)
}
