"""The columns that an option names, by their labels or by patterns with `*`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from . import _native
from ._errors import InputError


def position(names: Sequence[Any], name: Any) -> int:
    names = list(names)
    if (count := names.count(name)) != 1:
        amount = "more than one" if count else "no"
        raise InputError(f"there is {amount} column {name!r} among {names[:8]}")
    return names.index(name)


def items(names: Sequence[Any], wanted: Any) -> list[Any]:
    """A list as it is; one name or pattern; or several with commas between them."""
    if isinstance(wanted, str | tuple) and wanted in list(names):
        return [wanted]
    if isinstance(wanted, str):
        return wanted.split(",")
    return list(wanted) if isinstance(wanted, Iterable) else [wanted]


def positions(names: Sequence[Any], wanted: Any) -> list[int]:
    names, found = list(names), []
    for item in items(names, wanted):
        is_pattern = isinstance(item, str) and item not in names
        fitting = _native.find_named([str(name) for name in names], item) if is_pattern else []
        found += fitting or [position(names, item)]
    return found


def rules(names: Sequence[Any], option: Any) -> list[tuple[list[int] | None, list[Any]]]:
    """The values of an option, with the positions of their columns, or None if they are for all.

    It takes values, a dict of them by column, or the command line's text.
    """
    if isinstance(option, Mapping):
        return [(positions(names, wanted), items((), values)) for wanted, values in option.items()]
    if isinstance(option, str):
        found = _native.rules(option)
        return [
            (positions(names, wanted) if wanted else None, [*values]) for wanted, values in found
        ]
    return [] if option is None else [(None, items((), option))]
