"""Holds the library's side of a prepared object: built on first use, once in each process."""

import os
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import DeviceError, translated, warn
from ._options import native_settings

# Without a desktop session, Mesa's device-select layer only prints errors about its absence.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")

# The process that opened the GPU. A forked child inherits the device without its driver's threads.
_device_owner: int | None = None


class _Slot:
    """What belongs to one process."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.native: Any = None


class Engine:
    def __init__(
        self,
        build: Callable[[dict[str, Any]], Any],
        describe: Callable[[int], str],
        options: dict[str, Any],
    ) -> None:
        self._build, self._describe, self._options = build, describe, options
        self._slots: dict[int, _Slot] = {}
        self._warned: set[str] = set()

    def prepare(self, describe: Callable[[int], str] | None = None) -> Any:
        """`describe` names an observation better than the stored data can."""
        slot = self._slots.setdefault(os.getpid(), _Slot())
        with slot.lock:
            if slot.native is None:
                with translated(describe or self._describe):
                    slot.native = self._build(self._settings())
                self._report(slot.native)
            return slot.native

    def estimate(self, targets: Any) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
        """The columns of the results, and the report."""
        native = self.prepare()
        with translated(self._describe):
            columns = native.estimate(targets)
        if self._options.get("variance_only"):
            for name, column in columns.items():
                if name.startswith(("estimate", "lower", "upper")):
                    column.fill(np.nan)
        return columns, self._report(native)

    def _settings(self) -> dict[str, Any]:
        settings = native_settings(self._options)
        if _device_owner not in (None, os.getpid()):
            if settings["backend"] == "gpu":
                raise DeviceError(
                    "the GPU was opened before this process was forked; "
                    'start processes with "spawn", or use backend="cpu"'
                )
            if settings["backend"] in (None, "auto"):
                settings["backend"] = "cpu"
        return settings

    def _report(self, native: Any) -> dict[str, Any]:
        global _device_owner
        report: dict[str, Any] = native.report()
        if report["adapter"] is not None:
            _device_owner = os.getpid()
        for message in report["warnings"]:
            if message not in self._warned:
                self._warned.add(message)
                warn(message)
        return report
