"""Notebook panels that estimate Z, show the samplers, and map the zeros of Z."""

from .estimator_panel import EstimatorPanel
from .sampler_panel import SamplerPanel
from .scan_panel import ScanPanel

__all__ = ["EstimatorPanel", "SamplerPanel", "ScanPanel"]
