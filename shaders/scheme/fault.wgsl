// Why a run cannot go on. The host declares the causes; 0 is none.

fn invalid(state: Pair, a0: Real) -> u32 {
    if !finite(state[A]) || !finite(state[Q]) {
        return NOT_FINITE;
    }
    if state[A] <= COLLAPSED * a0 {
        return COLLAPSING;
    }
    return select(0u, BURSTING, state[A] >= BURST * a0);
}
