//! NLDM look-up tables over two axes.

/// Values over two axes, in internal units. The order of the axes does not depend on the file's template:
///
/// | Table | First axis | Second axis |
/// |---|---|---|
/// | Delay, slew, energy | input slew | output load |
/// | Constraint | related pin's slew | constrained pin's slew |
///
/// An axis on which the values do not depend has one point.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    first: Vec<f64>,
    second: Vec<f64>,
    /// One row for each point of the first axis.
    values: Vec<f64>,
}

impl Table {
    /// `values` holds one row for each point of `first`. The error is a cause.
    pub fn new(first: Vec<f64>, second: Vec<f64>, values: Vec<f64>) -> Result<Self, String> {
        if values.is_empty() || values.len() != first.len() * second.len() {
            return Err(format!("a table of {} by {} points has {} values", first.len(), second.len(), values.len()));
        }
        if !first.iter().chain(&second).chain(&values).all(|number| number.is_finite()) {
            return Err("a table holds a number that is not finite".to_owned());
        }
        if ![&first, &second].iter().all(|axis| axis.is_sorted_by(|a, b| a < b)) {
            return Err("the points of a table's index do not increase".to_owned());
        }
        Ok(Self { first, second, values })
    }

    /// The same value everywhere.
    pub fn constant(value: f64) -> Self {
        Self { first: vec![0.0], second: vec![0.0], values: vec![value] }
    }

    pub fn first_axis(&self) -> &[f64] {
        &self.first
    }

    pub fn second_axis(&self) -> &[f64] {
        &self.second
    }

    /// Interpolates bilinearly, and extrapolates linearly beyond the ends.
    #[inline]
    pub fn lookup(&self, first: f64, second: f64) -> f64 {
        if self.second.len() > 1 {
            return self.at(self.place(first, second));
        }
        let (low, high, part) = bracket(&self.first, first);
        self.values[low] + part * (self.values[high] - self.values[low])
    }

    #[inline]
    pub fn place(&self, first: f64, second: f64) -> Place {
        let (row, next_row, down) = bracket(&self.first, first);
        let (column, next_column, across) = bracket(&self.second, second);
        Place {
            rows: [row * self.second.len(), next_row * self.second.len()],
            columns: [column, next_column],
            down,
            across,
        }
    }

    /// The value at a [`Place`], which may come from another table with the same axes.
    #[inline]
    pub fn at(&self, Place { rows, columns, down, across }: Place) -> f64 {
        let along = |row: usize| {
            self.values[row + columns[0]] + across * (self.values[row + columns[1]] - self.values[row + columns[0]])
        };
        let upper = along(rows[0]);
        upper + down * (along(rows[1]) - upper)
    }
}

/// The four table entries around a look-up point, and the interpolation weights.
#[derive(Clone, Copy)]
pub struct Place {
    rows: [usize; 2],
    columns: [usize; 2],
    down: f64,
    across: f64,
}

/// The indices of the two points that `position` is interpolated from, and the weight of the second.
#[inline]
fn bracket(axis: &[f64], position: f64) -> (usize, usize, f64) {
    if axis.len() == 1 {
        return (0, 0, 0.0);
    }
    // A branch-free count in place of a binary search, because axes are short.
    let low = axis[1..axis.len() - 1].iter().filter(|&&point| point <= position).count();
    (low, low + 1, (position - axis[low]) / (axis[low + 1] - axis[low]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bilinear_function_is_exact_inside_and_outside() {
        let exact = |a: f64, b: f64| 3.0 + 2.0 * a - b + 0.5 * a * b;
        let (first, second) = (vec![1.0, 2.0, 8.0], vec![0.0, 4.0]);
        let values = first.iter().flat_map(|&a| second.iter().map(move |&b| exact(a, b))).collect();
        let table = Table::new(first, second, values).unwrap();
        for (a, b) in [(1.0, 0.0), (1.5, 1.0), (5.0, 4.0), (-3.0, 9.0), (20.0, -2.0)] {
            assert!((table.lookup(a, b) - exact(a, b)).abs() < 1e-12);
        }
    }

    #[test]
    fn each_segment_has_its_own_slope() {
        let table = Table::new(vec![0.0], vec![0.0, 1.0, 2.0], vec![0.0, 1.0, 11.0]).unwrap();
        assert_eq!([-1.0, 0.5, 1.5, 3.0].map(|load| table.lookup(7.0, load)), [-1.0, 0.5, 6.0, 21.0]);
    }

    #[test]
    fn malformed_tables_are_refused() {
        assert!(Table::new(vec![], vec![], vec![]).is_err());
        assert!(Table::new(vec![1.0], vec![1.0, 2.0], vec![1.0]).is_err());
        assert!(Table::new(vec![1.0], vec![2.0, 2.0], vec![1.0, 1.0]).is_err());
        assert!(Table::new(vec![1.0], vec![1.0], vec![f64::NAN]).is_err());
    }
}
