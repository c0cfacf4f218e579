// A momentum factor, and a loss that a forward flow meets along a vessel.

struct VelocityProfile {
    excess: Real,
    linear: Real,
    quadratic: Real,
}

fn profile_friction(profile: VelocityProfile, plain: Real, flow: Real) -> Real {
    return select(plain, max(plain, profile.quadratic * flow + profile.linear), flow > FORWARD);
}
