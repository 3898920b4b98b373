"""Simulated counts, whose truth is known."""

import numpy as np
import pandas as pd

from skgenevar.io import Experiment


def dispersion(x):
    """A typical gene's, at the log2 of its mean count."""
    return 0.04 + 0.2 / (1 + 2 ** (x - 4))


def counts_for(
    design, n_genes=2000, seed=0, *, depths=1, changes=0, effects=None, noise=1, prior_df=8, level=6
):
    """Genes × arrays. `changes` are in log2, and `effects` gives columns' levels a random one."""
    random, shape = np.random.default_rng(seed), (n_genes, len(design))
    x = random.normal(level, 2.5, (n_genes, 1))
    own = 1 if prior_df == np.inf else prior_df / random.chisquare(prior_df, (n_genes, 1))
    logs = x + changes + np.zeros(shape)
    for name, sd in (effects or {}).items():
        codes = pd.factorize(design[name])[0]
        logs += sd * np.sqrt(own) * random.normal(size=(n_genes, codes.max() + 1))[:, codes]
    phi = np.broadcast_to(dispersion(x) * own * noise, shape)
    counts = random.poisson(2**logs * depths * random.gamma(1 / phi, phi))
    return pd.DataFrame(counts, [f"g{i}" for i in range(n_genes)], design.index)


def counted(design, *args, **options):
    return Experiment(counts_for(design, *args, **options), design, scale="counts")
