"""Save one small fitted model of each kind, with its output, in new folders.

Usage: python -m tests.saved_models.save
The folders are named after the version.
"""

from pathlib import Path

import joblib
import numpy as np
import pandas as pd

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
SAMPLE_MODELS = [sg.SampleNormalizer(), sg.VarianceStabilizer(), sg.GeneSelector(k=5)]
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


def arguments(model, table):
    """What the model's `fit` takes."""
    if type(model) not in map(type, SAMPLE_MODELS):
        return [table]
    experiment = sg.io.Experiment.from_table(table)
    return experiment.values.T, experiment.design["condition"]


def output(model, table):
    if len(given := arguments(model, table)) > 1:
        return model.transform(given[0])
    if hasattr(model, "predict"):
        return np.append(model.predict(table), model.score(table))
    if hasattr(model, "transform"):
        return model.transform(table).select_dtypes("float").to_numpy()
    return model.select(1).select_dtypes("number").to_numpy()


def worked_out_anew(genes):
    """What a gene test computes from its saved state, rather than stores."""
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
    return table.assign(gene="g" + (row // 4).astype(str), replicate=row % 4).drop(
        columns="intensity"
    )


def counts():
    design = pd.DataFrame({"condition": list("aaaabbbb"), "patient": list("pqrspqrs")})
    random = np.random.default_rng(0)
    means = random.lognormal(4, 1.5, (80, 1)) * random.lognormal(0, 0.3, (80, 8))
    return sg.io.Experiment(random.poisson(means), design, scale="counts").to_table()


def save(name, table, models):
    folder = FOLDER / name
    folder.mkdir()
    table.round(4).to_csv(folder / "table.csv", index=False)
    table = pd.read_csv(folder / "table.csv")
    outputs = {}
    for model in models:
        kind = type(model).__name__
        joblib.dump(model.fit(*arguments(model, table)), folder / f"{kind}.joblib", compress=3)
        outputs[kind] = output(model, table)
        if hasattr(model, "posterior"):
            outputs["worked_out_anew"] = worked_out_anew(model)
    np.savez_compressed(folder / "outputs.npz", **outputs)


if __name__ == "__main__":
    version = sg.__version__
    save(version, arrays(30, rho=0.4, prior_df=5), MODELS)
    save(f"{version}-rho", arrays(60, rho=(0.1, 0.85), intensity_spread=0.25), RISING_RHO_MODELS)
    save(f"{version}-proteins", proteins(), PROTEIN_MODELS)
    save(f"{version}-samples", proteins(), SAMPLE_MODELS)
    save(f"{version}-peptides", peptides(), PEPTIDE_MODELS)
    save(f"{version}-counts", counts(), COUNT_MODELS)
