//! A placement as SVG: the cells coloured by slack, the pads, and the wires of the worst path.

use std::fmt::Write;

use super::Placement;

/// The die's longer side and the margin round it, in pixels.
const SIDE: f64 = 800.0;
const MARGIN: f64 = 20.0;
/// Each colour is for the cells whose worst path is at least this part of the design's.
const SHADES: [(f64, &str, &str); 3] = [
    (0.98, "#d55e00", "within 2 % of the worst path"),
    (0.9, "#f0c060", "within 10 %"),
    (f64::NEG_INFINITY, "#a8c8e0", "other cells"),
];

impl Placement<'_> {
    pub fn to_svg(&self) -> String {
        let (subject, floor) = (self.timer.subject, self.layout.floor);
        let [width, height] = floor.size();
        let scale = SIDE / width.max(height);
        let at = |[x, y]: [f64; 2]| (MARGIN + x * scale, MARGIN + (height - y) * scale);
        let (right, bottom) = at([width, 0.0]);
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{:.0}\" height=\"{:.0}\" font-family=\"sans-serif\" font-size=\"13\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
             <path d=\"M{MARGIN} {MARGIN}H{right:.1}V{bottom:.1}H{MARGIN}Z\" fill=\"none\" stroke=\"gray\"/>\n",
            SIDE + 2.0 * MARGIN,
            bottom + 3.0 * MARGIN,
        );
        let lengths = self.paths.lengths(&self.timer);
        let longest = self.paths.dag.longest(&lengths);
        let mut criticality = vec![0.0f64; subject.netlist.instance_count()];
        for (edge, arc) in self.paths.kinds.iter().enumerate().filter_map(|(edge, kind)| Some((edge, kind.arc()?))) {
            let worst = &mut criticality[subject.graph.arcs[arc].instance];
            *worst = worst.max(longest.through(edge) / longest.length());
        }
        for (cell, &instance) in floor.instances.iter().enumerate() {
            let ((x, y), shade) =
                (at(self.layout.corner(cell)), SHADES.iter().find(|shade| criticality[instance] >= shade.0));
            let (width, height) = (floor.widths[cell] as f64 * floor.site_width * scale, floor.row_height * scale);
            let name = subject
                .instance_name(instance)
                .replace('&', "&amp;")
                .replace('<', "&lt;")
                .replace('>', "&gt;")
                .replace(char::is_control, " ");
            let _ = writeln!(
                svg,
                "<rect x=\"{x:.1}\" y=\"{:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{}\" stroke=\"white\" \
                 stroke-width=\"0.5\"><title>{}</title></rect>",
                y - height,
                shade.unwrap_or(&SHADES[2]).1,
                name,
            );
        }
        for (x, y) in self.layout.positions[floor.cells()..].iter().map(|&pad| at(pad)) {
            let _ = writeln!(svg, "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\" fill=\"#009e73\"/>");
        }
        let nets = longest.path().into_iter().filter_map(|edge| self.paths.kinds[edge].transition(subject));
        for [from, to] in nets.flat_map(|(net, _)| self.routes.branches(net)).map(|ends| ends.map(at)) {
            let _ = writeln!(
                svg,
                "<path d=\"M{:.1} {:.1}H{:.1}V{:.1}\" fill=\"none\" stroke=\"black\"/>",
                from.0, from.1, to.0, to.1
            );
        }
        let key: String = SHADES
            .iter()
            .map(|(_, colour, meaning)| format!("<tspan fill=\"{colour}\">■</tspan> {meaning}, "))
            .collect();
        let _ = writeln!(
            svg,
            "<text x=\"{MARGIN}\" y=\"{:.0}\">{width:.1} × {height:.1} µm: {key}<tspan fill=\"#009e73\">●</tspan> ports, — nets of the worst path</text>",
            bottom + 1.8 * MARGIN,
        );
        svg + "</svg>\n"
    }
}
