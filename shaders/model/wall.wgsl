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
