//! ngspice's results, from its raw file.

use involute_base::diagnostic::{Diagnostic, Result};

/// The saved vectors of a transient analysis, in SI units.
#[derive(Debug)]
pub struct Vectors {
    names: Vec<String>,
    /// Point by point.
    values: Vec<f64>,
}

impl Vectors {
    /// Reads a binary raw file of real values, as far as it has whole points.
    pub(super) fn parse(raw: &[u8]) -> Option<Self> {
        const MARK: &[u8] = b"Binary:\n";
        let start = raw.windows(MARK.len()).position(|window| window == MARK)?;
        let header = String::from_utf8_lossy(&raw[..start]);
        let variables = header.rsplit_once("\nVariables:")?.1.lines();
        let names: Vec<_> = variables.filter_map(|line| line.split_whitespace().nth(1)).map(String::from).collect();
        let mut values: Vec<_> =
            raw[start + MARK.len()..].as_chunks().0.iter().map(|it| f64::from_ne_bytes(*it)).collect();
        values.truncate(values.len() - values.len().checked_rem(names.len())?);
        values.iter().all(|it| it.is_finite()).then_some(Self { names, values })
    }

    fn column(&self, index: usize) -> impl Iterator<Item = f64> {
        self.values.iter().skip(index).step_by(self.names.len()).copied()
    }

    pub(super) fn times(&self) -> impl Iterator<Item = f64> {
        self.column(0)
    }

    /// The values of all vectors at each time. The time is the first.
    pub(crate) fn points(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.names.len())
    }

    /// The place of a vector in each point.
    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|other| other == name)
    }

    /// A vector such as `v(out)` or `i(vdd)`.
    pub fn get(&self, name: &str) -> Result<Curve> {
        let index = self.position(name).ok_or_else(|| Diagnostic::new(format!("ngspice did not save `{name}`")))?;
        Ok(Curve(self.times().zip(self.column(index)).collect()))
    }
}

/// Values over time, with straight lines between them.
#[derive(Debug)]
pub struct Curve(pub Vec<(f64, f64)>);

impl Curve {
    pub fn at(&self, time: f64) -> f64 {
        let next = self.0.partition_point(|point| point.0 < time).min(self.0.len() - 1);
        let ((start, from), (end, to)) = (self.0[next.saturating_sub(1)], self.0[next]);
        if end > start { from + (to - from) * (time - start) / (end - start) } else { to }
    }

    pub(crate) fn integral(mut self) -> Self {
        let (mut previous, mut sum) = (self.0[0], 0.0);
        for point in &mut self.0 {
            sum += (point.0 - previous.0) * (point.1 + previous.1) / 2.0;
            previous = std::mem::replace(point, (point.0, sum));
        }
        self
    }

    /// When it passes `level`, and whether upwards.
    pub fn crossings(&self, level: f64) -> impl Iterator<Item = (f64, bool)> {
        let passing = self.0.windows(2).filter(move |pair| (pair[0].1 > level) != (pair[1].1 > level));
        passing.map(move |pair| {
            let ((start, from), (end, to)) = (pair[0], pair[1]);
            (start + (end - start) * (level - from) / (to - from), to > from)
        })
    }
}
