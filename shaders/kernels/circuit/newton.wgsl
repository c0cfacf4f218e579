// One backward Euler step of the circuit that this invocation has taken up, as `src/scheme/coupling/circuit/newton.rs`
// takes it. `src/backend/gpu/heap/circuits.rs` lays out its table and its pairs.

var<private> circuit: CircuitHead;
// Of the last solve: the flow out through the boundaries; and of the attempt, its failure.
var<private> circuit_leaving: Real;
var<private> circuit_failure: Real;

fn take_up_circuit(place: HeapPlace) {
    heap = place;
    circuit = read_circuit_head(0u);
}

fn pair_of(element: u32, pair: u32) -> u32 {
    return heap.work + CIRCUIT_PAIRS + element * ELEMENT_PAIRS + pair;
}

fn first_link() -> u32 {
    return u32(circuit.nodes);
}

fn first_port() -> u32 {
    return u32(circuit.nodes + circuit.links);
}

fn element_count() -> u32 {
    return u32(circuit.nodes + circuit.links + circuit.ports);
}

fn edge_pair(edge: u32) -> u32 {
    return pair_of(element_count(), edge);
}

fn node_entry(node: u32) -> NodeEntry {
    return read_node_entry(u32(circuit.node_entries) + node * (NODE_ENTRY_SIZE + COMPARTMENT_SIZE));
}

// With its inputs as they are now.
fn compartment_at(node: u32) -> Compartment {
    var law = read_compartment(u32(circuit.node_entries) + node * (NODE_ENTRY_SIZE + COMPARTMENT_SIZE) + NODE_ENTRY_SIZE);
    let elastances = rows[pair_of(node, START)];
    law.min_elastance = elastances[0];
    law.max_elastance = elastances[1];
    law.unstressed_volume = rows[pair_of(node, SUMS)][0];
    law.activation = rows[pair_of(node, MORE_INPUTS)][0];
    law.pressure = rows[pair_of(node, INPUTS)][0];
    if FORCED {
        law.forced = rows[pair_of(node, ADDED)][0];
    }
    return law;
}

fn outside_node(node: u32, law: Compartment) -> Real {
    let entry = node_entry(node);
    let squeeze = select(Real(0.0), law.share * rows[pair_of(u32(max(entry.squeezer, 0.0)), NOW)][A], entry.squeezer >= 0.0);
    return select(outside_of(law) + squeeze, Real(0.0), u32(entry.kind) == PINNED_NODE);
}

fn link_entry(element: u32) -> LinkEntry {
    return read_link_entry(u32(circuit.link_entries) + (element - first_link()) * (LINK_ENTRY_SIZE + LINK_SIZE));
}

fn port_entry(element: u32) -> PortEntry {
    return read_port_entry(u32(circuit.port_entries) + (element - first_port()) * PORT_ENTRY_SIZE);
}

fn pivot_entry(turn: u32) -> PivotEntry {
    return read_pivot_entry(u32(circuit.pivot_entries) + turn * PIVOT_ENTRY_SIZE);
}

fn other_node(edge: u32) -> u32 {
    return u32(number_at(u32(circuit.others) + edge));
}

// What the links and the ports bring to a node at the start of the step.
fn inflow_at_base(node: u32) -> Real {
    var inflow: Real = 0.0;
    for (var element = first_link(); element < first_port(); element++) {
        let entry = link_entry(element);
        inflow += rows[pair_of(element, BASE)][Q] * (Real(u32(entry.second) == node) - Real(u32(entry.first) == node));
    }
    for (var port = first_port(); port < element_count(); port++) {
        inflow += rows[pair_of(port, BASE)][Q] * Real(u32(port_entry(port).node) == node);
    }
    return inflow;
}

struct Balance {
    miss: Real,
    flow: Real,
    pressure: Real,
}

