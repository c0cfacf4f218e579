//! Sums and extremes of long rows, with several in flight so that none waits for the last.

const IN_FLIGHT: usize = 8;

/// `join` must not depend on the order, but for round-off, and must leave a value as it is with `neutral`.
#[inline(always)]
fn fold(values: &[f64], neutral: f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let (chunks, rest) = values.as_chunks::<IN_FLIGHT>();
    let mut parts = [neutral; IN_FLIGHT];
    for chunk in chunks {
        (0..IN_FLIGHT).for_each(|lane| parts[lane] = join(parts[lane], chunk[lane]));
    }
    parts.iter().chain(rest).fold(neutral, |so_far, &value| join(so_far, value))
}

pub fn sum(values: &[f64]) -> f64 {
    fold(values, 0.0, |sum, value| sum + value)
}

/// The least and the greatest of those that are numbers.
pub fn range(values: &[f64]) -> [f64; 2] {
    [
        fold(values, f64::MAX, |least, value| if value < least { value } else { least }),
        fold(values, f64::MIN, |most, value| if value > most { value } else { most }),
    ]
}

/// The sum of the `weights` times the first of the `values`.
pub fn weighted(weights: &[f64], values: &[f64]) -> f64 {
    let (weights, odd_weights) = weights.as_chunks::<IN_FLIGHT>();
    let (values, odd_values) = values[..weights.len() * IN_FLIGHT + odd_weights.len()].as_chunks::<IN_FLIGHT>();
    let mut sums = [0.0; IN_FLIGHT];
    for (weights, values) in weights.iter().zip(values) {
        (0..IN_FLIGHT).for_each(|lane| sums[lane] += weights[lane] * values[lane]);
    }
    sums.iter().sum::<f64>() + odd_weights.iter().zip(odd_values).map(|(weight, value)| weight * value).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_of_any_length_give_the_closed_forms() {
        for count in 1..40 {
            let values = Vec::from_iter((1..=count).map(f64::from));
            let last = f64::from(count);
            assert_eq!(sum(&values), last * (last + 1.0) / 2.0);
            assert_eq!(range(&values), [1.0, last]);
            assert_eq!(weighted(&values, &values.repeat(2)), last * (last + 1.0) * (2.0 * last + 1.0) / 6.0);
        }
    }
}
