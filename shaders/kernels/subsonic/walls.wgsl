// What the viscous walls need of the subsonic scheme. They come before the check that ends a step of the clock.

fn wall_step(index: u32) -> WallStep {
    take_up(index);
    return wall_step_at(statuses[member].clock);
}

fn wall_step_at(clock: Clock) -> WallStep {
    let dt = select(Real(0.0), clock.dt, clock.taken > 0u);
    let time = own.origin + clock.start + dt;
    return WallStep(own.walls, clock.running != 0u, dt, wrapped(time, time + own.nudge, own_cycle()));
}

fn viscous_cell(index: u32, entry: WallEntry) -> ViscousCell {
    let held = hold(u32(entry.place));
    let centre = centre_within_bounds(held, false);
    return ViscousCell(centre.flow, held.wall.a0 / centre.stiffness, area_of(held.wall, held.strain) * held.wall.per_impulse);
}

fn add_flow(index: u32, entry: WallEntry, flow: Real) {
    let slot = u32(entry.place);
    let held = hold(slot);
    let after = load(slot) + Pair(0.0, flow / area_of(held.wall, held.strain));
    store(slot, after);
    store(u32(entry.ghost), after);
}
