"""The cores and memory that plans assume."""

from dataclasses import dataclass

from mcfactor.errors import RefusedError

# The work that one core does in a second, with a margin for slower ones and for idle threads.
WORK_PER_CORE_SECOND = 0.8
# A choice that does not hang on the time limit assumes these cores, and so is the same anywhere.
REFERENCE_CORES = 2


@dataclass(frozen=True)
class Machine:
    """A run's cores, and its memory limit in bytes."""

    cores: int
    memory: int

    def work_in(self, seconds: float) -> float:
        """The work that can be expected to fit in so much wall time."""
        return seconds * (WORK_PER_CORE_SECOND * self.cores)

    def require_memory(self, needed: float, purpose: str) -> None:
        if needed > self.memory:
            raise RefusedError(
                f"{purpose} needs {needed:,.0f} bytes, beyond the memory_limit of {self.memory:,}"
            )
