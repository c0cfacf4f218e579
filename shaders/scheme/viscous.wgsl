// The Runge-Kutta-Legendre stages of a viscous wall.

// Of the last stage's change, and of the push.
fn stage_weights(number: Real) -> Pair {
    return Pair(1.0, 2.0) - 1.0 / number;
}

fn stage_mobility(mobility: Real, coupling: Real, dt: Real, count: Real) -> Real {
    let wanted = mobility * dt;
    return 2.0 * wanted / max(wanted * coupling, count * (count + 1.0));
}
