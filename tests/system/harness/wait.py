"""Waiting on conditions. The limit only ends a test that has already failed."""

import os
import time

PATIENCE_S = 15 * float(os.environ.get("IQGATE_TIME_SCALE", 1))


def wait_until(condition, what):
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + PATIENCE_S
    pause_s = 0.001
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.05)
    return value
