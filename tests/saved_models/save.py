"""Save small fitted models of each kind, with their outputs, in folders named after the version.

Usage: python -m tests.saved_models.save
A folder that exists already is left as it is.
"""

import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skgenevar as sg

FOLDER = Path(__file__).parent
MODELS = [
    sg.GenewiseVarianceRegressor(),
    sg.CorrelatedGenewiseVariance(per_array=True),
    sg.REMLGenewiseVariance(prior_df="auto"),
    sg.NaiveVarianceRegressor(),
    sg.SIMEXVarianceRegressor(),
    sg.DifferentialExpression(),
    sg.ZStatisticTransformer(),
    sg.GeneZScoreTransformer(),
    sg.LoessNormalizer(),
    sg.BetweenArrayNormalizer(method="quantile"),
]
SAMPLE_MODELS = [
    sg.SampleNormalizer(),
    sg.VarianceStabilizer(),
    sg.GeneSelector(k=5),
]
PEPTIDE_MODELS = [sg.ProbeSummarizer()]
COUNT_MODELS = [sg.DifferentialExpression(subject="patient"), sg.GenewiseVarianceRegressor()]
# These hold fitted state that the defaults do not.
RISING_RHO_MODELS = [
    sg.CorrelatedGenewiseVariance(correlation="intensity"),
    sg.REMLGenewiseVariance(correlation="intensity"),
]
PROTEIN_MODELS = [
    sg.REMLGenewiseVariance(variance_covariates=["n_peptides"], covariates=["age"]),
    sg.DifferentialExpression(
        ("treated", "control"),
        covariates=["age"],
        subject="patient",
        weights="condition",
        variance_covariates=["n_peptides"],
        missing="informative",
    ),
]
# scikit-learn's own objects are not saved, since they are tied to its version. These are the
# pieces of ours that they hold.
SEARCH = GridSearchCV(
    make_pipeline(sg.LoessNormalizer(), sg.CorrelatedGenewiseVariance()),
    {"correlatedgenewisevariance__bandwidth": [1, 3]},
    scoring=sg.full_score,
    cv=sg.GeneKFold(3, shuffle=True, random_state=1),
)
SELECTION = SelectKBest(sg.moderated_f, k=5)


def arguments(model, table):
    """Return what the model's `fit` takes."""
    if type(model) not in map(type, [*SAMPLE_MODELS, SELECTION]):
        return [table]
    experiment = sg.io.Experiment.from_table(table)
    return experiment.values.T, experiment.design["condition"]


def output(model, table):
    """Return the numbers that a fitted model gives for the table."""
    given = arguments(model, table)
    if len(given) > 1:
        return model.transform(given[0])
    if hasattr(model, "predict"):
        return np.append(model.predict(table), model.score(table))
    if hasattr(model, "transform"):
        return model.transform(table).select_dtypes("float").to_numpy()
    return model.select(1).select_dtypes("number").to_numpy()


def worked_out_anew(genes):
    """Return what a gene test computes from its saved state, rather than stores."""
    results = genes.results_for(genes.contrast_)[["log_fold_change", "p_value"]]
    return results.join(genes.posterior()).to_numpy()


def arrays(n_genes, **design):
    table, _ = sg.datasets.make_microarray(n_genes, n_arrays=3, random_state=0, **design)
    return table.assign(gene="g" + table["gene"].astype(str), Cy5="a", Cy3="b")


def proteins():
    table, _ = sg.datasets.make_proteomics(60, n_samples=(8, 8), random_state=0)
    patient = (table["array"].str[1:].astype(int) - 1) // 2
    return table.assign(patient="p" + patient.astype(str), age=30 + 17 * patient % 40)


def peptides():
    table = proteins().drop(columns="n_peptides")
    row = table.groupby("gene", sort=False).ngroup()
    table = table.assign(gene="g" + (row // 4).astype(str), replicate=row % 4)
    return table.drop(columns="intensity")


def counts():
    design = pd.DataFrame({"condition": list("aaaabbbb"), "patient": list("pqrspqrs")})
    random = np.random.default_rng(0)
    means = random.lognormal(4, 1.5, (80, 1)) * random.lognormal(0, 0.3, (80, 8))
    return sg.io.Experiment(random.poisson(means), design, scale="counts").to_table()


def plexes():
    """Return three conditions in two plexes that each lack some proteins, with repeated runs."""
    random = np.random.default_rng(0)
    values = random.uniform(18, 28, (120, 1)) + random.normal(0, 0.4, (120, 12))
    values[:20, :6] = np.nan
    values[20:40, 6:] = np.nan
    design = pd.DataFrame({"condition": list("abc") * 4, "donor": list("pppqqqrrrrrr")})
    return sg.io.Experiment(values, design).to_table()


def save(name, table, models):
    folder = FOLDER / name
    if folder.exists():
        return
    folder.mkdir()
    table.round(4).to_csv(folder / "table.csv", index=False)
    table = pd.read_csv(folder / "table.csv")
    outputs = {}
    for model in models:
        kind = type(model).__name__
        fitted = clone(model).fit(*arguments(model, table))
        joblib.dump(fitted, folder / f"{kind}.joblib", compress=3)
        outputs[kind] = output(fitted, table)
        if hasattr(fitted, "posterior"):
            outputs["worked_out_anew"] = worked_out_anew(fitted)
    np.savez_compressed(folder / "outputs.npz", **outputs)


def save_search_pieces(name):
    """Save the splitter and the functions that a saved search or pipeline would name."""
    path = FOLDER / f"{name}-search.pickle"
    if not path.exists():
        joblib.dump([SEARCH.cv, SEARCH.scoring, SELECTION.score_func], path)


def main():
    warnings.simplefilter("error")
    version = sg.__version__
    save(version, arrays(30, rho=0.4, prior_df=5), MODELS)
    save(f"{version}-rho", arrays(60, rho=(0.1, 0.85), intensity_spread=0.25), RISING_RHO_MODELS)
    save(f"{version}-proteins", proteins(), PROTEIN_MODELS)
    save(f"{version}-samples", proteins(), SAMPLE_MODELS)
    save(f"{version}-peptides", peptides(), PEPTIDE_MODELS)
    save(f"{version}-counts", counts(), COUNT_MODELS)
    all_pairs = sg.DifferentialExpression("pairs", subject="donor", missing="informative")
    save(f"{version}-plexes", plexes(), [all_pairs])
    save_search_pieces(version)


if __name__ == "__main__":
    main()
