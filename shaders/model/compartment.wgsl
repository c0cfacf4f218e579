// A compartment: p = outside + e·Emax·v + (1 − e)·Emin·f(v). The host declares `Compartment` and the kinds of node.

// f and f′ for a unit volume.
fn bend(kind: u32, x: Real) -> Sloped {
    let most = select(Real(FULLEST), Real(STEEPEST), kind == EXPONENTIAL_NODE);
    let within = min(max(x, -most), select(most, Real(0.0), kind == LIMITED_BELOW_NODE));
    var value: Real;
    var slope: Real;
    if kind == EXPONENTIAL_NODE {
        slope = exponential(within);
        value = slope - 1.0;
    } else {
        let tangent = sine(HALF_PI * within) / sine(HALF_PI * (1.0 - abs(within)));
        value = tangent / HALF_PI;
        slope = 1.0 + tangent * tangent;
    }
    return Sloped(value + slope * (x - within), slope);
}

fn outside_of(law: Compartment) -> Real {
    return law.pressure + law.forced;
}

fn transmural(law: Compartment, kind: u32, stressed: Real) -> Sloped {
    if kind == SPHERE_NODE {
        return sphere_elastic(law, stressed);
    }
    let volume = stressed - law.activation * law.shift;
    var curve = Sloped(volume, 1.0);
    if kind != LINEAR_NODE {
        curve = bend(kind, volume / law.bend_volume);
        curve.value *= law.bend_volume;
    }
    let tense = law.activation * law.max_elastance;
    let slack = (1.0 - law.activation) * law.min_elastance;
    let excess = min(stressed + law.unstressed_volume - law.least_volume, 0.0);
    let empty = select(Real(0.0), law.empty_elastance, excess < 0.0);
    return Sloped(tense * volume + slack * curve.value + empty * excess, tense + slack * curve.slope + empty);
}
