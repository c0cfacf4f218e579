// What the viscous walls' step needs of the collocation schemes. It comes after the last stage.

fn wall_step(member: u32) -> WallStep {
    let present = step_of(member);
    return WallStep(clocks[member].walls, running(member), present.dt, moment(present.start, present.dt, 1.0, present.period));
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
