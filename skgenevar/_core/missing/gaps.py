"""The least p-value of a gap: a gene that one whole group lacks.

Such a gene's likelihood ratio is no χ², but the chance u of the gap itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..types import Floats

# Gaps are called on top of the other genes, and may add this share to a test's size.
_SHARE_OF_SIZE = 1 / 4
_DEVIANCES = np.append(np.linspace(0, 10, 201) ** 2, 1400)


@dataclass(frozen=True)
class Gaps:
    log_p: Floats  # At each of _DEVIANCES.

    @classmethod
    def among(cls, chance: Floats, n_genes: Floats) -> Gaps:
        """From the chance of a gap, and the number of genes, in each bin of levels and group."""
        u = np.exp(-_DEVIANCES / 2)
        in_either_group = u * (2 - u)
        # Gaps that are a little likelier count in part, since their chances are estimates.
        as_rare = chance * np.minimum(u[:, None, None] / np.maximum(chance, 1e-300), 1) ** 3
        share = (as_rare * n_genes).sum(axis=1) / np.maximum(n_genes.sum(axis=0), 1)
        among_all_genes = np.sort(share, axis=1)[:, -2:].sum(axis=1) / _SHARE_OF_SIZE
        return cls(np.log(np.clip(among_all_genes, in_either_group, 1)))

    @classmethod
    def none(cls) -> Gaps:
        """No floor, for a p-value that already is the chance of the gap."""
        return cls(-700 - _DEVIANCES / 1400)

    def least_p(self, deviance: Floats) -> Floats:
        return np.exp(np.interp(deviance, _DEVIANCES, self.log_p))

    def deviance_at(self, p_value: float) -> float:
        return float(np.interp(-np.log(p_value), -self.log_p, _DEVIANCES))
