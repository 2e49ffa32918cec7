"""How a process ends: the signals that ask it to, and a bound on how long that takes."""

import signal
import sys

_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup asks for it to be ignored
    _SIGNALS.append(signal.SIGHUP)
_LONGEST_EXIT = 2500  # ms; launch sends its next signal after 5 s


class StopRequest:
    """Set by SIGINT, SIGTERM and SIGHUP. rclpy's own handlers would shut the context down at once,
    and a node could then no longer tell its sensors that it is going."""

    def __init__(self) -> None:
        self.made = False
        for number in _SIGNALS:
            signal.signal(number, self._make)

    def _make(self, *_: object) -> None:
        self.made = True

    def ignore_more(self) -> None:
        """Python restores the fatal default handlers while it exits, but leaves these."""
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def exit_in_time(code: int) -> None:
    """From now on the process only has to end, and is ended with ``code`` if it does not.

    Fast DDS can spin for ever, holding the GIL, if a participant is deleted while it hears of
    another's coming or going (eProsima/Fast-DDS#6513).
    """
    from ...numerics.kernel import compiled

    sys.stdout.flush()
    compiled.exit_after(_LONGEST_EXIT, code)
