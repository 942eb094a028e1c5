"""Checks of `boundary`."""

from mcfactor.checks.check import Criterion

DROPPED_SECTORS = Criterion(
    "dropped_sectors",
    "ordered rows that weigh far more when swept from within than from the border",
    0,
    "the calibration study's ordered lattices",
    "The boundary contraction dropped an ordered sector that matters to Z: try a larger bond, "
    '"exact" or "annealed".',
)
HIDDEN_STATES = Criterion(
    "hidden_states",
    "1 if conflicting tables can push the states that matter below a sweep's rounding",
    0,
    "a double holds 36 nats",
    "The tables' entries span so many orders of magnitude, and conflict so strongly, that a "
    'boundary contraction may drop the states that matter: try "exact" or "annealed".',
)
