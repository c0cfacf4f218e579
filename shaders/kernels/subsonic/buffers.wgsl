// The subsonic scheme's buffers. `src/backend/gpu/subsonic/layout.rs` declares the structs, and `placement.rs` says
// what a member's live pairs hold. `resident.wgsl` or `spread.wgsl` gives `load`, `store` and `raise_rate`.

@group(0) @binding(1) var<storage, read> slots: array<Slot>;
@group(0) @binding(2) var<storage, read_write> live: array<Pair>;
@group(0) @binding(3) var<storage, read> members: array<Member>;
@group(0) @binding(5) var<storage, read_write> statuses: array<Status>;
@group(0) @binding(6) var<storage, read> joints: array<Joint>;
@group(0) @binding(7) var<storage, read> ends: array<End>;

// The member that this invocation works on.
var<private> member: u32;
var<private> own: Brief;

fn take_up(index: u32) {
    member = index;
    own = members[index].brief;
}

// The times of the task count from its origin.
fn own_cycle() -> Cycle {
    return Cycle(own.beat_start, own.period);
}

// The next check stops the member's clock.
fn note_fault(rank: u32, cell: u32) {
    atomicMin(&statuses[member].fault, (rank << RANK_SHIFT) + cell);
    raise_rate(BROKEN);
}

fn check_loops() {
    if loops_were_cut() {
        atomicStore(&statuses[member].cut, 1u);
    }
}

fn row_of(sample: u32, column: u32) -> u32 {
    return place_in(own.recording, sample, column);
}
