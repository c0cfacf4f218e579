// What the kernels of both schemes share. The host puts `Real`, the constants and the structs of
// `src/backend/gpu/` before this file. Each scheme declares its `joints`, its `ends` and its other buffers.

const NONE = 0xffffffffu;

// What is read together stands in one vector, a quad, as a load of four costs little more than a load of one.
alias Four = vec4<Real>;

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
// The signals' pieces, and the tables of circuits and viscous walls.
@group(0) @binding(4) var<storage, read> constants: array<Four>;
// The pairs of those two and of the flow integrals, and then the samples.
@group(0) @binding(8) @coherent_rows var<storage, read_write> rows: array<Pair>;

// The circuit, or the walls, that this invocation works on.
var<private> heap: HeapPlace;

// Where a task's sample of the point in `column` goes. One that is not wanted goes to a spare pair.
fn place_in(recording: Recording, sample: u32, column: u32) -> u32 {
    if column < recording.close {
        return recording.first + sample * recording.close + column;
    }
    let among_others = recording.samples * recording.close + sample / recording.every * recording.others + column - recording.close;
    return select(recording.spare, recording.first + among_others, sample % recording.every == recording.first_whole);
}

fn number_at(index: u32) -> Real {
    return constants[heap.table + index / 4u][index % 4u];
}

// The index of a workgroup's first invocation. A dispatch has at most GRID workgroups in a line.
fn first_of(group: vec3<u32>) -> u32 {
    return (group[0] + GRID * group[2]) * WIDTH;
}

// The coarsest level that begins a step at `tick`, of the 2^`top` that make the longest.
fn starting_level(top: u32, tick: u32) -> u32 {
    return countTrailingZeros(tick | (1u << top));
}

// Mesa 22 ends every loop, silently, once eight invocations have made 65,535 iterations in a dispatch.
// A loop that must count to three finds out.
fn loops_were_cut() -> bool {
    var count = 0u;
    for (var i = 0u; i < dispatch.three; i++) {
        count = 2u * count + 1u;
    }
    return count != 7u;
}

fn end_wall(end: u32) -> Wall {
    let wall = unpack_end_wall(ends[end].wall);
    if LAWS == ARTERIES {
        return Wall(wall.k, wall.a0, wall.pe, 0.5, 0.0);
    }
    let law = unpack_exponents(ends[end].exponents);
    return Wall(wall.k, wall.a0, wall.pe, law.m, law.n);
}

fn outward(end: u32) -> Real {
    return ends[end].wall[END_WALL_OUTWARD];
}

// A terminal's condition at the moment `now`, but for the modes and its reflection or outlet.
fn condition_of(joint: u32, now: Moment) -> Condition {
    var condition = unpack_condition(joints[joint].terminal.condition);
    let signal = joints[joint].terminal.signal;
    if signal.pieces > 0u {
        condition.goal = signal_at(signal, now);
    }
    return condition;
}
