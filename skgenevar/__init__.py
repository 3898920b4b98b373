"""Variance of replicated measurements as a smooth function of intensity.

scikit-learn estimators after Fan, Feng and Niu (2010), Ann. Statist. 38(5), 2723–2750.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import datasets, io, plot
    from ._estimators.correlated import CorrelatedGenewiseVariance
    from ._estimators.kernel import GenewiseVarianceRegressor
    from ._estimators.naive import NaiveVarianceRegressor
    from ._estimators.reml import REMLGenewiseVariance
    from ._estimators.simex import SIMEXVarianceRegressor
    from ._inference.bands import asymptotic_variance, confidence_band
    from ._inference.genes.differential import DifferentialExpression
    from ._inference.genes.power import power_gain, significance_counts
    from ._inference.ranking import rank_normalizations
    from ._inference.validation import validation_test
    from ._messages import DataWarning
    from ._model_selection import GeneKFold, bandwidth_search, full_score
    from ._samples.normalizer import SampleNormalizer
    from ._samples.selector import GeneSelector, moderated_f
    from ._samples.stabilizer import VarianceStabilizer
    from ._transformers.between import BetweenArrayNormalizer
    from ._transformers.loess import LoessNormalizer
    from ._transformers.probes import ProbeSummarizer
    from ._transformers.statistics import GeneZScoreTransformer, ZStatisticTransformer

__all__ = [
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
    "ZStatisticTransformer",
    "__version__",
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

_HOMES = {
    "CorrelatedGenewiseVariance": "._estimators.correlated",
    "GenewiseVarianceRegressor": "._estimators.kernel",
    "NaiveVarianceRegressor": "._estimators.naive",
    "REMLGenewiseVariance": "._estimators.reml",
    "SIMEXVarianceRegressor": "._estimators.simex",
    "asymptotic_variance": "._inference.bands",
    "confidence_band": "._inference.bands",
    "DifferentialExpression": "._inference.genes.differential",
    "power_gain": "._inference.genes.power",
    "significance_counts": "._inference.genes.power",
    "rank_normalizations": "._inference.ranking",
    "validation_test": "._inference.validation",
    "DataWarning": "._messages",
    "GeneKFold": "._model_selection",
    "bandwidth_search": "._model_selection",
    "full_score": "._model_selection",
    "SampleNormalizer": "._samples.normalizer",
    "GeneSelector": "._samples.selector",
    "moderated_f": "._samples.selector",
    "VarianceStabilizer": "._samples.stabilizer",
    "BetweenArrayNormalizer": "._transformers.between",
    "LoessNormalizer": "._transformers.loess",
    "ProbeSummarizer": "._transformers.probes",
    "GeneZScoreTransformer": "._transformers.statistics",
    "ZStatisticTransformer": "._transformers.statistics",
}


# The command must be running, and able to catch Ctrl-C, before scikit-learn starts to load.
def __getattr__(name: str) -> Any:
    if name in ("datasets", "io", "plot"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