// A node's ROW is its conductance to the ground and its surplus; later one over its pivot, and its change of pressure.
fn linearise(span: Real, implicit: Implicit) -> Balance {
    var balance = Balance();
    circuit_leaving = 0.0;
    for (var node = 0u; node < first_link(); node++) {
        let inflow = rows[pair_of(node, INPUTS)][1];
        rows[pair_of(node, ROW)] = Pair();
        rows[pair_of(node, NET)][0] = inflow;
        balance.flow = max(balance.flow, abs(inflow));
        circuit_leaving -= inflow;
    }
    for (var edge = 0u; edge < u32(circuit.edges); edge++) {
        rows[edge_pair(edge)] = Pair();
    }
    for (var port = first_port(); port < element_count(); port++) {
        let node = u32(port_entry(port).node);
        let now = Pair(rows[pair_of(node, NOW)][A], rows[pair_of(port, NOW)][Q]);
        let outgoing = rows[pair_of(port, NET)][0];
        let given = rows[pair_of(port, MORE_INPUTS)];
        let admittance = 1.0 / given[0];
        let wanted = (outgoing - now[A]) * admittance;
        let row = Pair(select(admittance, Real(0.0), given[1] < wanted), min(wanted, given[1]) - now[Q]);
        rows[pair_of(port, NOW)] = now;
        rows[pair_of(port, ROW)] = row;
        rows[pair_of(node, ROW)] += row;
        rows[pair_of(node, NET)][0] += now[Q];
        let miss = abs(row[1]) - (abs(outgoing) + abs(now[A])) * admittance * CIRCUIT_NOISE;
        balance = Balance(max(balance.miss, miss), max(balance.flow, abs(now[Q])), max(balance.pressure, abs(outgoing)));
    }
    for (var element = first_link(); element < first_port(); element++) {
        let entry = link_entry(element);
        let nodes = vec2(u32(entry.first), u32(entry.second));
        var link = read_link(u32(circuit.link_entries) + (element - first_link()) * (LINK_ENTRY_SIZE + LINK_SIZE) + LINK_ENTRY_SIZE);
        link.resistance = rows[pair_of(element, INPUTS)][0];
        if FORCED {
            link.forced = rows[pair_of(element, ADDED)][0];
        }
        let inside = rows[pair_of(nodes[1], NOW)][A];
        var pressures = Pair(rows[pair_of(nodes[0], NOW)][A], inside);
        if u32(entry.kind) == WATERFALL_LINK {
            pressures[1] = max(inside, outside_node(nodes[1], compartment_at(nodes[1])));
        }
        let flow = rows[pair_of(element, NOW)][Q];
        var found = secant(link, u32(entry.kind), pressures, flow, rows[pair_of(element, BASE)], implicit);
        found.backward = select(found.backward, Real(0.0), inside < pressures[1]);
        rows[pair_of(element, NOW)][A] = found.memory;
        rows[pair_of(element, ROW)] = Pair(found.forward, found.backward);
        rows[pair_of(element, NET)][0] = found.correction;
        rows[pair_of(nodes[0], NET)][0] -= flow;
        rows[pair_of(nodes[0], ROW)][1] -= found.correction;
        rows[pair_of(nodes[1], NET)][0] += flow;
        rows[pair_of(nodes[1], ROW)][1] += found.correction;
        rows[edge_pair(u32(entry.edge))] += select(Pair(found.forward, found.backward), Pair(found.backward, found.forward), entry.turned != 0.0);
        balance.miss = max(balance.miss, abs(found.correction) - (abs(pressures[0]) + abs(pressures[1])) * abs(found.forward) * CIRCUIT_NOISE);
        balance.flow = max(balance.flow, abs(flow));
    }
    for (var node = 0u; node < first_link(); node++) {
        let entry = node_entry(node);
        let pressure = rows[pair_of(node, NOW)][A];
        let net = rows[pair_of(node, NET)][0];
        var gained = Pair(0.0, net);
        var slack: Real = 0.0;
        if u32(entry.kind) == PINNED_NODE {
            circuit_leaving += net;
            gained = Pair();
        } else if u32(entry.kind) != BARE_NODE {
            let law = compartment_at(node);
            let rise = rows[pair_of(node, BASE)][Q] + span * net;
            let stressed = rows[pair_of(node, MORE_INPUTS)][1] - law.unstressed_volume;
            var inside = transmural(law, u32(entry.kind), stressed + rise);
            var grain = (abs(stressed) + abs(rise)) * inside.slope;
            if u32(entry.kind) == SPHERE_NODE {
                let before = inflow_at_base(node);
                let moving = sphere_moving(law, stressed + rise, net, before, implicit.rate);
                inside = Sloped(inside.value + moving.value, inside.slope + moving.slope * implicit.rate);
                grain += (abs(net) + abs(before)) * moving.slope;
            }
            rows[pair_of(node, SUMS)][1] = grain;
            let outside = outside_node(node, law);
            if entry.squeezer >= 0.0 {
                grain += abs(law.share) * rows[pair_of(u32(entry.squeezer), SUMS)][1];
            }
            let ground = implicit.rate / inside.slope;
            rows[pair_of(node, NOW)][Q] = rise;
            gained = Pair(ground, (outside + inside.value - pressure) * ground);
            slack = (abs(pressure) + abs(outside) + grain) * ground * CIRCUIT_NOISE;
        }
        rows[pair_of(node, ROW)] += gained;
        balance.miss = max(balance.miss, abs(gained[1]) - slack);
        balance.pressure = max(balance.pressure, abs(pressure));
    }
    return balance;
}

