"""Each gene's profile likelihood for one contrast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..types import Floats, Ints

# A bound is never quoted at a root above this share of the root at no change.
MAX_SHARE_OF_NULL_ROOT = 0.8


@dataclass(frozen=True)
class Profile:
    """The signed root r(δ) = sign(δ − δ̂) √D(δ) of each gene's deviance, as a broken line.

    D(δ) is the least deviance at the log2 change δ, less the least of all, over the gene's
    variance. The root rises with δ, is 0 at the estimate δ̂, and takes the place of t.

    Attributes
    ----------
    changes, roots : (n_genes, n_nodes)
        The nodes of the line, in rising order.
    unbounded : (n_genes,)
        Where a whole group has no value or no read, the root only tends to 0. This is then 1 if
        the change may be any larger, and −1 if it may be any smaller. Otherwise it is 0.
    """

    changes: Floats
    roots: Floats
    unbounded: Floats

    @classmethod
    def straight(cls, estimate: Floats, std_error: Floats, n_nodes: int = 2) -> Profile:
        """Return r(δ) = (δ − δ̂) / se, the profile of Gaussian values."""
        roots = np.tile(np.arange(n_nodes, dtype=float), (len(estimate), 1))
        changes = estimate[:, None] + std_error[:, None] * roots
        return cls(changes, roots, np.zeros(len(estimate)))

    @classmethod
    def of_a_gap(cls, null_root: Floats, plateau_start: Floats, n_nodes: int) -> Profile:
        """Return a profile that falls straight from the size `null_root` at δ = 0 to a plateau."""
        direction = np.sign(plateau_start)
        position = np.linspace(-1, 2, n_nodes)  # 0 is no change, and 1 the start of the plateau.
        position = np.where(plateau_start[:, None] > 0, position, position[::-1])
        roots = -(direction * null_root)[:, None] * np.maximum(1 - position, 0)
        return cls(plateau_start[:, None] * position, roots, direction)

    def __len__(self) -> int:
        """Return the number of genes."""
        return len(self.unbounded)

    def select(self, genes: Ints | slice) -> Profile:
        """Return these genes."""
        return Profile(self.changes[genes], self.roots[genes], self.unbounded[genes])

    def root_at(self, changes: Floats) -> Floats:
        """Return r(δ) at (n_genes, n_points) changes."""
        roots = _interpolate_rows(self.changes, self.roots, changes)
        is_past_plateau = roots * self.unbounded[:, None] > 0
        return np.where(is_past_plateau, 0.0, roots)

    def root_at_zero(self) -> Floats:
        """Return each gene's r(0), the statistic for no change with its sign reversed."""
        return self.root_at(np.zeros((len(self), 1)))[:, 0]

    def change_at(self, root: Floats) -> Floats:
        """Return the change at which each gene has this root; infinite if it never does."""
        change = _interpolate_rows(self.roots, self.changes, root[:, None])[:, 0]

        # A root that only tends to 0 is nearly flat at its end, so it is not extrapolated far.
        first = self.changes[:, 0]
        last = self.changes[:, -1]
        margin = np.where(self.unbounded == 0, np.inf, (last - first) / 4)
        change = np.clip(change, first - margin, last + margin)

        is_beyond_nodes = np.where(
            self.unbounded > 0, root < self.roots[:, 0], root > self.roots[:, -1]
        )
        is_past_plateau = root * self.unbounded > 0
        is_never_reached = (self.unbounded != 0) & (is_beyond_nodes | is_past_plateau)
        return np.where(is_never_reached, np.copysign(np.inf, root), change)

    def estimate(self, gap_probability: float = 0.1) -> Floats:
        """Return δ̂; or where that is infinite, a bound.

        The bound is the change at which a group with no value or no read has the probability
        `gap_probability`. If that is about as likely with no change, the bound lies just off 0.
        """
        root_of_bound = np.minimum(
            np.sqrt(-2 * np.log(gap_probability)),
            MAX_SHARE_OF_NULL_ROOT * np.abs(self.root_at_zero()),
        )
        return self.change_at(-self.unbounded * root_of_bound)

    def std_error(self) -> Floats:
        """Return half the distance from r = −1 to r = 1; NaN where the change is unbounded."""
        ones = np.ones(len(self))
        half_width = (self.change_at(ones) - self.change_at(-ones)) / 2
        return np.where(self.unbounded == 0, half_width, np.nan)


def _interpolate_rows(x: Floats, y: Floats, points: Floats) -> Floats:
    """Read each row's broken line at that row's points, continuing it straight beyond its ends."""
    slope = np.diff(y, axis=1) / np.maximum(np.diff(x, axis=1), 1e-12)
    intercept = y[:, :-1] - slope * x[:, :-1]
    if x.shape[1] == 2:
        return intercept + slope * points
    piece = np.zeros(points.shape, dtype=np.int8)
    for inner_node in x.T[1:-1]:
        piece += points > inner_node[:, None]
    flat_index = piece + slope.shape[1] * np.arange(len(x))[:, None]
    return intercept.take(flat_index) + slope.take(flat_index) * points
