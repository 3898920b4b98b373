"""The likelihoods of the gene test, with a file for each. Only `choose_family` picks one."""

from __future__ import annotations

from typing import Literal, TypeAlias

from ..._data.kind import DataKind
from ..._messages import option
from ..._vocabulary import nouns
from ..model import Likelihood
from .base import Family
from .censored import Censored, CensoredLikelihood
from .gaussian import Gaussian, GaussianLikelihood
from .negative_binomial import NegativeBinomial, NegativeBinomialLikelihood

__all__ = ["LIKELIHOODS", "Family", "Missing", "choose_family"]

Missing: TypeAlias = Literal["ignore", "informative"]

# The name under which a saved model records each likelihood. These names must not change.
LIKELIHOODS: dict[str, type[Likelihood]] = {
    "gaussian": GaussianLikelihood,
    "censored": CensoredLikelihood,
    "negative_binomial": NegativeBinomialLikelihood,
}


def choose_family(kind: DataKind, missing: Missing = "ignore") -> type[Family]:
    """Return the family for this kind of data and this reading of its missing values."""
    if missing == "ignore":
        return NegativeBinomial if kind.is_counts else Gaussian
    if kind.is_counts:
        raise ValueError(
            f"Counts have no missing values: a zero is a count. Leave {option('missing')} out."
        )
    if not kind.is_one_colour:
        raise ValueError(
            f"{option('missing', 'informative')} is for one-colour signals, where a missing value "
            "suggests a low one. A missing log-ratio does not say which channel was low. Pass "
            f"{option('missing', 'ignore')}; or, if these are signals, give each {nouns.sample} a "
            "'condition' and no 'reference'."
        )
    return Censored
