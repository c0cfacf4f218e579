// A Windkessel in time: p = P + R1·q, and C dP/dt = q − (P − venous)/R2.

// The vessel's end meets p = pressure + resistance·q, and P rises by drift + gain·q.
struct EulerStep {
    pressure: Real,
    resistance: Real,
    drift: Real,
    gain: Real,
}

fn is_faster(outlet: Windkessel, span: Real, impedance: Real) -> bool {
    let proximal = outlet.r1 + impedance;
    return outlet.c * proximal * outlet.r2 < span * (proximal + outlet.r2);
}

fn euler_step(outlet: Windkessel, pressure: Real, venous: Real, span: Real, implicit: bool) -> EulerStep {
    let drain = 1.0 / outlet.r2;
    let gain = span / select(outlet.c, span * drain + outlet.c, implicit);
    let drift = gain * drain * (venous - pressure);
    return EulerStep(select(pressure, drift + pressure, implicit), select(outlet.r1, outlet.r1 + gain, implicit), drift, gain);
}

fn implicit_share(outlet: Windkessel, dt: Real, impedance: Real) -> Real {
    return select(Real(0.5), Real(1.0), is_faster(outlet, dt, impedance));
}

fn stage_step(outlet: Windkessel, pressure: Real, venous: Real, dt: Real, impedance: Real) -> EulerStep {
    return euler_step(outlet, pressure, venous, dt, is_faster(outlet, 2.0 * dt, impedance));
}

fn loaded(euler: EulerStep, condition: Condition) -> Condition {
    return Condition(condition.pressure, euler.resistance, condition.velocity, euler.pressure);
}

fn after_step(euler: EulerStep, pressure: Real, flow: Real, share: Real) -> Real {
    return pressure + (euler.gain * flow + euler.drift) / share;
}

fn after_stage(euler: EulerStep, pressure: Real, flow: Real, before: Real, blend: Real) -> Real {
    return before + (euler.gain * flow + (euler.drift + pressure) - before) * blend;
}
