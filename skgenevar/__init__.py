"""Variance of replicated measurements as a smooth function of intensity.

scikit-learn estimators after Fan, Feng and Niu (2010), Ann. Statist. 38(5), 2723–2750.
For a list of the genes or proteins that differ, start with `io.read_experiment` and `analyze`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._compat import old_paths as _old_paths
from ._version import __version__

if TYPE_CHECKING:
    from . import datasets, io, plot
    from ._differential.estimator import DifferentialExpression
    from ._differential.power import power_gain, significance_counts
    from ._messages import DataWarning
    from ._preprocessing.between import BetweenArrayNormalizer
    from ._preprocessing.loess import LoessNormalizer
    from ._preprocessing.probes import ProbeSummarizer
    from ._preprocessing.ranking import rank_normalizations
    from ._preprocessing.samples.normalizer import SampleNormalizer
    from ._preprocessing.samples.selector import GeneSelector, moderated_f
    from ._preprocessing.samples.stabilizer import VarianceStabilizer
    from ._preprocessing.statistics import GeneZScoreTransformer, ZStatisticTransformer
    from ._preprocessing.validation import validation_test
    from ._variance.bands import asymptotic_variance, confidence_band
    from ._variance.correlated import CorrelatedGenewiseVariance
    from ._variance.kernel import GenewiseVarianceRegressor
    from ._variance.model_selection import (
        BandwidthSearchCV,
        GeneKFold,
        bandwidth_search,
        full_score,
    )
    from ._variance.naive import NaiveVarianceRegressor
    from ._variance.regressor import ZStatisticRegressor
    from ._variance.reml import REMLGenewiseVariance
    from ._variance.simex import SIMEXVarianceRegressor
    from ._workflow import analyze

__all__ = [
    "BandwidthSearchCV",
    "BetweenArrayNormalizer",
    "CorrelatedGenewiseVariance",
    "DataWarning",
    "DifferentialExpression",
    "GeneKFold",
    "GeneSelector",
    "GeneZScoreTransformer",
    "GenewiseVarianceRegressor",
    "LoessNormalizer",
    "NaiveVarianceRegressor",
    "ProbeSummarizer",
    "REMLGenewiseVariance",
    "SIMEXVarianceRegressor",
    "SampleNormalizer",
    "VarianceStabilizer",
    "ZStatisticRegressor",
    "ZStatisticTransformer",
    "__version__",
    "analyze",
    "asymptotic_variance",
    "bandwidth_search",
    "confidence_band",
    "datasets",
    "full_score",
    "io",
    "moderated_f",
    "plot",
    "power_gain",
    "rank_normalizations",
    "significance_counts",
    "validation_test",
]

# The module that defines each public name.
_MODULE_OF = {
    "analyze": "._workflow",
    "CorrelatedGenewiseVariance": "._variance.correlated",
    "GenewiseVarianceRegressor": "._variance.kernel",
    "NaiveVarianceRegressor": "._variance.naive",
    "REMLGenewiseVariance": "._variance.reml",
    "SIMEXVarianceRegressor": "._variance.simex",
    "ZStatisticRegressor": "._variance.regressor",
    "asymptotic_variance": "._variance.bands",
    "confidence_band": "._variance.bands",
    "DifferentialExpression": "._differential.estimator",
    "power_gain": "._differential.power",
    "significance_counts": "._differential.power",
    "rank_normalizations": "._preprocessing.ranking",
    "validation_test": "._preprocessing.validation",
    "DataWarning": "._messages",
    "BandwidthSearchCV": "._variance.model_selection",
    "GeneKFold": "._variance.model_selection",
    "bandwidth_search": "._variance.model_selection",
    "full_score": "._variance.model_selection",
    "SampleNormalizer": "._preprocessing.samples.normalizer",
    "GeneSelector": "._preprocessing.samples.selector",
    "moderated_f": "._preprocessing.samples.selector",
    "VarianceStabilizer": "._preprocessing.samples.stabilizer",
    "BetweenArrayNormalizer": "._preprocessing.between",
    "LoessNormalizer": "._preprocessing.loess",
    "ProbeSummarizer": "._preprocessing.probes",
    "GeneZScoreTransformer": "._preprocessing.statistics",
    "ZStatisticTransformer": "._preprocessing.statistics",
}

_SUBPACKAGES = ("datasets", "io", "plot")

_old_paths.install()


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used.

    The command must be running, and able to catch Ctrl-C, before scikit-learn starts to load.
    """
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    if name in _MODULE_OF:
        return getattr(import_module(_MODULE_OF[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
