"""The transformers for samples × genes: the evenness of the noise, and held-out AUC."""

from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, show, simulate
from real_data import load_matrix, require_data
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgenevar as sg

N_KEPT = 20


def unevenness(X: pd.DataFrame, y: pd.Series, level: pd.Series) -> float:
    """The greatest over the least median standard deviation within groups, by tenths of level."""
    groups = X.groupby(y)
    df = (groups.count() - 1).clip(lower=0)
    sd = np.sqrt((groups.var() * df).sum() / df.sum())
    by_tenth = sd.groupby(pd.qcut(level, 10), observed=True).median()
    return by_tenth.max() / by_tenth.min()


def stabilisation() -> None:
    rows = []
    for name in "lfqbench", "berg_peptides", "prostate", "leukaemia", "ramus", "tmt_ecoli", "csf":
        values, design = load_matrix(name)
        X, y = values.T, design["condition"]
        stable = sg.VarianceStabilizer().set_output(transform="pandas").fit_transform(X, y)
        before, after = (unevenness(each, y, X.mean()) for each in (X, stable))
        rows.append({"data": name, "before": before, "after": after})
    show("Greatest ÷ least standard deviation over tenths of intensity", rows)


def auc_run(seed: int, X: Any, y: Any, n: int) -> list[float]:
    random = np.random.default_rng(seed)
    train = np.concatenate([random.choice(np.flatnonzero(y == k), n, False) for k in (0, 1)])
    X, test = sg.SampleNormalizer().fit(X[train]).transform(X), ~np.isin(np.arange(len(y)), train)
    scores = []
    for selector in sg.GeneSelector(N_KEPT), SelectKBest(f_classif, k=N_KEPT):
        model = make_pipeline(selector, StandardScaler(), LogisticRegression())
        model.fit(X[train], y[train])
        scores.append(roc_auc_score(y[test], model.decision_function(X[test])))
    return scores


def tasks() -> dict[str, tuple[Any, Any]]:
    """On the complete genes, since f_classif takes no missing value."""
    values, design = load_matrix("leukaemia")
    group = design["condition"]
    is_b = group.isin(["B_NEG", "B_BCR_ABL"])
    proteins, sheet = load_matrix("csf")
    return {
        "leukaemia, T against B": (values.T, group.str.startswith("T")),
        "leukaemia, BCR/ABL": (values.T[is_b], group[is_b] == "B_BCR_ABL"),
        "csf": (proteins.dropna().T, sheet["condition"] == "control"),
    }


def main() -> None:
    options = option_parser(__doc__).parse_args()
    require_data()
    stabilisation()
    n_runs, rows = 10 if options.quick else 200, []
    for name, (X, y) in tasks().items():
        for n in 3, 5, 10:
            runs = simulate(
                name, auc_run, n_runs, options.jobs, X=X.to_numpy(), y=y.to_numpy(), n=n
            )
            gain, (ours, plain) = runs[:, 0] - runs[:, 1], runs.mean(axis=0)
            means = {"data": name, "samples a class": n, "GeneSelector": ours, "f_classif": plain}
            rows.append(means | {"gain": f"{gain.mean():.3f} ± {gain.std() / n_runs**0.5:.3f}"})
    show("Held-out AUC", rows, "{:.3f}")


if __name__ == "__main__":
    main()
