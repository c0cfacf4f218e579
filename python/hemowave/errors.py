"""Exceptions and warnings. Their messages are those of the command line."""


class HemowaveError(Exception):
    """Any failure of hemowave."""


class InputError(HemowaveError, ValueError):
    """The case, a table or an option is wrong. The message lists every problem with its place."""


class RunError(HemowaveError, RuntimeError):
    """The simulation broke down. The message says where, when and the likely cause."""


class DeviceError(HemowaveError, RuntimeError):
    """The GPU is missing, lacks a feature, or failed."""


class CaseWarning(UserWarning):
    """Something that can be run, but is probably not what was meant."""
