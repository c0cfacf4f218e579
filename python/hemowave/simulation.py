"""Single runs and their results."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._shared import (
    PICKLE_FORMAT,
    Array,
    Backend,
    Coupling,
    Device,
    Precision,
    StrPath,
    device_name,
    raise_if_missed,
    unpickled,
    warn,
)
from .case import Case, CaseLike

_STATE_COLUMNS = ["x_m", "A_m2", "q_m3_per_s", "p_Pa", "A0_m2"]
_INDICES = ["pulse_pressure_Pa", "augmentation_index", "wss_mean_Pa", "osi", "reflection_magnitude"]
_PAIR_INDICES = ["pwv_m_per_s", "systolic_ratio", "mean_ratio", "path_m", "transit_time_s"]


def _by_name(rows: list[dict[str, Any]], numbers: list[str], texts: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["name", *numbers, *texts])
    return table.astype(dict.fromkeys(numbers, float)).set_index("name")


class Results:
    """The outcome of :func:`run`, in SI units. It can be pickled."""

    def __init__(self, native: _native.Results) -> None:
        self._native = native

    @cached_property
    def _curves(self) -> dict[str, Array]:
        return {heading: np.frombuffer(data) for heading, data in self._native.columns()}

    def _curve(self, name: str, ending: str) -> Array:
        if f"{name}_{ending}" in self._curves:
            return np.array(self._curves[f"{name}_{ending}"])
        if any(name in names for names in self._native.names()):
            known = "the columns of waveforms show what it has, and output.derived adds the shear and the waves"
            raise KeyError(f"{name!r} has no curve {ending}; {known}")
        known = f"the first are {self.probes[:20]}, and the case's output.probes chooses them"
        raise KeyError(f"no probe is called {name!r}; {known}")

    @property
    def probes(self) -> list[str]:
        """The probes' names."""
        return self._native.names()[0]

    @property
    def compartments(self) -> list[str]:
        """The compartments' names."""
        return self._native.names()[1]

    @property
    def links(self) -> list[str]:
        """The links' names."""
        return self._native.names()[2]

    @property
    def times(self) -> Array:
        """The samples' times in s, from the start of the last cycle."""
        return np.frombuffer(self._native.times())

    def pressure(self, probe: str) -> Array:
        """A probe's or a compartment's pressure in Pa, at each sample."""
        return self._curve(probe, "p_Pa")

    def flow(self, probe: str) -> Array:
        """A probe's or a link's flow in m³/s, at each sample."""
        return self._curve(probe, "q_m3_per_s")

    def area(self, probe: str) -> Array:
        """A probe's area in m², at each sample."""
        return self._curve(probe, "A_m2")

    def velocity(self, probe: str) -> Array:
        """A probe's velocity in m/s, at each sample."""
        return self._curve(probe, "u_m_per_s")

    def volume(self, compartment: str) -> Array:
        """A compartment's volume in m³, at each sample."""
        return self._curve(compartment, "V_m3")

    def wall_shear_stress(self, probe: str) -> Array:
        """A probe's wall shear stress in Pa, at each sample. It needs ``output.derived``."""
        return self._curve(probe, "wss_Pa")

    def pressure_waves(self, probe: str) -> tuple[Array, Array]:
        """A probe's forward and backward pressure in Pa, at each sample. They need ``output.derived``."""
        return self._curve(probe, "p_forward_Pa"), self._curve(probe, "p_backward_Pa")

    def wave_intensities(self, probe: str) -> tuple[Array, Array]:
        """A probe's forward and backward wave intensity in W/(m² s²), at each sample. They need ``output.derived``."""
        return self._curve(probe, "wi_forward_W_per_m2_s2"), self._curve(probe, "wi_backward_W_per_m2_s2")

    @cached_property
    def indices(self) -> pd.DataFrame:
        """Each probe's indices, by its name. One that is undefined is NaN, and the column ``reason`` says why."""
        return _by_name(self.summary["probes"], _INDICES, ["reason"])

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """The same of each of ``output.pairs``: its pulse wave velocity and its pressure ratios."""
        return _by_name(self.summary["pairs"], _PAIR_INDICES, ["from", "to", "reason"])

    @cached_property
    def waveforms(self) -> pd.DataFrame:
        """The table of ``waveforms.csv``."""
        return pd.DataFrame({"t_s": self.times, **self._curves})

    @cached_property
    def beats(self) -> pd.DataFrame:
        """The table of ``beats.csv``: a row for each heartbeat. It is empty unless the case has a heart and an end."""
        columns, data = self._native.beats()
        return pd.DataFrame(np.frombuffer(data).reshape(-1, len(columns)) if columns else None, columns=columns)

    @cached_property
    def state(self) -> pd.DataFrame:
        """The table of ``state.csv``: every cell at the final time."""
        vessels = [(name, np.frombuffer(data).reshape(5, -1)) for name, data in self._native.state()]
        table = pd.DataFrame(np.hstack([np.empty((5, 0)), *(cells for _, cells in vessels)]).T, columns=_STATE_COLUMNS)
        table.insert(0, "vessel", [name for name, cells in vessels for _ in range(cells.shape[1])])
        return table

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        return dict(json.loads(self._native.summary()))

    def write(self, folder: StrPath) -> None:
        """Writes the result files and the report to ``folder``."""
        self._native.write(folder)

    def __getstate__(self) -> tuple[int, str]:
        return PICKLE_FORMAT, self._native.dump()

    def __setstate__(self, state: tuple[int, str]) -> None:
        self._native = _native.Results.restore(unpickled(state))


def run(
    case: CaseLike,
    settings: Mapping[str, Any] | None = None,
    *,
    backend: Backend = "auto",
    precision: Precision | None = None,
    coupling: Coupling | None = None,
    device: Device | None = None,
    threads: int | None = None,
    out: StrPath | None = None,
    resume: bool = False,
    force: bool = False,
) -> Results:
    """Runs a case, without the GIL. Ctrl-C stops it.

    Args:
        case: A case, or whatever :class:`Case` takes.
        settings: Changes for this run alone, as :meth:`Case.set` takes them.
        backend: What does the time stepping.
        precision: By default f64 on the CPU and f32 on a GPU.
        coupling: Where the GPU back end solves junctions and terminals.
        device: The GPU, by its number in ``hemowave devices``; by default the most capable.
        threads: The most threads to use.
        out: A folder for the result files and checkpoints. The history and ParaView files need one.
        resume: Go on from the checkpoint in ``out``.
        force: Discard that checkpoint.

    Raises:
        InputError: The case or an option is wrong.
        RunError: The run broke down, or missed the periodic state or its accuracy; see its ``results``.
        DeviceError: The GPU is missing or failed.
    """
    machine = (backend, precision, coupling, threads, device_name(device))
    native = Case(case).changed(settings or {})._native.run(machine, out, resume, force)
    warn(native.warnings())
    results = Results(native)
    raise_if_missed(native.reason(), results)
    return results
