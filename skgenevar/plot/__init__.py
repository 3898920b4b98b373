"""Displays in the manner of scikit-learn's. Drawing needs matplotlib."""

from ._curve import BandwidthSearchDisplay, VarianceCurveDisplay
from ._model import DetectionDisplay, VarianceCovariateDisplay
from ._results import PValueHistogramDisplay, ValidationDisplay, VolcanoDisplay
from ._spots import MADisplay

__all__ = [
    "BandwidthSearchDisplay",
    "DetectionDisplay",
    "MADisplay",
    "PValueHistogramDisplay",
    "ValidationDisplay",
    "VarianceCovariateDisplay",
    "VarianceCurveDisplay",
    "VolcanoDisplay",
]
