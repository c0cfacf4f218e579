// The three-element Windkessel: p = P + R1·q, and C dP/dt = q − (P − venous)/R2.

struct Capacitor {
    capacity: Real,
    drain: Real,
    venous: Real,
}

// The pressure rises by gain·q + drift.
struct ImplicitStep {
    gain: Real,
    drift: Real,
}

fn is_faster(capacitor: Capacitor, dt: Real, resistance: Real) -> bool {
    return capacitor.capacity * resistance < dt * (capacitor.drain * resistance + 1.0);
}

fn implicit_step(capacitor: Capacitor, pressure: Real, span: Real) -> ImplicitStep {
    let gain = span / (span * capacitor.drain + capacitor.capacity);
    return ImplicitStep(gain, gain * capacitor.drain * (capacitor.venous - pressure));
}
