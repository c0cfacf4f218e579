"""Sweeps: one case, run for each row of a table, here or on a Dask cluster."""

from __future__ import annotations

import json
import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from tqdm import tqdm

from . import _native
from ._cluster import Dispatcher
from ._shared import Array, Backend, Coupling, Device, Precision, StrPath, device_name, to_json, warn
from .case import Case, CaseLike
from .errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Table: TypeAlias = pd.DataFrame | Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | StrPath


#: A number as JSON has it, which a float holds; and the apostrophe that guards a text from spreadsheets.
_NUMBER = r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?"
_GUARD = r"^'(?=[ ']*[-=+@\t\r])"


def _typed(heading: str, cells: pd.Series[str]) -> pd.Series[Any]:
    """A column of inputs as numbers or flags, unless it holds texts, or labels such as 007, or 1.1 beside 1.10."""
    stated = cells.dropna()
    if stated.str.fullmatch(_NUMBER).all():
        numbers = pd.Series([json.loads(cell) if isinstance(cell, str) else np.nan for cell in cells])
        if "." in heading or numbers.nunique() == stated.nunique():
            return numbers
    elif stated.isin(["true", "false"]).all():
        return cells.map({"true": True, "false": False})
    return cells.str.replace(_GUARD, "", regex=True)


def _members(path: Path, inputs: int) -> pd.DataFrame:
    texts = dict.fromkeys(range(1, inputs + 1), object)
    frame = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
    columns = {re.sub(_GUARD, "", heading): frame[heading] for heading in frame.columns}
    for heading in list(columns)[1 : inputs + 1]:
        columns[heading] = _typed(heading, columns[heading])
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class SweepResults:
    """The outcome of :func:`sweep`, in SI units and in the table's order."""

    members: pd.DataFrame
    """The table of ``members.csv``: each member's inputs, status and figures."""
    waveforms: Array
    """Members by samples by ``columns``. Those of a member that was refused or broke down are zero."""
    columns: list[str]
    """The names along the last axis of ``waveforms``, as in ``waveforms.csv`` and then ``beats.csv``."""

    @classmethod
    def read(cls, folder: StrPath, *, mapped: bool = True) -> SweepResults:
        """Opens a sweep's folder. With ``mapped``, the waveforms stay on the disk until they are used."""
        path = Path(folder)
        manifest = json.loads((path / "sweep.json").read_text(encoding="utf-8"))
        return cls(
            _members(path / "members.csv", len(manifest["keys"])),
            np.load(path / "waveforms.npy", mmap_mode="r" if mapped and manifest["samples"] else None),
            manifest["columns"],
        )

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of the members that failed, each with its ``reason``."""
        return self.members[self.members["status"] != "ok"]

    def column(self, name: str) -> Array:
        """One of ``columns``, such as ``aorta_p_Pa``, as members by samples."""
        if name not in self.columns:
            raise KeyError(f"no column is called {name!r}; the first are {self.columns[:20]}")
        return self.waveforms[:, :, self.columns.index(name)]


def _cell(value: Any, key: str) -> str:
    if isinstance(value, str):
        return value
    return "" if pd.api.types.is_scalar(value) and pd.isna(value) else to_json(value, f"column {key}")


def _read(case: Case, table: Table) -> _native.Sweep:
    if isinstance(table, str | os.PathLike):
        return _native.Sweep.load(case._native, table)
    if isinstance(table, pd.DataFrame):
        frame = table
    else:
        try:
            frame = pd.DataFrame(dict(table) if isinstance(table, Mapping) else [dict(row) for row in table])
        except (TypeError, ValueError) as error:
            raise InputError(f"the table: expected columns of one length, or a dict for each row; {error}") from None
    keys = [str(key) for key in frame.columns]
    rows = frame.itertuples(index=False, name=None)
    return _native.Sweep(case._native, keys, [list(map(_cell, row, keys)) for row in rows])


def sweep(
    case: CaseLike,
    table: Table,
    *,
    out: StrPath | None = None,
    waveforms: bool = True,
    backend: Backend = "auto",
    precision: Precision | None = None,
    coupling: Coupling | None = None,
    device: Device | None = None,
    threads: int | None = None,
    client: Client | None = None,
    batch_size: int | None = None,
    shard: tuple[int, int] = (0, 1),
    resume: bool = False,
    force: bool = False,
    progress: bool | None = None,
) -> SweepResults:
    """Runs a case once for each row of a table. A member that fails is recorded, and raises nothing.

    Args:
        case: A case, or whatever :class:`Case` takes.
        table: A data frame, a dict of columns, a list of dicts, or a CSV or .xlsx file. Its columns are
            keys as :meth:`Case.set` takes them. A missing value leaves its key as it is.
        out: A folder for the results. The same call goes on with a sweep that was stopped there.
        waveforms: ``False`` keeps the figures of ``members`` alone, and leaves the waveforms without samples.
        backend: What does the time stepping.
        precision: By default f64 on the CPU and f32 on a GPU.
        coupling: Where the GPU back end solves junctions and terminals.
        device: The GPU, by its number in ``hemowave devices``, or ``"all"``; by default the most capable.
        threads: The most threads to use. With ``client`` that is for each batch, and 1 by default.
        client: A ``dask.distributed`` client whose workers run the members. They need hemowave, but no files.
        batch_size: The members in one Dask task; by default 256 on a GPU, and otherwise 8 for each thread.
        shard: ``(i, n)`` runs every nth member alone; :func:`merge` joins the shards.
        resume: Keep the finished members in ``out`` even if they ran on another back end or precision.
        force: Discard the sweep that is in ``out``.
        progress: Whether to show a progress bar; by default on a terminal.
    """
    native = _read(Case(case), table)
    native = native if waveforms else native.without_waveforms()
    warn(native.warnings())
    threads = 1 if client is not None and threads is None else threads
    settings = (backend, precision, coupling, threads, device_name(device))
    with tempfile.TemporaryDirectory(prefix="hemowave-") as scratch:
        path = scratch if out is None else out
        with closing(_native.SweepFolder(path, native, settings, shard, resume, force)) as folder:
            pending = folder.pending()
            with tqdm(total=len(pending), unit="member", disable=None if progress is None else not progress) as bar:
                if client is None:
                    folder.fill(native, settings, bar.update)
                else:
                    size = max(1, batch_size or (256 if backend == "gpu" else 8 * (threads or 1)))
                    dispatcher = Dispatcher(client, native, settings, lambda results: bar.update(folder.add(results)))
                    dispatcher.run(pending, size, resumed=len(pending) < folder.members())
            warn(folder.finish())
        results = SweepResults.read(path, mapped=out is not None)
    if len(results.failed):
        warn([f"{len(results.failed)} of {len(results.members)} members failed; the column 'reason' says why"])
    if results.members["warnings"].notna().any():
        warn(["some members have warnings of their own, in the column 'warnings'"])
    return results


def merge(shards: Iterable[StrPath], out: StrPath) -> SweepResults:
    """Joins the folders of a sweep's shards into ``out``, as if it had run whole."""
    warn(_native.merge(list(shards), out))
    return SweepResults.read(out)
