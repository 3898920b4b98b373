"""Missing values that follow the intensity, and arrays that lack genes together."""

from __future__ import annotations

from ..._core.missing.detection import shares_missing
from ..._core.segments import Segments
from ..._messages import listing, option
from ..missing import seen_means
from .answer import Answer, Check

_MOST_NAMED = 4


def check_missing(answer: Answer) -> Check:
    table, model = answer.table, answer.fitted.model
    means = seen_means(table, answer.fitted.by_array)
    share = 1 - len(means.y) / (len(means) * means.n_arrays_in_use())
    if model.detection is not None and (blocks := model.detection.blocks):
        names = "; ".join(
            listing(answer.fitted.units.labels[own], 3) for own in blocks[:_MOST_NAMED]
        )
        return Check(
            share,
            True,
            f"{len(blocks)} set(s) of arrays lack genes together, as a TMT plex does ({names}). "
            "That is one event, so a gene that a whole group lacks in this way is not tested.",
        )
    if share > 0 and not answer.reads_missing and table.one_colour:
        level = model.intensity if table.has_intensity else Segments(means.n_values).mean(means.y)
        if shares := shares_missing(means, level):
            return Check(
                share,
                False,
                f"Missing values follow the intensity: {shares[0]:.0%} are missing in the dimmest "
                f"third of the genes, and {shares[1]:.0%} in the brightest. Ignoring them "
                "understates changes, and skips genes that one group lacks. To read them as low "
                f"values, pass {option('missing', 'informative')}.",
            )
    return Check(share, True, f"{share:.0%} of the values are missing.")
