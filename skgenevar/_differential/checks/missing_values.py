"""The check for missing values that follow the intensity, and are ignored."""

from __future__ import annotations

from ..._core.missing.detection import missing_rates_by_intensity
from ..._core.segments import Segments
from ..._core.types import Bools, Labels
from ..._messages import listing, option
from ..._vocabulary import nouns
from ..families.base import observed_means
from .answer import Answer, Check

_MAX_PLEXES_NAMED = 4


def check_missing_values(answer: Answer) -> Check:
    """Fail if dim genes are missing more often, and the test ignores that.

    Also fail if the test reads missing values as low ones, and arrays look like plexes that no
    column declares. The figure is the share of the values that are missing.
    """
    table = answer.table
    means = observed_means(table, answer.log_values.by_array)
    share = 1 - len(means.y) / (len(means) * means.n_arrays_in_use())

    suspects = answer.family.suspected_plexes()
    if suspects:
        return Check.failing(share, _suspected_plexes_message(table.arrays, suspects))
    if share > 0 and table.plexes:
        return Check.passing(
            share,
            f"{share:.0%} of the values are missing. The {nouns.samples} of one "
            f"{listing(table.plexes)} may lack {nouns.genes} together. That is one event, so a "
            f"{nouns.gene} that a whole group lacks in this way is not tested.",
        )

    if share > 0 and table.kind.is_one_colour and not answer.family.models_missing_values:
        intensity = answer.fit.model.intensity
        if not table.has_intensity:
            intensity = Segments(means.n_values).mean(means.y)
        rates = missing_rates_by_intensity(means, intensity)
        if rates is not None:
            dim, bright = rates
            return Check.failing(
                share,
                f"Missing values follow the intensity: {dim:.0%} are missing in the dimmest third "
                f"of the {nouns.genes}, and {bright:.0%} in the brightest. Ignoring them "
                f"understates changes, and skips {nouns.genes} that one group lacks. To read them "
                f"as low values, pass {option('missing', 'informative')}.",
            )
    return Check.passing(share, f"{share:.0%} of the values are missing.")


def _suspected_plexes_message(arrays: Labels, suspects: list[Bools]) -> str:
    """Name the sets, and leave it to the user to say whether they were measured apart."""
    names = "; ".join(listing(arrays[plex], 3) for plex in suspects[:_MAX_PLEXES_NAMED])
    if len(suspects) == 1:
        sets = f"One set of {nouns.samples} lacks"
    else:
        sets = f"{len(suspects)} sets of {nouns.samples} each lack"
    return (
        f"{sets} many {nouns.genes} as a whole ({names}). The test counts each {nouns.sample}'s "
        f"missing value as evidence. That is right if those {nouns.genes} are really off, as in "
        f"another cell type, but gives false calls if the {nouns.samples} were measured apart, as "
        f"TMT plexes are. The values cannot tell which. Name each {nouns.sample}'s plex or batch "
        "in a column 'plex'; if all were measured together, give them all the same."
    )
