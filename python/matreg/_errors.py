"""Exceptions and warnings, and the library's messages in Python's spelling."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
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


def about_labels(message: str, names: Sequence[object] = ()) -> str:
    """A message about the columns called `names`, or about IDs, as Python would write them."""

    def spell(found: re.Match[str]) -> str:
        if found["quoted"] is not None:
            return repr(found["quoted"])
        if found["number"] is not None:
            return f"_column={names[int(found['number']) - 1]!r}"
        if found["rules"] is not None:
            rules = _native.rules(found["rules"])
            items = [f"{names[int(at[1:])]!r}: {_literal(values)}" for (at,), values in rules]
            return "={" + ", ".join(items) + "}"
        return "columns=[A, B, VALUE]"

    pattern = (
        r'`(?P<quoted>[^`]*)`|_column=(?P<number>\d+)|="(?P<rules>@[^"]*)"|columns="A,B,VALUE"'
    )
    return re.sub(pattern, spell, message)


def _literal(values: list[str]) -> str:
    spelt = [repr(value) if value.isalpha() else value for value in values]
    return spelt[0] if len(spelt) == 1 else f"[{', '.join(spelt)}]"


@contextmanager
def translated(
    describe: Callable[[int], str] = "observation {}".format,
    spell: Callable[[str], str] = str,
) -> Iterator[None]:
    """Raises the library's failures as our exceptions. `describe` names an observation."""
    try:
        yield
    except _native.Failure as failure:
        kind, message, index = failure.args
        message = spell(message)
        if index is not None:
            message = f"{describe(index)}: {message.removeprefix(f'observation {index}: ')}"
        raise _KINDS.get(kind, MatregError)(message) from None


def warn(message: str) -> None:
    """Warns at the first line outside this package."""
    package, level = os.path.dirname(__file__), 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MatregWarning, stacklevel=level)
