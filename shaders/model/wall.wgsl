// What describes a vessel's wall at one point.

struct Wall {
    k: Real,
    a0: Real,
    pe: Real,
    m: Real,
    n: Real,
}

struct Gradient {
    k: Real,
    taper: Real,
    load: Real,
}

fn residual_area(wall: Wall) -> Real {
    return select(Real(0.0), RESIDUAL * wall.a0, wall.n > -0.25);
}

fn empty_area(wall: Wall) -> Real {
    return residual_area(wall) * (EMPTY / RESIDUAL);
}
