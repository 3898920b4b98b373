"""Write the simulated matrix and sample sheet in this folder: four patients, before and after."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER, N_GENES, N_CHANGED = Path(__file__).parent, 1000, 100

random = np.random.default_rng(0)
samples = pd.DataFrame(
    {"condition": ["control"] * 4 + ["treated"] * 4, "patient": ["p1", "p2", "p3", "p4"] * 2},
    index=pd.Index([f"s{number}" for number in range(1, 9)], name="sample"),
)
level = random.uniform(6, 14, (N_GENES, 1))
variance = (0.03 + 0.2 * np.exp((6 - level) / 2)) * 6 / random.chisquare(6, level.shape)
effect = random.laplace(size=level.shape) * (np.arange(N_GENES) < N_CHANGED)[:, None]
of_patient = np.tile(random.normal(0, 0.4, (N_GENES, 4)), 2)
values = random.normal(level + of_patient + effect * np.repeat([0, 1], 4), np.sqrt(variance))

genes = pd.Index([f"g{number}" for number in range(N_GENES)], name="gene")
pd.DataFrame(values, genes, samples.index).round(2).to_csv(FOLDER / "expression.csv")
samples.to_csv(FOLDER / "samples.csv")
