"""Release 0.3.0 raised each gene's counts to a power, and the models that it saved still do."""

from __future__ import annotations

import numpy as np

from .._core.types import Floats


def raised_to_power(
    y: Floats, offset: Floats, dispersion: Floats, power: Floats, anchor: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the transformed counts, with their offsets and dispersions.

    They are rescaled so that at the log2 expression `anchor` their variance is again μ + φμ², now
    with λ²φ for φ. The power λ and the anchor are (n_genes, 1).
    """
    log_rescaling = (1 - power) * (np.log(2) * anchor) - 2 * np.log(power)
    y = np.exp(offset + log_rescaling + power * (np.log(y + (1 - power) / 2) - offset))
    return y, offset + log_rescaling, dispersion * power**2
