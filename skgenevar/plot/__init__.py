"""Displays in the manner of scikit-learn's. Drawing needs matplotlib."""

from ._components import PrincipalComponentsDisplay
from ._curve import VarianceCurveDisplay
from ._detection import DetectionDisplay
from ._distributions import DistributionsDisplay
from ._gene import GeneDisplay
from ._heatmap import HeatmapDisplay
from ._ma import MADisplay
from ._p_values import PValueHistogramDisplay
from ._search import BandwidthSearchDisplay
from ._validation import ValidationDisplay
from ._variance_covariate import VarianceCovariateDisplay
from ._volcano import VolcanoDisplay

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
