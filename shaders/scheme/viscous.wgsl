// The Runge-Kutta-Legendre stages of a viscous wall.

fn reach_of(count: Real) -> Real {
    return 0.5 * (count * (count + 1.0) - 2.0);
}

// Of the last stage's change, and of the push.
fn stage_weights(number: Real) -> Pair {
    return Pair(1.0, 2.0) - 1.0 / number;
}

fn stage_share(number: Real, count: Real) -> Real {
    return number * (number - 1.0) / reach_of(count);
}

fn final_weight(count: Real) -> Real {
    return reach_of(count) / (count * (count + 1.0));
}

fn stage_mobility(mobility: Real, coupling: Real, dt: Real, count: Real) -> Real {
    let wanted = mobility * dt;
    return 2.0 * wanted / max(wanted * coupling, reach_of(count));
}

fn half_way(now: Real, before: Real, dt: Real) -> Real {
    return select(now, now + (now - before) * 0.5, dt > 0.0);
}
