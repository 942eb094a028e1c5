"""Checks of `boundary`."""

from mcfactor.checks.check import Criterion

DROPPED_SECTORS = Criterion(
    "dropped_sectors",
    "heavy sectors that guided the first cycle and have vanished from the last one's middle front",
    0,
    "each holds a part of Z",
    "The boundary contraction dropped a sector that matters to Z: allow more time or a larger "
    'bond, or try "annealed".',
)
DYNAMIC_RANGE = Criterion(
    "dynamic_range",
    "nats by which a heavy sector falls behind on some front, or a conflicting entry in its table",
    500,
    "a double underflows at 708, and one more table may take the rest",
    "The weights on a front span so many orders of magnitude that a boundary contraction may drop "
    'the states that matter: try "exact" or "annealed".',
    remedy="method",
)
