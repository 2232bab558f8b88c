//! Eigenvalues of a symmetric tridiagonal matrix, by the textbook implicit QL method.
//!
//! A dense solver would cost the cube of the order. Only a few combinations of the eigenvectors' rows are wanted, and
//! rotating just those costs its square.

/// Returns the eigenvalues. `beside[i]` joins rows `i` and `i + 1`, and its last entry is ignored. `columns` holds a
/// matrix of `height` rows, column by column, and is multiplied by the matrix of eigenvectors.
pub(super) fn diagonalise(
    mut diagonal: Vec<f64>,
    mut beside: Vec<f64>,
    columns: &mut [f64],
    height: usize,
) -> Vec<f64> {
    let last = diagonal.len().saturating_sub(1);
    for top in 0..last {
        for _ in 0..60 {
            let splits = |&row: &usize| beside[row].abs() <= 1e-15 * (diagonal[row].abs() + diagonal[row + 1].abs());
            let bottom = (top..last).find(splits).unwrap_or(last);
            if bottom == top {
                break;
            }
            let block = &mut columns[top * height..(bottom + 1) * height];
            sweep(&mut diagonal[top..=bottom], &mut beside[top..=bottom], block, height);
        }
    }
    diagonal
}

/// One step with Wilkinson's shift, on a block that does not split.
fn sweep(diagonal: &mut [f64], beside: &mut [f64], columns: &mut [f64], height: usize) {
    let last = diagonal.len() - 1;
    let gap = (diagonal[1] - diagonal[0]) / (2.0 * beside[0]);
    let mut pivot = diagonal[last] - diagonal[0] + beside[0] / (gap + gap.hypot(1.0).copysign(gap));
    let (mut sine, mut cosine, mut moved) = (1.0, 1.0, 0.0);
    for row in (0..last).rev() {
        let (bulge, kept) = (sine * beside[row], cosine * beside[row]);
        let length = (bulge * bulge + pivot * pivot).sqrt();
        (sine, cosine) = if length > 0.0 { (bulge / length, pivot / length) } else { (0.0, 1.0) };
        beside[row + 1] = length;
        let below = diagonal[row + 1] - moved;
        let mixed = (diagonal[row] - below) * sine + 2.0 * cosine * kept;
        moved = sine * mixed;
        diagonal[row + 1] = below + moved;
        pivot = cosine * mixed - kept;
        let (left, right) = columns[row * height..(row + 2) * height].split_at_mut(height);
        for (left, right) in left.iter_mut().zip(right) {
            (*left, *right) = (cosine * *left - sine * *right, sine * *left + cosine * *right);
        }
    }
    diagonal[0] -= moved;
    (beside[0], beside[last]) = (pivot, 0.0);
}
