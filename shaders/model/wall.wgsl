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

fn empty_area(wall: Wall) -> Real {
    return select(Real(0.0), EMPTY * wall.a0, wall.n > -0.25);
}

fn residual_area(wall: Wall, friction: Real) -> Real {
    return select(empty_area(wall) * (RESIDUAL / EMPTY), Real(0.0), friction == 0.0);
}
