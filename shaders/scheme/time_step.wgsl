// The time step of both schemes.

fn steps_left(remaining: Real, fastest: f32, cfl: Real) -> Real {
    return max(ceil(remaining * Real(fastest) / cfl * 0.99999), 1.0);
}
