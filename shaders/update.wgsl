// The time step and the strong-stability-preserving Runge-Kutta stages.

struct Stage {
    blend: Real,
    time: Real,
    weight: Real,
}

fn stages(index: u32) -> Stage {
    if ORDER == 1u {
        return Stage(1.0, 0.0, 1.0);
    }
    if index == 0u {
        if ORDER == 2u {
            return Stage(1.0, 0.0, 0.5);
        }
        return Stage(1.0, 0.0, 1.0 / 6.0);
    }
    if ORDER == 2u {
        return Stage(0.5, 1.0, 0.5);
    }
    if index == 1u {
        return Stage(0.25, 1.0, 1.0 / 6.0);
    }
    return Stage(2.0 / 3.0, 0.5, 2.0 / 3.0);
}

fn rate(wall: Wall, pace: Real, drag: Real, state: Pair) -> Real {
    return (abs(state.y) / state.x + speed(wall, state.x)) * pace + drag / state.x;
}

fn steps_left(remaining: Real, fastest: f32, cfl: Real) -> Real {
    return max(ceil(remaining * Real(fastest) / cfl * 0.99999), 1.0);
}

// By the bits, as compilers may assume that x == x.
fn finite(x: Real) -> bool {
    return (bitcast<u32>(f32(x)) & 0x7f800000u) != 0x7f800000u;
}

// The same f32, in a way that keeps the compiler from simplifying sums across it.
fn opaque(x: Real) -> Real {
    return Real(bitcast<f32>(bitcast<u32>(f32(x)) ^ (dispatch.three - 3u)));
}

fn unsound(state: Pair, a0: Real) -> u32 {
    if !finite(state.x) || !finite(state.y) {
        return NOT_FINITE;
    }
    if state.x <= COLLAPSED * a0 {
        return COLLAPSING;
    }
    return select(0u, BURSTING, state.x >= BURST * a0);
}
