"""The signals that ask a command to stop."""

import signal


def stop_signals() -> list[signal.Signals]:
    """Return those of Ctrl-C and `kill`, and that of a closed terminal unless `nohup` says to ignore it."""
    hangup = getattr(signal, "SIGHUP", None)  # Windows has none
    is_heeded = hangup is not None and signal.getsignal(hangup) != signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if is_heeded else [])]
