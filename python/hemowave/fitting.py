"""Measurements: fitting a case to them, and comparing runs with them."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from tqdm import tqdm

from . import _native
from ._shared import Backend, Coupling, Device, Precision, StrPath, device_name, raise_if_missed, warn
from .case import Case, CaseLike
from .errors import InputError
from .simulation import Results

Measured: TypeAlias = pd.DataFrame | Mapping[str, Any] | StrPath
Bound: TypeAlias = float | str | None


@dataclass(frozen=True)
class FitResults:
    """The outcome of :func:`fit`, in SI units. It can be pickled."""

    case: Case
    """The case with the fitted values."""
    summary: dict[str, Any]
    """The content of ``fit.json``."""
    curves: pd.DataFrame
    """A row for each measured value: its ``source``, ``name`` and ``t_s``; ``measured``, ``before`` and ``after``."""

    @property
    def converged(self) -> bool:
        """If not, the values are the best so far, and the summary's ``reason`` says why."""
        return bool(self.summary["converged"])

    @property
    def parameters(self) -> pd.DataFrame:
        """Each key's ``value``, ``standard_error`` and ``start``, and the ``reason`` if it has no standard error."""
        return pd.DataFrame.from_dict(self.summary["parameters"], orient="index").astype({"standard_error": float})

    @property
    def errors(self) -> pd.DataFrame:
        """For each measured curve and figure, the RMS difference, and the error after and before as a fraction."""
        return pd.DataFrame(self.summary["measurements"])


def _table(measured: Measured, name: str) -> _native.Measurements:
    if isinstance(measured, str | os.PathLike):
        return _native.Measurements.load(measured)
    try:
        frame = pd.DataFrame({key: pd.Series(np.atleast_1d(values)) for key, values in dict(measured).items()})
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected a path, a data frame, or a dict of headings and values; {error}") from None
    if isinstance(measured, pd.DataFrame) and measured.index.name is not None:
        frame.insert(0, measured.index.name, measured.index)
    return _native.Measurements.from_csv(frame.to_csv(index=False), name)


def _tables(measured: Measured | Iterable[Measured]) -> list[_native.Measurements]:
    if isinstance(measured, pd.DataFrame | Mapping | str | os.PathLike):
        return [_table(measured, "measured")]
    return [_table(table, f"measured {number}") for number, table in enumerate(measured, 1)]


def _key(key: str, bounds: tuple[Bound, Bound] | None) -> tuple[str, str, str]:
    try:
        low, high = ("" if bound in (None, math.inf, -math.inf) else str(bound) for bound in bounds or (None, None))
    except (TypeError, ValueError):
        raise InputError(f"varying {key}: found {bounds!r}; expected None, or bounds such as (0.5, 2)") from None
    return key, low, high


def _results(native: _native.Fit) -> FitResults | None:
    if (outcome := native.outcome()) is None:
        return None
    summary, parts = json.loads(outcome[1]), []
    for series, arrays in zip(summary["measurements"], outcome[2], strict=True):
        times, measured, before, after = (np.frombuffer(data) for data in arrays)
        labels = {"source": series["source"], "name": series["name"], "t_s": times if times.size else np.nan}
        parts.append(pd.DataFrame({**labels, "measured": measured, "before": before, "after": after}))
    return FitResults(Case._of(outcome[0]), summary, pd.concat(parts, ignore_index=True))


def fit(
    case: CaseLike,
    measured: Measured | Iterable[Measured],
    vary: str | Iterable[str] | Mapping[str, tuple[Bound, Bound] | None],
    *,
    weights: Mapping[str, float] | None = None,
    noise: Mapping[str, str] | None = None,
    shift: bool = False,
    out: StrPath | None = None,
    backend: Backend = "auto",
    precision: Precision | None = None,
    coupling: Coupling | None = None,
    device: Device | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> FitResults:
    """Fits keys of a case to measurements by least squares, without the GIL.

    Ctrl-C stops it. The best so far is then in ``out``, and in the ``results`` of the ``KeyboardInterrupt``.

    Args:
        case: A case, or whatever :class:`Case` takes.
        measured: One table or several, each a CSV or .xlsx file, a data frame or a dict. Curves are like
            ``{"t_s": times, "aorta_p_Pa": pressures}``, and figures like ``{"brachial systolic [mmHg]": 120}``.
        vary: Keys as :meth:`Case.set` takes them, or a dict of keys and their bounds. One that ends in ``*`` is a
            factor that starts at 1.
        weights: By heading, site or file. With 0, a measurement is compared but not fitted.
        noise: The standard deviations by the same names, such as ``"4 mmHg"`` or ``"5%"``.
        shift: Fit a time shift for each table of curves, and not only if they seem to need one.
        out: A folder for the fitted case, ``fit.json`` and the report.
        backend: What does the time stepping.
        precision: By default f64 on the CPU and f32 on a GPU.
        coupling: Where the GPU back end solves junctions and terminals.
        device: The GPU, by its number in ``hemowave devices``, or ``"all"``; by default the most capable.
        threads: The most threads to use.
        progress: Whether to count the iterations on the screen; by default on a terminal.

    Raises:
        InputError: The case, a key or the measurements are wrong.
        RunError: The first run failed; or the fit did not converge, or ended far from its data: see its ``results``.
        DeviceError: The GPU is missing or failed.
    """
    bounded = vary if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    keys = [_key(key, bounds) for key, bounds in bounded.items()]
    deviations = [(name, str(deviation)) for name, deviation in (noise or {}).items()]
    native = _native.Fit(
        Case(case)._native, _tables(measured), keys, list((weights or {}).items()), deviations, shift, out
    )
    try:
        with tqdm(unit=" iterations", disable=None if progress is None else not progress) as bar:
            native.run((backend, precision, coupling, threads, device_name(device)), bar.update)
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["results"] = _results(native)
        raise
    results = _results(native)
    assert results is not None
    warn(f"{warning['place']}: {warning['message']}" for warning in results.summary["warnings"])
    raise_if_missed(results.summary["reason"], results)
    return results


def compare(
    runs: Results | StrPath | Iterable[Results | StrPath],
    measured: Measured | Iterable[Measured] = (),
    *,
    out: StrPath | None = None,
) -> pd.DataFrame:
    """The error of each run against each measured curve and figure, as ``hemowave report`` gives it.

    Args:
        runs: Results, or the folders that hold them.
        measured: As for :func:`fit`.
        out: An HTML file for the report, with the runs side by side.
    """
    native = _native.Comparison()
    for run in [runs] if isinstance(runs, Results | str | os.PathLike) else runs:
        if isinstance(run, Results):
            native.add(run._native)
        else:
            native.add_folder(run)
    for table in _tables(measured):
        native.add_measurements(table)
    warn(native.warnings())
    if out is not None:
        native.write(out)
    errors = pd.DataFrame(json.loads(native.misfits()), columns=["run", "source", "name", "rms", "error", "reason"])
    return errors.astype({"rms": float, "error": float})
