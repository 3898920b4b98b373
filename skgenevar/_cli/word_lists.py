"""Reading the options that take several words: contrasts, and lists of columns.

Not every command has these options, so they are read with a default.
"""

from __future__ import annotations

import shlex
from argparse import Namespace
from collections.abc import Hashable, Set
from fractions import Fraction
from itertools import takewhile
from pathlib import Path

from .._types import ContrastLike, OneContrast

_COLUMN_LISTS = ("covariates", "factors", "variance_covariates")


def reclaim_input_files(options: Namespace) -> None:
    """Move to `inputs` the files that such an option swallowed, by standing just before them."""
    files = []
    for words in _contrast_words(options):
        n_kept = _length_of_contrast(words, has_inputs=bool(options.inputs))
        _refuse_stray_words(words, n_kept)
        files += words[n_kept:]
        del words[n_kept:]
    for name in _COLUMN_LISTS:
        words = getattr(options, name, [])
        # The first word is a column, even if a file has its name.
        further_columns = list(takewhile(lambda word: not Path(word).is_file(), words[1:]))
        n_kept = 1 + len(further_columns)
        files += words[n_kept:]
        del words[n_kept:]
    options.inputs = [*options.inputs, *map(Path, files)]


def contrasts_of(options: Namespace, conditions: Set[Hashable]) -> list[ContrastLike | None]:
    """Return the contrast of each list of genes, as `DifferentialExpression` takes it."""
    distinct_words = dict.fromkeys(tuple(words) for words in _contrast_words(options))
    contrasts = [_parse_contrast(words, conditions) for words in distinct_words]
    if not contrasts:
        return [None]
    if not options.or_contrast or len(contrasts) == 1:
        return list(contrasts)
    if len(options.contrast) > 1:
        raise ValueError(
            "--or-contrast joins one --contrast in an F-test, and a repeated --contrast asks for "
            "a list for each. Do those in two runs."
        )
    return [contrasts]  # One F-test of them all.


def possible_slopes(options: Namespace) -> list[str]:
    """Return the names that are slopes if they are columns of numbers."""
    one_word_contrasts = [words[0] for words in _contrast_words(options) if len(words) == 1]
    names = [*getattr(options, "covariates", []), *one_word_contrasts]
    return [name for name in names if name not in factors_of(options)]


def factors_of(options: Namespace) -> list[str]:
    return getattr(options, "factors", [])


def covariates_of(options: Namespace) -> list[str]:
    return [*options.covariates, *options.factors]


def variance_covariates_of(options: Namespace) -> list[str]:
    """Return the columns of --variance-covariates, to which 'none' adds none."""
    return [name for name in options.variance_covariates if name != "none"]


def _contrast_words(options: Namespace) -> list[list[str]]:
    """Return the words of each --contrast and --or-contrast: the very lists that are stored."""
    return [*getattr(options, "contrast", []), *getattr(options, "or_contrast", [])]


def _length_of_contrast(words: list[str], *, has_inputs: bool) -> int:
    """Return how many of the words after --contrast belong to it."""
    n_weights = len(list(takewhile(_parse_weight, words)))
    is_word_and_input = len(words) == 2 and not has_inputs and Path(words[1]).is_file()
    return max(n_weights, 1 if is_word_and_input else 2)


def _refuse_stray_words(words: list[str], n_kept: int) -> None:
    """Raise an error if a word after the contrast is not an input."""
    for word in words[n_kept:]:
        if not Path(word).exists():
            raise ValueError(
                f"--contrast {shlex.join(words)} has a word too many: {word!r} is no file. It "
                "takes two conditions, weights such as A=1 B=-1, or one word. Quote a name that "
                "holds a space, and repeat --contrast for another comparison."
            )


def _parse_contrast(words: tuple[str, ...], conditions: Set[Hashable]) -> OneContrast:
    """Return weights by condition, a single name, or a pair of conditions."""
    weights = [weight for weight in map(_parse_weight, words) if weight is not None]
    # Conditions may themselves be called dose=0 and dose=1.
    are_conditions = all(word in conditions for word in words)
    if len(weights) == len(words) and not are_conditions:
        return dict(weights)
    return words[0] if len(words) == 1 else words


def _parse_weight(word: str) -> tuple[str, float] | None:
    """Return the condition and the weight of a word such as B=-1/2, or None for any other."""
    condition, _, number = word.rpartition("=")
    if not condition:
        return None
    try:
        return condition, float(Fraction(number))
    except (ValueError, ZeroDivisionError):
        return None
