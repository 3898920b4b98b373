"""Displays in the manner of scikit-learn's. Drawing needs matplotlib."""

from ._arrays import DistributionsDisplay, PrincipalComponentsDisplay
from ._curve import VarianceCurveDisplay
from ._gene import GeneDisplay
from ._heatmap import HeatmapDisplay
from ._model import DetectionDisplay, VarianceCovariateDisplay
from ._results import PValueHistogramDisplay, VolcanoDisplay
from ._search import BandwidthSearchDisplay
from ._spots import MADisplay
from ._validation import ValidationDisplay

__all__ = [
    "BandwidthSearchDisplay",
    "DetectionDisplay",
    "DistributionsDisplay",
    "GeneDisplay",
    "HeatmapDisplay",
    "MADisplay",
    "PValueHistogramDisplay",
    "PrincipalComponentsDisplay",
    "ValidationDisplay",
    "VarianceCovariateDisplay",
    "VarianceCurveDisplay",
    "VolcanoDisplay",
]
