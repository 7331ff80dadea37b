"""Progress on standard error: a spinner on a terminal, plain lines elsewhere, nothing for quick work."""

import itertools
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from continuation import progress
from continuation.cli.interrupt import interrupted
from continuation.view.tables.blocks import printable

#: Seconds before the spinner appears, and between its frames.
SPINNER_DELAY, FRAME = 0.5, 0.1
#: Seconds before the first plain line, and the least between two.
LINE_DELAY, LINE_GAP = 2.0, 5.0
_CLEAR_LINE = "\r\x1b[K"


class _Display(threading.Thread):
    """Shows the latest report. It is a thread because the compiler reports once and is then silent."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.message = "Starting"
        self.done = threading.Event()
        self.began = time.monotonic()

    def hear(self, message: str) -> None:
        self.message = printable(message).replace("\n", " ")

    def run(self) -> None:
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            self._spin()
        else:
            self._write_lines()

    def _spin(self) -> None:
        if self.done.wait(SPINNER_DELAY):
            return
        for frame in itertools.cycle("|/-\\"):
            line = f"{frame} {time.monotonic() - self.began:.0f} s  {self.message}"
            width = shutil.get_terminal_size().columns - 1
            print(_CLEAR_LINE + line[:width], end="", file=sys.stderr, flush=True)
            if self.done.wait(FRAME) or interrupted.is_set():
                break
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    def _write_lines(self) -> None:
        shown, pause = "Starting", LINE_DELAY
        while not self.done.wait(pause):
            message, pause = self.message, FRAME
            if message != shown:
                print(message, file=sys.stderr, flush=True)
                shown, pause = message, LINE_GAP


@contextmanager
def showing_progress() -> Iterator[None]:
    display = _Display()
    display.start()
    try:
        with progress.listening(display.hear):
            yield
    finally:
        display.done.set()
        display.join()
