"""The rules by which the kind of data is decided: are the values counts, logged, or log-ratios?

`RULES` has a list for each question, and the first rule that applies gives the answer. The user's
word comes first, then the sheet, then what the file declares, and last the look of the values. The
one exception is that values which cannot be logarithms outweigh a file that calls them so.

Each look is defined, with its thresholds, in `summary.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from .._core.types import Floats, Ints
from .._vocabulary import nouns
from .kind import Channels, Declared
from .summary import FEW_ROWS, FEW_VALUES, ValueSummary

Question: TypeAlias = Literal[
    "scale",
    "channels of a file's own columns",
    "channels under a sheet's reference",
    "channels under a loose reference",
    "channels",
]
Authority: TypeAlias = Literal["user", "sheet", "file", "values"]
Answer: TypeAlias = Literal["counts", "logged", "unlogged", "unlogged ratios", "one", "two"]


@dataclass(frozen=True)
class Evidence:
    """What a rule may look at. Whatever is not known keeps its default."""

    values: ValueSummary
    intensity: Floats | None = None  # Of each of those values.

    # The user's word, as in the arguments of `io.read_experiment`.
    scale: str | None = None
    log: bool | None = None
    base: float | None = None

    # The sheet.
    design_channels: Channels | None = None  # If it names conditions: two if references too.
    self_comparisons: Ints | None = None  # The arrays whose condition is the common reference.

    # The file.
    declared: Declared = field(default_factory=Declared)
    is_users_own: bool = False  # Whether a user wrote it, and not an instrument's program.


@dataclass(frozen=True)
class Rule:
    """If `applies` is true of the evidence, and no earlier rule's is, this is the answer."""

    authority: Authority
    name: str
    applies: Callable[[Evidence], object]
    answer: Answer
    because: str = ""  # The template of a clause for messages, in which `values` is the summary.
    is_mixed: bool = False  # Whether another sign points the other way.

    def reason(self, evidence: Evidence) -> str:
        """Return the clause that tells the user why the rule applied."""
        return nouns.fill(self.because, values=evidence.values)


def decide(question: Question, evidence: Evidence) -> Rule:
    """Return the first rule that applies. The last rule for each question always does."""
    return next(rule for rule in RULES[question] if rule.applies(evidence))


def _always(evidence: Evidence) -> bool:
    return True


def _may_hold_counts(evidence: Evidence) -> bool:
    """Return whether it is a user's own matrix. An instrument may give whole numbers too."""
    declared = evidence.declared
    return evidence.is_users_own and declared.assay != "proteomics" and declared.channels != "two"


# The scatter of unlogged values follows their size to the power 1, and that of logged values to
# the power 0 or less. Where the line is drawn between those depends on what the tail suggests.
_LEAST_POWER_WITH_TAIL = 0.3
_LEAST_POWER_WITHOUT_TAIL = 0.6

_SPAN = "{genes} lie from {values.span[0]:.3g} to {values.span[1]:.3g}"
_AROUND_ONE = "they lie around 1, like ratios, and none is negative"

_FILE_SAYS_ONE_COLOUR = Rule(
    "file", "one colour", lambda e: e.declared.channels == "one", "one", "the file says so"
)

