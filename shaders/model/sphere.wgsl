// A chamber as a thin-walled sphere.

// V/V0 within its bound, and λ.
fn sphere_stretch(law: Compartment, stressed: Real) -> Pair {
    let filling = max(1.0 + stressed / law.bend_volume, EMPTIEST);
    return Pair(filling, exponential(logarithm(filling) / 3.0));
}

fn sphere_elastic(law: Compartment, stressed: Real) -> Sloped {
    let size = sphere_stretch(law, stressed);
    let square = size[1] * size[1];
    let sixth = 1.0 / (size[0] * size[0]);
    let modulus = 1.0 + law.second_modulus * (square - 1.0);
    let slack = 0.5 * law.min_elastance;
    let stress = slack * (1.0 - sixth) * modulus + law.max_elastance * law.activation;
    let stiffening = slack * (6.0 * sixth * modulus + 2.0 * (1.0 - sixth) * law.second_modulus * square);
    let slope = max((stiffening - stress) / (3.0 * size[1] * size[0]), SOFTEST * law.min_elastance);
    return Sloped(stress * law.bend_volume / size[1] + slope * (stressed - (size[0] - 1.0) * law.bend_volume), slope);
}

fn sphere_moving(law: Compartment, stressed: Real, inflow: Real, before: Real, rate: Real) -> Sloped {
    let size = sphere_stretch(law, stressed);
    let twelfth = 1.0 / (size[0] * size[0] * size[0] * size[0]);
    let resistance = law.wall_resistance * (1.0 + 2.0 * twelfth) / (3.0 * size[1] * size[1]);
    let inertance = law.wall_inertance / (size[0] * size[1]);
    let acceleration = (inflow - before) * rate - 2.0 * inflow * inflow / (3.0 * size[0] * law.bend_volume);
    return Sloped(resistance * inflow + inertance * acceleration, resistance + inertance * rate);
}
