"""The zeros of Z, by the argument principle.

`sums` evaluates Z, `windings` integrates d ln Z, `roots` cuts boxes until each holds one zero,
and `polishing` converges on that.
"""
