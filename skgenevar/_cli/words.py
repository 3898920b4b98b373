"""Options that take several words: contrasts, and lists of columns."""

from __future__ import annotations

from argparse import Namespace
from fractions import Fraction
from itertools import takewhile
from pathlib import Path
from typing import Any


def return_files(options: Namespace) -> None:
    """Give the inputs back the files that such an option swallowed by standing before them."""
    files: list[str] = []
    for words in contrast_words(options):
        one_word = len(words) == 2 and not options.inputs and Path(words[1]).is_file()
        n_own = max(len(list(takewhile(_weight, words))), 1 if one_word else 2)
        files += words[n_own:]
        del words[n_own:]
    for name in "covariates", "factors", "variance_covariates":
        words = getattr(options, name, [])
        n_own = 1 + len(list(takewhile(lambda word: not Path(word).is_file(), words[1:])))
        files += words[n_own:]
        del words[n_own:]
    options.inputs = [*options.inputs, *map(Path, files)]


def contrast_words(options: Namespace) -> list[list[str]]:
    given = getattr(options, "contrast", None), *getattr(options, "or_contrast", [])
    return [words for words in given if words]


def contrast_of(options: Namespace, samples: set[Any]) -> Any:
    """The contrast, as `DifferentialExpression` takes it."""
    contrasts = [_contrast(words, samples) for words in contrast_words(options)]
    return contrasts if len(contrasts) > 1 else next(iter(contrasts), None)


def covariates_of(options: Namespace) -> list[str] | None:
    return [*options.covariates, *options.factors] or None


def variance_covariates_of(options: Namespace) -> list[str] | None:
    return [name for name in options.variance_covariates if name != "none"] or None


def _contrast(words: list[str], samples: set[Any]) -> Any:
    weights = [_weight(word) for word in words]
    # Samples may be called dose=0 and dose=1.
    if all(weights) and not samples.issuperset(words):
        return dict(pair for pair in weights if pair)
    return words[0] if len(words) == 1 else tuple(words)


def _weight(word: str) -> tuple[str, float] | None:
    name, _, number = word.rpartition("=")
    try:
        return (name, float(Fraction(number))) if name else None
    except (ValueError, ZeroDivisionError):
        return None
