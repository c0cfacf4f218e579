"""Exceptions and warnings. Their messages are those of the command line."""

from typing import Any


class HemowaveError(Exception):
    """Any failure of hemowave."""


class InputError(HemowaveError, ValueError):
    """The case, a table or an option is wrong. The message lists every problem with its place."""


class RunError(HemowaveError, RuntimeError):
    """A run or a fit has failed. The message says where, when and the likely cause."""

    results: Any = None
    """What it reached, if it missed the periodic state, its accuracy or its measurements, and did not break down."""


class DeviceError(HemowaveError, RuntimeError):
    """The GPU is missing, lacks a feature, or failed."""


class CaseWarning(UserWarning):
    """A note of what was assumed or done. The numbers are right all the same."""
