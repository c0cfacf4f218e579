"""Cases: loading, building and changing them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from . import _native
from ._shared import PICKLE_FORMAT, StrPath, to_json, unpickled
from .errors import InputError


@dataclass(frozen=True)
class Overview:
    """What was understood of a case, and what looks wrong with it."""

    facts: dict[str, str]
    warnings: list[str]

    def __str__(self) -> str:
        lines = [f"{label:<24}{fact}" for label, fact in self.facts.items()]
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])


class Case:
    """A network with its settings. It pickles together with the files that it refers to."""

    def __init__(
        self, source: CaseLike, folder: StrPath = "", *, units: Literal["cgs", "si", "mmhg"] | None = None
    ) -> None:
        """Loads, builds or copies a case.

        Args:
            source: A built-in case's name; the path of a case, or of a model of openBF, svOneDSolver or
                svZeroDSolver; a dict in the case format; or a case to copy.
            folder: What the paths in a dict are relative to.
            units: Those of svZeroDSolver's JSON; by default, the sizes in it tell them.
        """
        self._native: _native.Case
        if units is not None and isinstance(source, Case | Mapping):
            raise InputError("units: these can be chosen for a file of svZeroDSolver's alone; leave them out")
        if isinstance(source, Case):
            self._native = source._native.copy()
        elif isinstance(source, Mapping):
            self._native = _native.Case.from_json(to_json({"format": 1, **source}, "case"), folder)
        else:
            self._native = _native.Case.load(source, units)

    @classmethod
    def _of(cls, native: _native.Case) -> Case:
        case = cls.__new__(cls)
        case._native = native
        return case

    def set(self, key: str, value: Any) -> None:
        """Changes the value at a dotted path, as ``--set`` does.

        ``None`` removes the key, and a key that ends in ``*`` multiplies what is there.
        """
        self._native.set(key, to_json(value, f"setting {key}"))

    def changed(self, settings: Mapping[str, Any]) -> Case:
        """A copy with each of ``settings`` applied in turn."""
        case = Case(self)
        for key, value in settings.items():
            case.set(key, value)
        return case

    def check(self) -> Overview:
        """Checks the case as a run would, and describes it. Raises ``InputError`` with all its problems."""
        facts, warnings = self._native.check()
        return Overview(dict(facts), warnings)

    def to_dict(self) -> dict[str, Any]:
        """The case, with every table and file written into it."""
        return dict(json.loads(self._native.to_json()))

    def save(self, path: StrPath, *, force: bool = False) -> None:
        """Writes the case as one JSON file that refers to no other.

        Without ``force``, it replaces only a case that hemowave wrote, and none of this case's own inputs.
        """
        self._native.save(path, force)

    def __getstate__(self) -> tuple[int, str]:
        return PICKLE_FORMAT, self._native.dump()

    def __setstate__(self, state: tuple[int, str]) -> None:
        self._native = _native.Case.restore(unpickled(state))


CaseLike: TypeAlias = Case | Mapping[str, Any] | StrPath


def cases() -> dict[str, str]:
    """The names of the built-in cases, each with a line about it."""
    return dict(_native.built_in())
