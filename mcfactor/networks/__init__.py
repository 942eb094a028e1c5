"""Tensor networks: matrix-product states, truncation and gauges. Nothing here knows of jobs."""