// Returns the failure that would stand for a flow that is forced on a part which is cut off.
fn eliminate(tolerance: Real, level: Real) -> Real {
    var stranded: Real = 0.0;
    var fill = u32(circuit.fills);
    for (var turn = 0u; turn < first_link(); turn++) {
        let pivot = pivot_entry(turn);
        let node = u32(pivot.node);
        let last = u32(pivot.last_edge);
        let row = rows[pair_of(node, ROW)];
        let pinned = u32(node_entry(node).kind) == PINNED_NODE;
        var sum = row[0];
        for (var edge = u32(pivot.first_edge); edge < last; edge++) {
            sum += rows[edge_pair(edge)][0];
        }
        var solved = Pair();
        if !pinned && sum != 0.0 {
            solved = Pair(1.0, row[1]) * (1.0 / sum);
        } else if !pinned && tolerance < abs(row[1]) {
            solved[1] = 4.0 * select(level, -level, row[1] < 0.0) + row[1] * circuit.greatest;
            stranded = 2.0 + 2.0 * pivot.node;
        }
        rows[pair_of(node, ROW)] = solved;
        for (var edge = u32(pivot.first_edge); edge < last; edge++) {
            let own = rows[edge_pair(edge)];
            rows[pair_of(other_node(edge), ROW)] += Pair(own[1] * select(row[0] * solved[0], Real(1.0), pinned), own[0] * solved[1]);
            for (var later = edge + 1u; later < last && !pinned; later++) {
                let other = rows[edge_pair(later)];
                rows[edge_pair(u32(number_at(fill)))] += Pair(other[0] * solved[0] * own[1], own[0] * solved[0] * other[1]);
                fill++;
            }
        }
    }
    for (var turn = first_link(); turn > 0u; turn--) {
        let pivot = pivot_entry(turn - 1u);
        var row = rows[pair_of(u32(pivot.node), ROW)];
        for (var edge = u32(pivot.first_edge); edge < u32(pivot.last_edge); edge++) {
            row[1] += rows[edge_pair(edge)][1] * row[0] * rows[pair_of(other_node(edge), ROW)][1];
        }
        rows[pair_of(u32(pivot.node), ROW)] = row;
    }
    return stranded;
}

// Whether the changes of pressure turn back on the last ones, which a node's NET keeps beside its flow.
fn turns_back() -> bool {
    var turn: Real = 0.0;
    for (var node = 0u; node < first_link(); node++) {
        let change = rows[pair_of(node, ROW)][1];
        turn += change * rows[pair_of(node, NET)][1];
        rows[pair_of(node, NET)][1] = change;
    }
    return turn < 0.0;
}

