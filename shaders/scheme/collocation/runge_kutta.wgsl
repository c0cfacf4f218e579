// The strong-stability-preserving Runge-Kutta stages.

struct Weights {
    blend: Real,
    time: Real,
    weight: Real,
}

fn stages(index: u32) -> Weights {
    if ORDER == 1u {
        return Weights(1.0, 0.0, 1.0);
    }
    if index == 0u {
        if ORDER == 2u {
            return Weights(1.0, 0.0, 0.5);
        }
        return Weights(1.0, 0.0, 1.0 / 6.0);
    }
    if ORDER == 2u {
        return Weights(0.5, 1.0, 0.5);
    }
    if index == 1u {
        return Weights(0.25, 1.0, 1.0 / 6.0);
    }
    return Weights(2.0 / 3.0, 0.5, 2.0 / 3.0);
}

fn rate(wall: Wall, rate_per_speed: Real, drag: Real, state: Pair) -> Real {
    return (abs(state[Q]) / state[A] + speed(wall, state[A])) * rate_per_speed + drag / state[A];
}
