// What the viscous walls' step needs of the subsonic scheme. It comes before the clock's step that has just begun.

fn wall_step(index: u32) -> WallStep {
    take_up(index);
    let clock = statuses[member].clock;
    return WallStep(own.walls, clock.running != 0u, clock.dt, moment(own.origin + clock.start, clock.dt, 0.0, own.period));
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
