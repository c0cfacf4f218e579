// What the kernels of both schemes share. The host puts `Real` and the constants before this file.

// An area and a flow, or the fluxes of the two.
alias Pair = vec2<Real>;

const NONE = 0xffffffffu;

struct Dispatch {
    stage: u32,
    // The most steps that a resident workgroup takes in one dispatch.
    steps: u32,
    cells: u32,
    joints: u32,
    members: u32,
    // The number 3, which the compiler cannot know.
    three: u32,
}

// What is read together stands in one vector, as a load of four costs little more than a load of one.
alias Four = vec4<Real>;

struct Piece {
    // The start, and 2 over the length.
    span: Four,
    // The coefficients.
    low: Four,
    high: Four,
}

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
// These two hold each field of all cells in a row.
@group(0) @binding(1) var<storage, read> geometry: array<Four>;
@group(0) @binding(2) var<storage, read_write> work: array<Four>;
@group(0) @binding(4) var<storage, read> pieces: array<Piece>;
@group(0) @binding(8) var<storage, read_write> rows: array<Pair>;

fn given(field: u32, cell: u32) -> Four {
    return geometry[field * dispatch.cells + cell];
}

fn load(field: u32, cell: u32) -> Four {
    return work[field * dispatch.cells + cell];
}

fn store(field: u32, cell: u32, value: Four) {
    work[field * dispatch.cells + cell] = value;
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
