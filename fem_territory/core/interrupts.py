"""Ctrl-C ends the command quietly, whenever it comes. The package loads this first, and it loads almost nothing."""

import _signal as signal  # `signal` itself takes some milliseconds to load
import os
import sys

_PROGRAM = sys.argv[0] if sys.argv else ""
_IS_COMMAND = os.path.basename(_PROGRAM) == "fem-territory" or (
    _PROGRAM == "-m" and "fem_territory" in sys.orig_argv[: len(sys.orig_argv) - len(sys.argv) + 1]
)
EXIT_CODE = 130


class Interrupts:
    """A library that is loading may turn the interrupt into an error of its own, or swallow it."""

    has_come = False

    def __enter__(self) -> "Interrupts":
        if _IS_OURS:
            signal.signal(signal.SIGINT, self._interrupt)
            sys.unraisablehook = self._swallowed
        return self

    def __exit__(self, *_: object) -> None:
        if _IS_OURS:
            signal.signal(signal.SIGINT, _end)
        if self.has_come:
            sys.exit(EXIT_CODE)

    def _interrupt(self, *_: object) -> None:
        self.has_come = True
        raise KeyboardInterrupt

    def _swallowed(self, unraisable: "sys.UnraisableHookArgs") -> None:
        (_end if self.has_come else sys.__unraisablehook__)(unraisable)


def _end(*_: object) -> None:
    os._exit(EXIT_CODE)


_IS_OURS = _IS_COMMAND and signal.getsignal(signal.SIGINT) is signal.default_int_handler
if _IS_OURS:
    signal.signal(signal.SIGINT, _end)
if _IS_COMMAND and sys.platform == "linux":
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # `run` holds it back until now
