"""A floor on the p-value of a gap, which is a gene that has no value in one whole group.

The deviance D of such a gene is no χ². Instead u = exp(−D/2) is the probability of the gap itself
under the null hypothesis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..types import Floats

# Gaps are called on top of the other genes, and may add this share to a test's size.
_SHARE_OF_SIZE = 1 / 4
# The floor is tabulated at these deviances. At the last, u is near the smallest float.
_DEVIANCES = np.append(np.linspace(0, 10, 201) ** 2, 1400)


@dataclass(frozen=True)
class GapFloor:
    """The logarithm of the least p-value, at each of `_DEVIANCES`."""

    log_p: Floats

    @classmethod
    def from_null_rates(cls, gap_probability: Floats, n_genes: Floats) -> GapFloor:
        """Return the floor under which gaps add at most a quarter to the test's size.

        It is four times the share of null genes that are expected to have a gap this rare, and at
        least 2u − u², the probability of the gap in either of two groups.

        Parameters
        ----------
        gap_probability, n_genes : (n_bins, n_groups)
            For each bin of expression and each group.
        """
        u = np.exp(-_DEVIANCES / 2)
        in_either_group = u * (2 - u)
        # Gaps that are a little likelier count in part, since their probabilities are estimates.
        relative_rarity = np.minimum(u[:, None, None] / np.maximum(gap_probability, 1e-300), 1)
        as_rare = gap_probability * relative_rarity**3
        share_by_group = (as_rare * n_genes).sum(axis=1) / np.maximum(n_genes.sum(axis=0), 1)
        share_in_worst_two = np.sort(share_by_group, axis=1)[:, -2:].sum(axis=1)
        return cls(np.log(np.clip(share_in_worst_two / _SHARE_OF_SIZE, in_either_group, 1)))

    @classmethod
    def underflow_only(cls) -> GapFloor:
        """Return a floor that only keeps p above 0, for p-values that need no other."""
        return cls(-700 - _DEVIANCES / 1400)

    def least_p(self, deviance: Floats) -> Floats:
        """Return the floor at each deviance."""
        return np.exp(np.interp(deviance, _DEVIANCES, self.log_p))

    def deviance_at(self, p_value: float) -> float:
        """Return the deviance at which the floor is this p-value."""
        return float(np.interp(-np.log(p_value), -self.log_p, _DEVIANCES))
