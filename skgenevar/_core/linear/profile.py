"""What each gene's data say about every possible size of its change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..types import Floats, Ints


@dataclass(frozen=True)
class Profile:
    """The signed root of a gene's deviance, as a broken line that rises with the change.

    It is 0 at the estimate. Where a whole group is missing, it only tends to 0: `side` is then 1
    if the change may be any larger, and −1 if it may be any smaller.
    """

    changes: Floats  # Genes × nodes, rising.
    roots: Floats
    side: Floats

    @classmethod
    def straight(cls, change: Floats, error: Floats, n_nodes: int = 2) -> Profile:
        """That of a gene with no missing value."""
        roots = np.tile(np.arange(n_nodes, dtype=float), (len(change), 1))
        return cls(change[:, None] + error[:, None] * roots, roots, np.zeros(len(change)))

    @classmethod
    def of_a_gap(cls, root: Floats, reach: Floats, n_nodes: int) -> Profile:
        """One that has this size of root at no change, and falls to 0 at the change `reach`."""
        share = np.linspace(-1, 2, n_nodes)
        share = np.where(reach[:, None] > 0, share, share[::-1])
        roots = -(np.sign(reach) * root)[:, None] * np.maximum(1 - share, 0)
        return cls(reach[:, None] * share, roots, np.sign(reach))

    def __len__(self) -> int:
        return len(self.side)

    def rows(self, chosen: Ints | slice) -> Profile:
        return Profile(self.changes[chosen], self.roots[chosen], self.side[chosen])

    def root_at(self, changes: Floats) -> Floats:
        """`changes` has a row for each gene."""
        roots, side = _read_lines(self.changes, self.roots, changes), self.side[:, None]
        return np.where(roots * side > 0, 0.0, roots)

    def change_at(self, root: Floats) -> Floats:
        """The inverse, for one root a gene; infinite where the deviance never gets there."""
        change = _read_lines(self.roots, self.changes, root[:, None])[:, 0]
        # A root that only tends to 0 is nearly flat at its end, and would lead far away.
        first, last = self.changes[:, 0], self.changes[:, -1]
        room = np.where(self.side == 0, np.inf, (last - first) / 4)
        change = np.clip(change, first - room, last + room)
        past_plateau = np.where(self.side > 0, root < self.roots[:, 0], root > self.roots[:, -1])
        unbounded = (self.side != 0) & (past_plateau | (root * self.side > 0))
        return np.where(unbounded, np.copysign(np.inf, root), change)

    def estimate(self, chance: float = 0.1) -> Floats:
        """The change; or, as a bound, the one at which the group's absence has this chance.

        If it is about that likely with no change at all, the bound lies just off 0.
        """
        at_zero = np.abs(self.root_at(np.zeros((len(self), 1)))[:, 0])
        return self.change_at(-self.side * np.minimum(np.sqrt(-2 * np.log(chance)), 0.8 * at_zero))

    def std_error(self) -> Floats:
        one = np.ones(len(self))
        return np.where(self.side == 0, (self.change_at(one) - self.change_at(-one)) / 2, np.nan)


def _read_lines(x: Floats, y: Floats, at: Floats) -> Floats:
    """Each row's broken line at that row's points, carried on straight beyond its ends."""
    slope = np.diff(y, axis=1) / np.maximum(np.diff(x, axis=1), 1e-12)
    intercept = y[:, :-1] - slope * x[:, :-1]
    if x.shape[1] == 2:
        return intercept + slope * at
    piece = np.zeros(at.shape, dtype=np.int8)
    for joint in x.T[1:-1]:
        piece += at > joint[:, None]
    place = piece + slope.shape[1] * np.arange(len(x))[:, None]
    return intercept.take(place) + slope.take(place) * at
