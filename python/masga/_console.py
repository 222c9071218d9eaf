"""Progress on standard error, and Ctrl-C."""

import ctypes
import math
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from ._library import CancelCallback, NoticeCallback, ProgressCallback, library

T = TypeVar("T")


class Console:
    """Holds the callbacks, which must outlive the calls that use them."""

    def __init__(self, quiet: bool, progress: bool | None) -> None:
        if progress is None:
            progress = not quiet and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._stop = threading.Event()
        self._width = 0
        self._callbacks = {
            "cancel": CancelCallback(lambda _: self._stop.is_set()),
            "notice": None if quiet else NoticeCallback(self._notice),
            "progress": ProgressCallback(self._progress) if progress else None,
        }

    def attach(self, options: ctypes.c_void_p) -> None:
        for name, callback in self._callbacks.items():
            getattr(library, f"masga_options_on_{name}")(options, callback, None)

    def run(self, work: Callable[[], T]) -> T:
        """Runs `work` on another thread, so that this one stays free to take a signal."""
        with ThreadPoolExecutor(1) as pool:
            try:
                return pool.submit(work).result()
            finally:
                self._stop.set()
                pool.shutdown()
                self._show("")

    def _show(self, line: str) -> None:
        if line or self._width:
            print(f"\r{line:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def _notice(self, _: object, line: bytes) -> None:
        self._show("")
        print("masga:", line.decode(errors="replace"), file=sys.stderr)

    def _progress(self, _: object, pointer: Any) -> None:
        now = pointer.contents
        left = f", about {now.seconds_left:.0f} s left" if math.isfinite(now.seconds_left) else ""
        spent = f"{now.seconds:.0f} s, {now.row_gradients:.2e} row gradients"
        self._show(f"{now.phase.decode()}: {spent}{left}")