// Returns the greatest term in the changes of the links' flows.
fn update_circuit(share: Real) -> Real {
    var swing: Real = 0.0;
    for (var element = 0u; element < element_count(); element++) {
        let row = rows[pair_of(element, ROW)];
        var change = Pair(row[1], 0.0);
        if element >= first_port() {
            change = Pair(0.0, row[1] - row[0] * rows[pair_of(u32(port_entry(element).node), ROW)][1]);
        } else if element >= first_link() {
            let entry = link_entry(element);
            let first = rows[pair_of(u32(entry.first), ROW)][1];
            let second = rows[pair_of(u32(entry.second), ROW)][1];
            change = Pair(0.0, rows[pair_of(element, NET)][0] + row[1] * (first - second) + (row[0] - row[1]) * first);
            swing = max(swing, max(abs(row[1] * first), abs(rows[pair_of(element, NET)][0])));
        }
        rows[pair_of(element, NOW)] += change * share;
    }
    return swing;
}

fn solve_circuit(span: Real) {
    let rate = 1.0 / span;
    let least = min(circuit.resistance, min(circuit.elastance * span, circuit.inertance * rate));
    for (var node = 0u; node < first_link(); node++) {
        if u32(node_entry(node).kind) == PINNED_NODE {
            rows[pair_of(node, NOW)][A] = rows[pair_of(node, INPUTS)][0];
        }
    }
    var level: Real = 0.0;
    var least_flow: Real = 0.0;
    var swing: Real = 0.0;
    var was_near = false;
    var share: Real = 1.0;
    var stranded: Real = 0.0;
    var open = true;
    for (var iteration = 0u; iteration + 3u < CIRCUIT_ITERATIONS + dispatch.three && open; iteration++) {
        let balance = linearise(span, Implicit(rate, least * CIRCUIT_FLOOR));
        if iteration == 0u {
            level = max(balance.pressure, CIRCUIT_FAINTEST);
            least_flow = level * CIRCUIT_NOISE / circuit.greatest;
        } else if iteration >= CIRCUIT_PATIENCE {
            least_flow = max(min(2.0 * least_flow, level * CIRCUIT_NOISE / least), least_flow);
        }
        let tolerance = balance.flow * CIRCUIT_MISS + least_flow;
        let near = iteration > 0u && (balance.miss <= tolerance || !finite(balance.miss));
        open = !near || (!was_near && balance.flow * CIRCUIT_ROUGHNESS < swing);
        was_near = near;
        if open {
            stranded = eliminate(tolerance, level);
            if iteration + 1u >= CIRCUIT_PATIENCE {
                let next = select(min(share * CIRCUIT_LENGTHENING, 1.0), share * CIRCUIT_SHORTENING, turns_back());
                share = select(share, next, iteration >= CIRCUIT_PATIENCE);
            }
            swing = update_circuit(select(share, Real(1.0), near));
        }
    }
    if open {
        circuit_failure = max(stranded, 1.0);
    }
}

fn check_circuit() {
    var size: Real = 0.0;
    for (var element = 0u; element < element_count(); element++) {
        let now = rows[pair_of(element, NOW)];
        size += abs(now[A]) + abs(now[Q]);
        if element < first_link() && circuit_failure == 0.0 && node_entry(element).stays_positive != 0.0 {
            let start = rows[pair_of(element, MORE_INPUTS)][1];
            if start + now[Q] + abs(start) * CIRCUIT_MISS < 0.0 {
                circuit_failure = Real(3u + 2u * element);
            }
        }
    }
    for (var element = first_link(); element < first_port(); element++) {
        let entry = link_entry(element);
        let behind = rows[pair_of(u32(entry.second), NOW)][A] - rows[pair_of(u32(entry.first), NOW)][A];
        if u32(entry.kind) == MYNARD_LINK && behind > CIRCUIT_FORCED {
            circuit_failure = 2.0 + 2.0 * entry.first;
        }
    }
    if !finite(size) || size >= 1e30 {
        circuit_failure = 1.0;
    }
}
