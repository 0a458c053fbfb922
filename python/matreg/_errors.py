"""Exceptions and warnings, and the library's messages in Python's spelling."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from . import _native


class MatregError(Exception):
    """The base of this package's exceptions."""

    __module__ = "matreg"


class InputError(MatregError, ValueError):
    """The data or the options are wrong."""

    __module__ = "matreg"


class TooLargeError(MatregError, MemoryError):
    """The job needs more memory than it may use."""

    __module__ = "matreg"


class DeviceError(MatregError, RuntimeError):
    """The GPU was required, and it is missing or has failed."""

    __module__ = "matreg"


class MatregWarning(UserWarning):
    """Something to know before trusting the results."""

    __module__ = "matreg"


_KINDS = {"input": InputError, "too-large": TooLargeError, "device": DeviceError}


def _respell(message: str) -> str:
    """Turns the command line's options into keyword arguments."""
    message = re.sub(r"--(model|method|backend|zeros) ([a-z]+)", r'\1="\2"', message)
    return re.sub(r"--([a-z][a-z-]+)", lambda name: name[1].replace("-", "_"), message)


@contextmanager
def translated(describe: Callable[[int], str]) -> Iterator[None]:
    """Raises the library's failures as our exceptions. `describe` names an observation."""
    try:
        yield
    except _native.Failure as failure:
        kind, message, index = failure.args
        message = _respell(message)
        if index is not None:
            message = f"{describe(index)}: {message.removeprefix(f'observation {index}: ')}"
        raise _KINDS.get(kind, MatregError)(message) from None


def warn(message: str) -> None:
    """Warns at the first line outside this package."""
    package, level = os.path.dirname(__file__), 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(_respell(message), MatregWarning, stacklevel=level)
