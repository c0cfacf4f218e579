//! Scalar root finding.

/// The root of an increasing function of a positive variable, by Newton's method inside a bracket.
/// `f` returns its value and derivative. Without a root in the bracket, the result is the nearer bound.
pub fn search(mut low: f64, mut high: f64, guess: f64, mut f: impl FnMut(f64) -> (f64, f64)) -> f64 {
    let mut x = guess.max(low).min(high);
    let mut stride = high - low;
    for _ in 0..100 {
        let (value, slope) = f(x);
        if value == 0.0 {
            break;
        }
        if value < 0.0 {
            low = x
        } else {
            high = x
        }
        let newton = x - value / slope;
        let trusted = newton >= low && newton <= high && 2.0 * (newton - x).abs() <= stride;
        let next = if trusted { newton } else { (low * high).sqrt() };
        stride = (next - x).abs();
        x = next;
        if stride <= 16.0 * f64::EPSILON * x {
            break;
        }
    }
    x
}
