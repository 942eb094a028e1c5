"""Checks of `boundary`."""

from mcfactor.checks.check import Criterion

HIDDEN_STATES = Criterion(
    "hidden_states",
    "1 if conflicting tables can push the states that matter below a sweep's rounding",
    0,
    "a double holds 36 nats",
    "The tables' entries span so many orders of magnitude, and conflict so strongly, that a "
    'boundary contraction may drop the states that matter: try "exact" or "annealed".',
)
