// What the viscous walls and the collocation schemes need of each other. The walls come before a step's first stage.

fn wall_step(member: u32) -> WallStep {
    let present = step_of(member);
    let begun = clocks[member].steps > 0u;
    let time = select(clocks[member].origin, present.start + present.dt, begun);
    return WallStep(clocks[member].walls, running(member) && early_tick(member) == 0u, select(Real(0.0), present.dt, begun), wrapped(time, time + clocks[member].nudge, present.cycle));
}

fn viscous_load_of(member: u32, cell: u32) -> Real {
    return 0.5 * held_pressure(clocks[member].walls, cell - clocks[member].first_cell)[1];
}

fn viscous_cell(member: u32, entry: WallEntry) -> ViscousCell {
    let cell = clocks[member].first_cell + u32(entry.place);
    let fixed = geometry_of(cell);
    let mean = mean_at(cell);
    // The next step reports an area that has no root.
    let area = max(mean[A], COLLAPSED * fixed.centre.wall.a0);
    return ViscousCell(mean[Q], area / elastic(fixed.centre.wall, area).c2, area / fixed.metric.dx);
}

fn add_flow(member: u32, entry: WallEntry, flow: Real) {
    work[STATE * dispatch.cells + clocks[member].first_cell + u32(entry.place)][STATE_FLOW] += flow;
}
