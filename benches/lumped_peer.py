"""Times hemowave and svZeroDSolver on one of its models, to the periodic state and at equal error.

Run it as `python benches/lumped_peer.py MODEL.json`, with the packages hemowave and svzerod installed. The model is
in CGS. Both solvers run in this process, from the file to their curves, and take turns.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import svzerod
from numpy.typing import NDArray

import hemowave

Curves = dict[str, NDArray[np.float64]]
SAMPLES = 200
ROUNDS = 7
QUANTITIES = {"pressure": ("p_Pa", 0.1), "flow": ("q_m3_per_s", 1e-6)}


def simulate(path: Path, cycles: int, steps: int) -> pd.DataFrame:
    """The peer's table of its last cycle."""
    model = json.loads(path.read_text(encoding="utf-8"))
    model["simulation_parameters"].update(
        number_of_cardiac_cycles=cycles,
        number_of_time_pts_per_cardiac_cycle=steps + 1,
        output_interval=max(1, steps // SAMPLES),
        output_all_cycles=False,
        output_variable_based=False,
    )
    return pd.DataFrame(svzerod.simulate(model))


def theirs(path: Path, cycles: int, steps: int) -> Curves:
    """The same under our names, in SI, and at our samples."""
    curves = {}
    for name, rows in simulate(path, cycles, steps).groupby("name"):
        times = np.linspace(0, 1, len(rows))
        for side in ("in", "out"):
            for quantity, (ending, unit) in QUANTITIES.items():
                values = unit * rows[f"{quantity}_{side}"].to_numpy()
                curves[f"{name}_{side}_{ending}"] = np.interp(np.arange(SAMPLES) / SAMPLES, times, values)
    return curves


def error(found: Curves, exact: Curves) -> float:
    """The waveform error, in per cent."""
    worst = 0.0
    for ending, _ in QUANTITIES.values():
        sizes = {name: np.abs(curve).max() for name, curve in exact.items() if name.endswith(ending)}
        floor = 1e-3 * max(sizes.values())
        for name, size in sizes.items():
            worst = max(worst, np.sqrt(np.mean((found[name] - exact[name]) ** 2)) / max(size, floor))
    return 100 * worst


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main(path: Path) -> None:
    warnings.simplefilter("ignore", hemowave.CaseWarning)
    exact = theirs(path, 25, 6400)
    run = partial(hemowave.run, path, backend="cpu", threads=1)
    table = run().waveforms
    own = error({name: table[name].to_numpy() for name in exact}, exact)
    # The cheapest settings that do as well, which a user of the peer would have to find by trial.
    grid = [(cycles, steps) for cycles in range(2, 21) for steps in (100, 200, 400, 600, 800, 1200, 1600, 2400, 3200)]
    for cycles, steps in sorted(grid, key=lambda pair: pair[0] * pair[1]):
        if (other := error(theirs(path, cycles, steps), exact)) <= own:
            break
    rounds = [(seconds(run), seconds(partial(simulate, path, cycles, steps))) for _ in range(ROUNDS)]
    ours, peer = np.min(rounds, axis=0)
    print(f"hemowave: {ours:.4f} s, error {own:.4f} %")
    print(f"svZeroDSolver: {peer:.4f} s, error {other:.4f} %, with {cycles} cycles of {steps} steps")
    print(f"hemowave is faster by {peer / ours:.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
