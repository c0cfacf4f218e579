// The three-element Windkessel: p = P + R1·q, and C dP/dt = q − (P − venous)/R2.

fn windkessel_is_faster(law: Windkessel, span: Real, impedance: Real) -> bool {
    let proximal = law.r1 + impedance;
    return law.c * proximal * law.r2 < span * (proximal + law.r2);
}

fn windkessel_step(law: Windkessel, state: array<Real, MOST_VARIABLES>, euler: Euler) -> OutletStep {
    let pressure = state[0];
    let drain = 1.0 / law.r2;
    let gain = euler.span / select(law.c, euler.span * drain + law.c, euler.implicit);
    let drift = gain * drain * (euler.venous - pressure);
    var result: OutletStep;
    result.changes[0] = Change(drift, gain);
    result.pressure = select(pressure, drift + pressure, euler.implicit);
    result.resistance = select(law.r1, law.r1 + gain, euler.implicit);
    return result;
}
