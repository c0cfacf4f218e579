// An area and a flow, or the fluxes of the two. It is a vector for the sake of its arithmetic: `state[A]`, `state[Q]`.

alias Pair = vec2<Real>;

const A = 0u;
const Q = 1u;
