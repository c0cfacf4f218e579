"""Types and helpers that the modules share."""

import json
import os
import warnings
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import CaseWarning, InputError, RunError

Array: TypeAlias = NDArray[np.float64]
StrPath: TypeAlias = str | os.PathLike[str]
Backend: TypeAlias = Literal["auto", "cpu", "gpu", "reference"]
Precision: TypeAlias = Literal["f64", "f32"]
Coupling: TypeAlias = Literal["device", "host"]
Device: TypeAlias = int | Literal["all"]
Settings: TypeAlias = tuple[str, str | None, str | None, int | None, str | None]

PICKLE_FORMAT = 1


def to_json(value: Any, place: str) -> str:
    """JSON for a value that may hold NumPy's numbers and arrays, and paths."""

    def plain(item: Any) -> Any:
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else os.fspath(item)

    try:
        return json.dumps(value, default=plain, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: expected finite numbers, texts, lists and dicts; {error}") from None


def unpickled(state: tuple[int, str]) -> str:
    """The text in a pickle's state, if this version can read it."""
    if state[0] != PICKLE_FORMAT:
        raise InputError(f"this pickle has format {state[0]}, and this version reads {PICKLE_FORMAT}; upgrade hemowave")
    return state[1]


def raise_if_missed(reason: str | None, results: object) -> None:
    """Raises the error of a job whose ``results`` are not the answer, for this ``reason``."""
    if reason is not None:
        error = RunError(reason)
        error.results = results
        raise error


def warn(messages: Iterable[str]) -> None:
    """Issues warnings on behalf of the caller's caller."""
    for message in messages:
        warnings.warn(message, CaseWarning, stacklevel=3)


def device_name(device: Device | None) -> str | None:
    """As the library reads it."""
    return None if device is None else str(device)
