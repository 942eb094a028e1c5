"""Checks of `boundary`."""

from mcfactor.checks.check import Criterion

DYNAMIC_RANGE = Criterion(
    "dynamic_range",
    "nats by which a heavy sector falls behind on some front, or a conflicting entry in its table",
    500,
    "a double underflows at 708, and one more table may take the rest",
    "The weights on a front span so many orders of magnitude that a boundary contraction may drop "
    'the states that matter: try "exact" or "annealed".',
    remedy="method",
)
