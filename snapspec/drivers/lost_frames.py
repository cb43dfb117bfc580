"""How many frames a camera has lost. The drivers and the recorder both count with this, so they agree."""

from snapspec.sensor.frame import Frame

COUNTER_STEPS = (2**16 - 1, 2**32, 2**64)
"""How many values each kind of counter runs through. GigE Vision's 16-bit one leaves out 0."""
LONGEST_WRAPPED_GAP = 4096
"""A counter that falls back by more than this explains has been reset."""


def skipped(last: int, now: int) -> int:
    """How many frames lie between two values of a counter, which may have wrapped or been reset."""
    if now > last:
        return now - last - 1
    gaps = (now + steps - last - 1 for steps in COUNTER_STEPS if last <= steps)
    return next((max(gap, 0) for gap in gaps if gap < LONGEST_WRAPPED_GAP), 0)


def missing_between(earlier: Frame, later: Frame) -> int:
    """Nothing is exposed while acquisition is stopped, and the counter may start again, so a restart counts as 0."""
    return skipped(earlier.frame_id, later.frame_id) if earlier.stream == later.stream else 0
