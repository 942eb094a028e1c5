"""Checks of `cavity`."""

from mcfactor.checks.check import Criterion
from mcfactor.checks.truncation import MAX_TRUSTED_ERROR

FEWEST_RADII = 3

_PART_OF_THE_ERROR = "it is part of the error, and has the limit of `truncation_error`"

RADII = Criterion(
    "radii",
    "radii at which the sum was taken, unless the windows hold the whole graph",
    FEWEST_RADII,
    "two can agree by chance",
    "The error needs the sums at three radii: allow more time, or a larger radius.",
    at_least=True,
)
RIM_INFLUENCE = Criterion(
    "rim_influence",
    "how far ln Z moves when the windows' rims are perturbed; for ratios in one phase, any term",
    MAX_TRUSTED_ERROR,
    _PART_OF_THE_ERROR,
    "The windows' rims still act on their centres (by {value:.2g} nats), so correlations "
    'reach beyond the radius: allow more time, or try "trg", "boundary" or "annealed".',
)
WINDING_LOOPS = Criterion(
    "winding_loops",
    "the same for loops around a periodic axis, extrapolated to half its length",
    MAX_TRUSTED_ERROR,
    _PART_OF_THE_ERROR,
    "Loops around a periodic axis may add {value:.2g} nats, and no window holds them: "
    'try "exact" or "trg".',
)
UNDECIDED_SECTORS = Criterion(
    "undecided_sectors",
    "heavy fixed points that are not yet shown to be the same phase as another, or a distinct one",
    0,
    "one phase must count once, and two must count both",
    "Belief propagation has several fixed points, and the windows are too small to tell whether "
    'they are one phase: allow more time, or try "trg" or "annealed".',
)
SECTORS_LEFT_OUT = Criterion(
    "sectors_left_out",
    "the most that sectors without a sum of their own weigh, against Z",
    MAX_TRUSTED_ERROR,
    _PART_OF_THE_ERROR,
    'Sectors on which no sum could be centred may hold much of Z: try "annealed".',
)
DOMAIN_WALLS = Criterion(
    "domain_walls",
    "the estimated weight of states with a slab of one phase in another, against Z",
    MAX_TRUSTED_ERROR,
    _PART_OF_THE_ERROR,
    "The graph is so narrow somewhere that its parts may be in different phases, which a sum "
    'over sectors misses: try "exact" or "annealed".',
)
