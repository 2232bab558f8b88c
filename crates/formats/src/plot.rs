//! Labelled charts as SVG text.

mod axis;

use plotters::prelude::*;

pub use axis::Axis;

const SIZE: (u32, u32) = (760, 460);
const FONT: &str = "sans-serif";
/// A histogram of n values has √n bins within these limits: enough to show a shape, and few enough to stay wide.
const MIN_BINS: usize = 5;
const MAX_BINS: usize = 40;
/// In pixels: the legend's symbol and margins, an estimate for each character, and the most that it takes from the
/// plot.
const LEGEND_MARGIN: usize = 40;
const LEGEND_CHARACTER: usize = 7;
const MAX_LEGEND: usize = 260;
/// Okabe and Ito's colours, which stay apart under colour blindness.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// A chart: make it, add series, then call [`to_svg`](Self::to_svg). A series with an empty name stays out of the
/// legend. Points that an axis cannot show (NaN or infinite) are left out.
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
}

struct Series {
    name: String,
    style: Style,
    points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy)]
enum Style {
    Line,
    Dots,
    /// The points come in pairs: opposite corners of a bar.
    Bars,
}

impl Chart {
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self { title: printable(title), x, y, series: Vec::new() }
    }

    /// How many of `values` fall in each of some equal bins. `counted` labels the vertical axis, as in `runs`.
    pub fn histogram(title: &str, x: Axis, counted: &str, values: &[f64]) -> Self {
        let values: Vec<f64> = values.iter().copied().filter(|&value| axis::can_show(value)).collect();
        let (low, high) = axis::extent(values.iter().copied());
        let bins = (values.len().isqrt()).clamp(MIN_BINS, MAX_BINS);
        let width = (high - low) / bins as f64;
        let mut counts = vec![0.0; bins];
        for value in values {
            counts[(((value - low) / width) as usize).min(bins - 1)] += 1.0;
        }
        let edge = |bin: usize| low + width * bin as f64;
        let filled = counts.iter().enumerate().filter(|(_, count)| **count > 0.0);
        let corners: Vec<_> = filled.flat_map(|(bin, &count)| [(edge(bin), 0.0), (edge(bin + 1), count)]).collect();
        Self::new(title, x, Axis::counting(counted)).with("", Style::Bars, corners)
    }

    /// Adds points joined in the order given.
    pub fn line(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.with(name, Style::Line, points)
    }

    /// Adds separate points.
    pub fn scatter(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.with(name, Style::Dots, points)
    }

    fn with(mut self, name: &str, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let shown = |&(x, y): &(f64, f64)| axis::can_show(x) && axis::can_show(y);
        let points = points.into_iter().filter(shown).collect();
        self.series.push(Series { name: printable(name), style, points });
        self
    }

    /// One `<svg>` element, fit to be a file or to stand inside HTML.
    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        self.draw(&mut svg).expect("drawing into a string cannot fail");
        svg
    }

    /// One picture from the results of [`to_svg`](Self::to_svg), each below the one before.
    pub fn stacked(charts: &[String]) -> String {
        let shifted =
            |(chart, row): (&String, u32)| format!("<g transform=\"translate(0 {})\">\n{chart}</g>\n", row * SIZE.1);
        let (charts, height) = (charts.iter().zip(0..).map(shifted).collect::<String>(), charts.len() as u32 * SIZE.1);
        format!("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{}\" height=\"{height}\">\n{charts}</svg>\n", SIZE.0)
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let canvas = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        canvas.fill(&WHITE)?;
        let longest_name = self.series.iter().map(|series| series.name.chars().count()).max().unwrap_or(0);
        let legend_width = if longest_name == 0 {
            0
        } else {
            (LEGEND_MARGIN + LEGEND_CHARACTER * longest_name).min(MAX_LEGEND) as u32
        };
        let (frame, legend) = canvas.titled(&self.title, (FONT, 22))?.split_horizontally(SIZE.0 - legend_width);

        let points = || self.series.iter().flat_map(|series| &series.points);
        let mut chart = ChartBuilder::on(&frame)
            .margin(14)
            .x_label_area_size(44)
            .y_label_area_size(70)
            .build_cartesian_2d(self.x.fit(points().map(|point| point.0)), self.y.fit(points().map(|point| point.1)))?;
        chart
            .configure_mesh()
            .x_desc(self.x.label())
            .y_desc(self.y.label())
            .label_style((FONT, 15))
            .axis_desc_style((FONT, 17))
            .bold_line_style(BLACK.mix(0.12))
            .light_line_style(TRANSPARENT)
            .draw()?;

        let mut legend_y = 24;
        for (series, colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            let points = series.points.iter().copied();
            match series.style {
                Style::Line => chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?,
                Style::Dots => chart.draw_series(points.map(|at| Circle::new(at, 3, colour.mix(0.8).filled())))?,
                Style::Bars => chart.draw_series(series.points.chunks_exact(2).map(|corners| {
                    let mut bar = Rectangle::new([corners[0], corners[1]], colour.filled());
                    bar.set_margin(0, 0, 1, 0);
                    bar
                }))?,
            };
            if series.name.is_empty() {
                continue;
            }
            match series.style {
                Style::Line => {
                    legend.draw(&PathElement::new([(0, legend_y), (18, legend_y)], colour.stroke_width(2)))?
                }
                Style::Dots | Style::Bars => legend.draw(&Circle::new((9, legend_y), 4, colour.filled()))?,
            }
            legend.draw(&Text::new(series.name.as_str(), (24, legend_y - 5), (FONT, 15)))?;
            legend_y += 20;
        }
        Ok(canvas.present()?)
    }
}

/// The backend escapes markup, but XML has no way to write a control character.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_inject_markup() {
        let name = "<script>a&b\u{1}";
        let svg =
            Chart::new(name, Axis::linear(name), Axis::linear(name)).line(name, [(0.0, 1.0), (1.0, 2.0)]).to_svg();
        assert_eq!(svg.matches("&lt;script&gt;a&amp;b ").count(), 4);
        assert!(!svg.contains("<script") && !svg.contains('\u{1}'));
    }

    #[test]
    fn points_that_an_axis_cannot_show_are_left_out() {
        let points = [(1.0, 1.0), (f64::NAN, 1.0), (2.0, f64::INFINITY), (1e300, -1e308), (5.0, 1e308)];
        let svg = Chart::new("", Axis::linear("x"), Axis::linear("y")).scatter("", points).to_svg();
        assert_eq!(svg.matches("<circle").count(), 1);
    }

    #[test]
    fn a_histogram_counts_every_value_once() {
        for values in [&[][..], &[3.0, 3.0], &[1.0, 1.1, 2.0, 6.0]] {
            let chart = Chart::histogram("t", Axis::linear("x"), "runs", values);
            assert_eq!(chart.series[0].points.iter().map(|corner| corner.1).sum::<f64>(), values.len() as f64);
            assert!(chart.to_svg().contains("runs"));
        }
    }
}
