"""Draws from |f|: many chains with diagnostics in `sample`, or a single chain in `sampler`."""
