// What the law of a lumped outlet works with. The host declares each law's struct, and `outlet_is_faster` and
// `outlet_step`, which call the law's NAME_is_faster and NAME_step.
// The arrays of parameters and variables have no alias: naga would make it a second type, and so invalid SPIR-V.

struct Euler {
    span: Real,
    implicit: bool,
    venous: Real,
}

// A state variable rises by drift + gain·q.
struct Change {
    drift: Real,
    gain: Real,
}

// The vessel's end meets p = pressure + resistance·q.
struct OutletStep {
    pressure: Real,
    resistance: Real,
    changes: array<Change, MOST_VARIABLES>,
}
