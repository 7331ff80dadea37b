"""Ctrl-C. Work that can wind up is asked to, and the process ends promptly whatever holds its main thread."""

import _thread
import os
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from continuation import budget

#: The shell's status for a process ended by SIGINT.
INTERRUPTED = 128 + signal.SIGINT
#: How long KeyboardInterrupt gets to unwind, and so to remove half-written files.
GRACE_SECONDS = 1.0
#: How long an analysis gets to wind up. The compiler and imports do not, and are cut off after this.
WIND_UP_SECONDS = 4.0

interrupted = threading.Event()
#: Set once what is done is being shown and saved. Only another Ctrl-C cuts that short.
delivering = threading.Event()
_patient = threading.Event()


def exit_promptly_on_interrupt() -> None:
    """The interpreter writes a signal's number to the socket at once, whatever the main thread is doing."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach())

    def heard(seconds: float | None = None) -> bool:
        while select.select([reader], [], [], seconds)[0]:
            if reader.recv(1) == bytes([signal.SIGINT]):
                return True
        return False

    def watch() -> None:
        heard()
        interrupted.set()
        patient = _patient.is_set()
        again = heard(WIND_UP_SECONDS if patient else GRACE_SECONDS) or (delivering.is_set() and heard())
        if patient and not again:
            _thread.interrupt_main()
        if patient or again:
            time.sleep(GRACE_SECONDS)
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()

    report = sys.unraisablehook
    sys.unraisablehook = lambda event: None if event.exc_type is KeyboardInterrupt else report(event)


@contextmanager
def winding_up(at_once: bool = False) -> Iterator[threading.Event]:
    """In the block, the first Ctrl-C sets `budget.stopping`. The event says afterwards whether it came.

    A second raises KeyboardInterrupt, and `at_once` the first does too. So does a failure of work that was
    told to stop, since its message would mislead.
    """
    asked = threading.Event()

    def handle(number: int, frame: object) -> None:
        if at_once or budget.stopping.is_set():
            budget.stopping.set()
            raise KeyboardInterrupt
        budget.stopping.set()

    in_main = threading.current_thread() is threading.main_thread()
    if listening := in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, handle)
    if not at_once:
        _patient.set()
    try:
        yield asked
    except Exception:
        if budget.stopping.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        if listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        _patient.clear()
        if budget.stopping.is_set():
            asked.set()
        budget.stopping.clear()