RULES: dict[Question, tuple[Rule, ...]] = {
    # Asked once of a matrix from a file or from AnnData.
    "scale": (
        Rule("user", "scale is counts", lambda e: e.scale == "counts", "counts"),
        Rule("user", "log is true", lambda e: e.log, "unlogged"),
        Rule("user", "log is false", lambda e: e.log is not None, "logged"),
        Rule("user", "a base is given", lambda e: e.base is not None, "logged"),
        Rule(
            "file",
            "counts",
            lambda e: e.declared.values == "counts" and e.scale is None,
            "counts",
            "the format holds counts",
        ),
        Rule(
            "file",
            "counts, but log2 is asked for",
            lambda e: e.declared.values == "counts",
            "unlogged",
            "they are whole numbers",
        ),
        Rule(
            "values",
            "plainly counts",
            lambda e: e.scale is None and _may_hold_counts(e) and e.values.are_plainly_counts,
            "counts",
            "many are small whole numbers",
        ),
        Rule(
            "values",
            "whole numbers",
            lambda e: e.declared.values != "abundances" and e.values.look_like_counts,
            "unlogged",
            "they are whole numbers",
        ),
        Rule(
            "values",
            "too large for log2",
            lambda e: e.values.reach_beyond_log2,
            "unlogged",
            "they reach {values.highest:.6g}, which no log2 does",
        ),
        Rule("file", "a base is stated", lambda e: e.declared.base is not None, "logged"),
        Rule("values", "none", lambda e: len(e.values.rows) == 0, "logged", "there are no values"),
        Rule(
            "values",
            "many are negative",
            lambda e: e.values.negative_share > 0.05,
            "logged",
            _SPAN + ", and {values.negative_share:.0%} of the values are negative",
        ),
        Rule(
            "values",
            "declared ratios, roughly around 1",
            lambda e: e.declared.channels == "two" and e.values.lie_roughly_around_one,
            "unlogged ratios",
            _AROUND_ONE,
        ),
        Rule(
            "values",
            "closely around 1",
            lambda e: e.values.lie_closely_around_one,
            "unlogged ratios",
            _AROUND_ONE,
        ),
        Rule(
            "values",
            "shares of a whole",
            lambda e: e.values.are_shares,
            "unlogged ratios",
            "each row has the same sum or the same top, like shares",
        ),
        Rule("values", "few rows", lambda e: e.values.n_positive_rows < FEW_ROWS, "logged", _SPAN),
        Rule(
            "values",
            "long tail, scatter unknown",
            lambda e: e.values.have_long_tail and np.isnan(e.values.scatter_power),
            "unlogged",
            _SPAN + " and are skewed",
            is_mixed=True,
        ),
        Rule(
            "values",
            "long tail, scatter grows",
            lambda e: e.values.have_long_tail and e.values.scatter_power > _LEAST_POWER_WITH_TAIL,
            "unlogged",
            _SPAN + " and are skewed, and their scatter grows with their level",
        ),
        Rule(
            "values",
            "long tail, scatter does not grow",
            lambda e: e.values.have_long_tail,
            "logged",
            _SPAN + " and are skewed, and their scatter does not grow with their level",
            is_mixed=True,
        ),
        Rule(
            "values",
            "no tail, scatter unknown",
            lambda e: np.isnan(e.values.scatter_power),
            "logged",
            _SPAN + " and have no long tail",
        ),
        Rule(
            "values",
            "no tail, scatter grows",
            lambda e: e.values.scatter_power > _LEAST_POWER_WITHOUT_TAIL,
            "unlogged",
            _SPAN + " and have no long tail, and their scatter grows with their level",
            is_mixed=True,
        ),
        Rule(
            "values",
            "no tail, scatter does not grow",
            _always,
            "logged",
            _SPAN + " and have no long tail, and their scatter does not grow with their level",
        ),
    ),
    # The next three decide whether the design gets a column 'reference'. A column's name alone
    # does not make signals into log-ratios.
    #
    # Asked where no sheet names the groups: may the file's 'Cy5' and 'Cy3' be the two channels?
    "channels of a file's own columns": (
        Rule("file", "written by a program", lambda e: not e.is_users_own, "one"),
        Rule("values", "log-ratios", lambda e: e.values.look_like_log_ratios, "two"),
        Rule("values", "no log-ratios", _always, "one"),
    ),
    # Asked where a sheet has a column that is read as 'reference'.
    "channels under a sheet's reference": (
        _FILE_SAYS_ONE_COLOUR,
        Rule(
            "values",
            "many signals",
            lambda e: e.values.values.size >= FEW_VALUES and e.values.look_like_signals,
            "one",
            "the values are plainly signals",
        ),
        # Log-ratios of the reference against itself would be mere noise.
        Rule(
            "values",
            "self-comparisons agree",
            lambda e: e.self_comparisons is not None and e.values.agree_on(e.self_comparisons),
            "one",
            "the reference differs from itself",
        ),
        Rule("sheet", "a reference is named", _always, "two"),
    ),
    # Asked where a long table has no 'reference', but a column such as 'control' that could be it.
    "channels under a loose reference": (
        _FILE_SAYS_ONE_COLOUR,
        Rule("values", "signals", lambda e: e.values.look_like_signals, "one"),
        Rule("sheet", "a reference is named", _always, "two"),
    ),
    # Asked once of all data, as they are encoded.
    "channels": (
        Rule("sheet", "conditions and references", lambda e: e.design_channels == "two", "two"),
        Rule("sheet", "conditions alone", lambda e: e.design_channels == "one", "one"),
        _FILE_SAYS_ONE_COLOUR,
        Rule("values", "not all positive", lambda e: not e.values.are_nearly_all_positive, "two"),
        Rule(
            "values",
            "signals with no intensity",
            lambda e: e.intensity is None and e.values.look_like_signals,
            "one",
        ),
        Rule(
            "values",
            "their own intensity",
            lambda e: e.intensity is not None and e.values.follow(e.intensity),
            "one",
        ),
        Rule("values", "no signals", _always, "two"),
    ),
}
