"""The private module paths that models saved by releases 0.1.0 to 0.3.0 name.

None of these modules exists any more. When pickle imports one, it gets a stand-in that holds
today's public classes, and an `OldRecord` class in the place of each private one.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the public names that it defined.
_PUBLIC_NAMES = {
    "_estimators.correlated": ["CorrelatedGenewiseVariance"],
    "_estimators.kernel": ["GenewiseVarianceRegressor"],
    "_estimators.naive": ["NaiveVarianceRegressor"],
    "_estimators.reml": ["REMLGenewiseVariance"],
    "_estimators.simex": ["SIMEXVarianceRegressor"],
    "_inference.differential": ["DifferentialExpression"],
    "_inference.genes.differential": ["DifferentialExpression"],
    "_matrix.experiment": ["io.Experiment"],
    "_model_selection": ["GeneKFold", "full_score"],
    "_samples.normalizer": ["SampleNormalizer"],
    "_samples.selector": ["GeneSelector", "moderated_f"],
    "_samples.stabilizer": ["VarianceStabilizer"],
    "_transformers.between": ["BetweenArrayNormalizer"],
    "_transformers.loess": ["LoessNormalizer"],
    "_transformers.probes": ["ProbeSummarizer"],
    "_transformers.statistics": ["GeneZScoreTransformer", "ZStatisticTransformer"],
}

# Each old module, and its private classes that a saved gene test holds.
_PRIVATE_NAMES = {
    "_core.counts.likelihood": ["CountLikelihood"],
    "_core.counts.reads": ["Reads"],
    "_core.genes.array_means": ["ArrayMeans"],
    "_core.genes.detection": ["Counts", "Detection"],
    "_core.genes.linear_model": ["LinearModel"],
    "_core.genes.presence": ["Presence"],
    "_core.genes.prior": ["MeanSquare"],
    "_core.genes.statistics": ["Variances"],
    "_inference.genes.model": ["GeneModel"],
    "_table.covariates": ["Term"],
    "_table.design": ["Design"],
}

_PREFIX = "skgenevar."


class OldRecord:
    """The fields of a private object from an old saved model, until they are migrated."""


class _OldModuleImporter:
    """A finder and loader for `sys.meta_path`, which knows only the old paths."""

    def __init__(self) -> None:
        self._paths = set()
        for path in [*_PUBLIC_NAMES, *_PRIVATE_NAMES]:
            parts = path.split(".")
            for depth in range(1, len(parts) + 1):
                self._paths.add(_PREFIX + ".".join(parts[:depth]))
        self._paths.remove(_PREFIX + "_core")  # This parent is still a real package.

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._paths:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave the empty module to Python."""

    def exec_module(self, module: ModuleType) -> None:
        old_path = module.__name__.removeprefix(_PREFIX)
        for public_name in _PUBLIC_NAMES.get(old_path, []):
            home, _, name = (_PREFIX + public_name).rpartition(".")
            setattr(module, name, getattr(import_module(home), name))
        for name in _PRIVATE_NAMES.get(old_path, []):
            setattr(module, name, type(name, (OldRecord,), {"__module__": module.__name__}))


def install() -> None:
    """Make the old paths importable."""
    # It goes first, or a folder that an upgrade left behind would pass for the old package.
    sys.meta_path.insert(0, _OldModuleImporter())
