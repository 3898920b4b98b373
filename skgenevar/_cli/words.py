"""Options that take several words: contrasts, and lists of columns."""

from __future__ import annotations

import shlex
from argparse import Namespace
from fractions import Fraction
from itertools import takewhile
from pathlib import Path
from typing import Any

from .._types import ContrastLike


def return_files(options: Namespace) -> None:
    """Give the inputs back the files that such an option swallowed by standing before them."""
    files: list[str] = []
    for words in contrast_words(options):
        one_word = len(words) == 2 and not options.inputs and Path(words[1]).is_file()
        n_own = max(len(list(takewhile(_weight, words))), 1 if one_word else 2)
        if stray := [word for word in words[n_own:] if not Path(word).exists()]:
            raise ValueError(
                f"--contrast {shlex.join(words)} has a word too many: {stray[0]!r} is no file. It "
                "takes two conditions, weights such as A=1 B=-1, or one word. Quote a name that "
                "holds a space, and repeat --contrast for another comparison."
            )
        files += words[n_own:]
        del words[n_own:]
    for name in "covariates", "factors", "variance_covariates":
        words = getattr(options, name, [])
        n_own = 1 + len(list(takewhile(lambda word: not Path(word).is_file(), words[1:])))
        files += words[n_own:]
        del words[n_own:]
    options.inputs = [*options.inputs, *map(Path, files)]


def contrast_words(options: Namespace) -> list[list[str]]:
    return [*getattr(options, "contrast", []), *getattr(options, "or_contrast", [])]


def contrasts_of(options: Namespace, samples: set[Any]) -> list[ContrastLike | None]:
    """The contrast of each list of genes, as `DifferentialExpression` takes it."""
    distinct = dict.fromkeys(map(tuple, contrast_words(options)))
    contrasts = [_contrast(list(words), samples) for words in distinct]
    if not options.or_contrast or len(contrasts) == 1:
        return contrasts or [None]
    if len(options.contrast) > 1:
        raise ValueError(
            "--or-contrast joins one --contrast in an F-test, and a repeated --contrast asks for "
            "a list for each. Do those in two runs."
        )
    return [contrasts]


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
