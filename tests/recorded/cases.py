"""Small seeded fits that cover every estimator, kind of data and design.

Each case is a function that returns a dictionary of arrays. The cases use only public names, so
they hold however the package is arranged inside. They record no messages.

A change of the input in its last digit should move a case's results by much less than the
tolerance of the test. Some seeds were chosen for that. The gene test and the REML fit iterate, and
can magnify rounding errors to 1e-6 or so; their cases are marked with `sensitive_case`.
"""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skgenevar as sg
from skgenevar._cli import main as run_skgenevar  # The entry point of the installed command.

EXAMPLES = Path(__file__).parents[2] / "examples" / "data"
INTENSITIES = np.linspace(6.5, 15.5, 19)
LOG_COUNTS = np.linspace(3, 11, 17)
CASES = {}
SENSITIVE_CASES = set()


def case(function):
    """Register a case under the name of its function."""
    CASES[function.__name__] = function
    return function


def sensitive_case(function):
    """Register a case whose eighth digit can depend on the processor or on a library's version."""
    SENSITIVE_CASES.add(function.__name__)
    return case(function)


# Simulated data


def spots(seed=0, n_genes=150, **options):
    """A long table of two-colour arrays with correlated replicate spots."""
    options = {"rho": 0.4, "intensity_spread": 0.5, **options}
    table, _ = sg.datasets.make_microarray(n_genes, random_state=seed, **options)
    return table


def with_samples(table, red, green):
    """Name the samples in the two channels of each array."""
    position, _ = pd.factorize(table["array"], sort=True)
    return table.assign(condition=np.array(red)[position], reference=np.array(green)[position])


def dye_swaps(seed=0):
    """Six arrays, of which every second has its dyes swapped."""
    table = spots(seed, n_arrays=6, prior_df=6)
    table = with_samples(table, ["mutant", "wild"] * 3, ["wild", "mutant"] * 3)
    table.loc[table["condition"] == "wild", "log_ratio"] *= -1
    return table


def sheet(conditions, **columns):
    """A sample sheet. Each letter of `conditions` is the condition of one sample."""
    samples = [f"s{number}" for number in range(len(conditions))]
    return pd.DataFrame({"condition": list(conditions), **columns}, index=samples)


def true_levels(design, random, n_genes, lowest, highest):
    """Log2 levels of genes × samples, with changed genes and any effects of subjects."""
    levels = random.uniform(lowest, highest, (n_genes, 1)) + np.zeros(len(design))
    condition, names = pd.factorize(design["condition"])
    n_changed = n_genes // 6
    levels[:n_changed] += random.normal(0, 1, (n_changed, len(names)))[:, condition]
    for column in ("subject", "batch"):
        if column in design:
            group, names = pd.factorize(design[column])
            levels += random.normal(0, 0.4, (n_genes, len(names)))[:, group]
    return levels


def as_frame(values, design):
    """Label a matrix of genes × samples."""
    genes = [f"g{number}" for number in range(len(values))]
    return pd.DataFrame(values, index=genes, columns=design.index)


def log_values(design, seed=0, n_genes=150, noise=1.0):
    """One-colour log2 values, whose variance falls with the level and differs between genes."""
    random = np.random.default_rng(seed)
    levels = true_levels(design, random, n_genes, 6, 14)
    typical = 0.03 + 0.3 * np.exp((6 - levels.mean(axis=1)) / 2)
    variances = typical * 6 / random.chisquare(6, n_genes)
    errors = np.sqrt(variances)[:, None] * noise * random.normal(size=levels.shape)
    return as_frame(levels + errors, design)


def one_colour(design, seed=0, **options):
    """An experiment of one-colour values."""
    return sg.io.Experiment(log_values(design, seed, **options), design)


def with_gaps(values, seed=0):
    """Remove values at random, the dim ones more often."""
    random = np.random.default_rng(seed)
    return values.where(values > random.logistic(7, 0.7, values.shape))


def proteins(seed=0):
    """A long table of label-free proteomics with missing values."""
    table, _ = sg.datasets.make_proteomics(200, random_state=seed)
    return table


def peptides(seed=0):
    """An experiment with one to five peptides for each protein."""
    design = sheet("aaabbb")
    random = np.random.default_rng(seed)
    values = log_values(design, seed, n_genes=100)
    values = values.loc[values.index.repeat(random.integers(1, 6, len(values)))]
    values += random.normal(0, 1, (len(values), 1)) + random.normal(0, 0.25, values.shape)
    return sg.io.Experiment(with_gaps(values + 1.5, seed), design)


def count_values(design, seed=0, n_genes=150):
    """Negative binomial counts at unequal depths. Three genes have no read in one condition."""
    random = np.random.default_rng(seed)
    means = 2 ** true_levels(design, random, n_genes, 0, 11) * random.uniform(0.5, 2, len(design))
    means[:3] = np.where(design["condition"] == "a", 0, 40)
    dispersions = 0.08 * 6 / random.chisquare(6, (n_genes, 1))
    rates = random.gamma(1 / dispersions, means * dispersions)
    return as_frame(random.poisson(rates), design)


def counts(design, seed=0):
    """An experiment of counts."""
    return sg.io.Experiment(count_values(design, seed), design, scale="counts")


# What is recorded of a table, a curve, a gene test and a run of the command


def columns_of(frame, title):
    """The row labels and the columns of a data frame. Of a message, only its presence is kept."""
    results = {f"{title}: rows": [str(label) for label in frame.index]}
    for name, column in frame.items():
        if name in ("message", "note", "reason"):
            values = column.notna().to_numpy()
        elif pd.api.types.is_bool_dtype(column):
            values = column.to_numpy(dtype=bool)
        elif pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = ["" if pd.isna(label) else str(label) for label in column]
        results[f"{title}: {name}"] = values
    return results


def attributes_of(estimator, names):
    """Those of the named attributes that the estimator has. A dictionary gives its values."""
    results = {}
    for name in names.split():
        value = getattr(estimator, name, None)
        if isinstance(value, dict):
            results[name] = list(value.values())
        elif value is not None:
            results[name] = value
    return results


def fit_curve(estimator, data, at=INTENSITIES, **fit_options):
    """Fit a variance estimator, and return its predictions, its score and its attributes."""
    estimator.fit(data, **fit_options)
    results = attributes_of(
        estimator,
        "rho_ rho0_ correlation_ replicates_ bandwidth_ prior_df_ spread_df_ sigma1_ sigma2_ "
        "n_genes_ df_ n_missing_ n_controls_ converged_ effective_df_ log_likelihood_ scale_",
    )
    results["variance"] = estimator.predict(at)
    results["rho"] = estimator.predict_rho(at)
    results["score"] = estimator.score(data, **fit_options)
    if hasattr(estimator, "predict_quantile"):
        results["quantiles"] = estimator.predict_quantile(at, [0.1, 0.9])
    return results


def describe_test(test):
    """The results, the checks and the attributes of a fitted gene test."""
    results = attributes_of(
        test,
        "prior_df_ weights_ variance_factors_ size_factors_ subject_correlation_ "
        "n_missing_ n_controls_",
    )
    results |= columns_of(test.results_, "results")
    results |= columns_of(test.checks_[["figure", "passed"]], "checks")
    if test.estimator_ is not None:
        results["curve"] = test.estimator_.predict(INTENSITIES)
    if test.detection_ is not None:
        levels = np.linspace(*np.nanpercentile(test.results_["mean_intensity"], [0, 50]), 5)
        results["chance of detection"] = test.detection_.chance(levels)
        results["weight of a missing value"] = test.detection_.weight
    return results


def fit_test(data, contrast=None, *, sample_weight=None, posterior=False, **options):
    """Fit a gene test and describe it, with its posterior if that is asked for."""
    test = sg.DifferentialExpression(contrast, **options).fit(data, sample_weight=sample_weight)
    results = describe_test(test)
    if posterior:
        results |= columns_of(test.posterior(), "posterior")
    return results


def run_command(command, file, options="", design=None):
    """Run the command on an example, and return the columns of the tables that it writes."""
    arguments = [command, str(EXAMPLES / file), "--quiet", *options.split()]
    if design is not None:
        arguments += ["--design", str(EXAMPLES / design)]

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        results = {"exit status": run_skgenevar([*arguments, "--output", folder])}
        for path in sorted(Path(folder).glob("*.csv")):
            table = pd.read_csv(path)
            # Genes with tied p-values may come in either order.
            labels = [name for name in ("contrast", "gene") if name in table]
            if labels:
                table = table.sort_values(labels).set_index(labels)
            if path.name == "selected.csv":
                table = table[[]]
            results |= columns_of(table, path.name)
    return results


# Variance curves


@case
def curve_uncorrelated():
    return fit_curve(sg.GenewiseVarianceRegressor(), spots(rho=0))


@case
def curve_uncorrelated_at_given_bandwidth():
    estimator = sg.GenewiseVarianceRegressor(bandwidth=2, kernel="gaussian", aggregate="replicate")
    return fit_curve(estimator, spots(rho=0, intensity_spread=None))


@case
def curve_of_typical_gene_across_arrays():
    estimator = sg.GenewiseVarianceRegressor(prior_df="auto", covariates=["batch"])
    return fit_curve(estimator, one_colour(sheet("aaaabbbb", batch=list("xyxyxyxy"))))


@case
def curve_from_matrices():
    table = spots(rho=0, n_arrays=1, n_genes=400)
    intensities = table.pivot(index="gene", columns="replicate", values="intensity")
    log_ratios = table.pivot(index="gene", columns="replicate", values="log_ratio")
    estimator = sg.GenewiseVarianceRegressor(bandwidth=2)
    return fit_curve(estimator, intensities.to_numpy(), y=log_ratios.to_numpy())


@case
def curve_correlated_with_dye_swaps():
    return fit_curve(sg.CorrelatedGenewiseVariance(), dye_swaps())


@case
def curve_correlated_with_marginal_correction():
    estimator = sg.CorrelatedGenewiseVariance(bandwidth=2, correction="marginal", per_array=True)
    results = fit_curve(estimator, spots(intensity_spread=None))
    return results | columns_of(estimator.predict_arrays(INTENSITIES), "arrays")


@case
def curve_correlated_with_rho_by_intensity():
    estimator = sg.CorrelatedGenewiseVariance(correlation="intensity")
    return fit_curve(estimator, spots(rho=(0.1, 0.8)))


@case
def curve_correlated_with_rho_matrix():
    rho = np.array([[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]])
    return fit_curve(sg.CorrelatedGenewiseVariance(rho=rho), spots())


@case
def curve_correlated_with_weights_and_gaps():
    table = spots()
    random = np.random.default_rng(1)
    table.loc[random.random(len(table)) < 0.1, "log_ratio"] = np.nan
    weights = random.uniform(0.5, 2, len(table))
    return fit_curve(sg.CorrelatedGenewiseVariance(), table, sample_weight=weights)


@sensitive_case
def curve_reml():
    table = spots()
    estimator = sg.REMLGenewiseVariance()
    return fit_curve(estimator, table) | {"full score": sg.full_score(estimator, table)}


@sensitive_case
def curve_reml_with_rho_by_intensity():
    estimator = sg.REMLGenewiseVariance(correlation="intensity", prior_df="auto", smoothing="bic")
    return fit_curve(estimator, spots(rho=(0.1, 0.8), prior_df=6))


@sensitive_case
def curve_reml_with_rho_matrix():
    rho = np.array([[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]])
    return fit_curve(sg.REMLGenewiseVariance(rho=rho, smoothing=10.0, prior_df=8), spots())


@sensitive_case
def curve_reml_with_variance_covariate():
    table = proteins()
    estimator = sg.REMLGenewiseVariance(variance_covariates=["n_peptides"], prior_df="auto")
    return fit_curve(estimator, table, at=table.iloc[::20])


@sensitive_case
def curve_of_counts():
    return fit_curve(sg.REMLGenewiseVariance(), counts(sheet("aaaabbbb")), at=LOG_COUNTS)


@sensitive_case
def curve_of_counts_by_kernel():
    return fit_curve(sg.GenewiseVarianceRegressor(), counts(sheet("aaaabbbb")), at=LOG_COUNTS)


@case
def curve_naive_from_residuals():
    return fit_curve(sg.NaiveVarianceRegressor(), spots())


@case
def curve_naive_from_gene_means():
    return fit_curve(sg.NaiveVarianceRegressor(method="gene_mean"), spots())


@case
def curve_simex_direct():
    return fit_curve(sg.SIMEXVarianceRegressor(), one_colour(sheet("aaaaaa")))


@case
def curve_simex_by_permutation():
    estimator = sg.SIMEXVarianceRegressor("permutation", bandwidth=2, extrapolant="linear")
    return fit_curve(estimator, one_colour(sheet("aaaaaa")))


# Bands, tuning and validation


@case
def band_by_jackknife():
    estimator = sg.CorrelatedGenewiseVariance()
    return {"band": sg.confidence_band(estimator, spots(), INTENSITIES, n_groups=6)}


@sensitive_case
def band_of_reml_curve():
    estimator = sg.REMLGenewiseVariance()
    return {"band": sg.confidence_band(estimator, spots(), INTENSITIES, 0.9, n_groups=5)}


@case
def band_asymptotic():
    table = spots(intensity_spread=None)
    estimator = sg.CorrelatedGenewiseVariance(bandwidth=2, correction="marginal")
    return {
        "band": sg.confidence_band(estimator, table, INTENSITIES, method="asymptotic"),
        "variance": sg.asymptotic_variance(estimator, table, INTENSITIES),
    }


@case
def search_for_bandwidth():
    search = sg.bandwidth_search(sg.GenewiseVarianceRegressor(), [1, 2, 4], cv=3)
    search.fit(spots(rho=0))
    return {"scores": search.cv_results_["mean_test_score"], "best": search.predict(INTENSITIES)}


@case
def search_over_pipeline():
    pipeline = make_pipeline(sg.LoessNormalizer(), sg.CorrelatedGenewiseVariance(bandwidth=2))
    grid = {"correlatedgenewisevariance__rho": [0.1, 0.4]}
    folds = sg.GeneKFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, grid, cv=folds, scoring=sg.full_score).fit(spots())
    return {"scores": search.cv_results_["mean_test_score"], "best": search.predict(INTENSITIES)}


@case
def validation():
    table = spots()
    calibrated = columns_of(sg.validation_test(table), "calibrated")
    return calibrated | columns_of(sg.validation_test(table, "paper"), "paper")


@case
def ranking_of_normalizations():
    table = spots()
    biased = table.assign(log_ratio=table["log_ratio"] + 0.2 * table["replicate"])
    return columns_of(sg.rank_normalizations({"sound": table, "biased": biased}), "ranking")


@sensitive_case
def comparison_of_tests():
    table = spots()
    called = columns_of(sg.significance_counts(table), "called")
    return called | columns_of(sg.power_gain(table), "power")


# Transformers and data in memory


@case
def loess_normalization():
    random = np.random.default_rng(0)
    green = 2 ** random.uniform(7, 14, (300, 2))
    red = green**1.05 * 2 ** random.normal(0, 0.3, green.shape)
    table = sg.io.from_channels(red, green, red_background=20, green_background=30)
    table["block"] = np.arange(len(table)) % 3
    by_block = sg.LoessNormalizer(by="block", span=0.5)
    weights = random.uniform(0.5, 2, len(table))
    return {
        "intensity": table["intensity"],
        "by array": sg.LoessNormalizer().fit_transform(table)["log_ratio"],
        "by block": by_block.fit_transform(table, sample_weight=weights)["log_ratio"],
    }


@case
def normalization_between_arrays():
    design = sheet("aaabbb")
    data = sg.io.Experiment(with_gaps(log_values(design)) + np.linspace(-1, 1, 6), design)
    results = {}
    for method in ("median", "quantile", "ratio"):
        normalizer = sg.BetweenArrayNormalizer(method).fit(data[:, :5])
        results[method] = normalizer.transform(data).values.to_numpy()
    return results


@case
def statistics_as_columns():
    table = spots()
    return {
        "z": sg.ZStatisticTransformer().fit_transform(table)["z"],
        "gene z": sg.GeneZScoreTransformer().fit_transform(table)["gene_z"],
    }


@case
def summary_of_peptides():
    data = peptides()
    summarizer = sg.ProbeSummarizer()
    summary = summarizer.fit_transform(data)
    results = attributes_of(summarizer, "offsets_ probe_variances_")
    results["n_peptides"] = summary.genes["n_peptides"].to_numpy(dtype=float)
    results["one run"] = summarizer.transform(data[:, :1]).values.to_numpy()
    return results | columns_of(summary.values, "values")


def fit_sample_transformers(samples, classes, scale):
    """Fit the three transformers of samples × genes, and return what they give."""
    normalized = sg.SampleNormalizer(scale=scale).fit_transform(samples)
    stabilizer = sg.VarianceStabilizer(scale=scale).fit(normalized, classes)
    stabilized = stabilizer.transform(normalized)
    selector = sg.GeneSelector(scale=scale).fit(samples, classes)
    return {
        "normalized": normalized,
        "stabilized": stabilized,
        "restored": stabilizer.inverse_transform(stabilized),
        "selected": selector.get_support(),
        **attributes_of(selector, "scores_ pvalues_ qvalues_"),
    }


@sensitive_case
def samples_of_log_values():
    design = sheet("aaabbbccc")
    samples = log_values(design).to_numpy().T
    results = fit_sample_transformers(samples, design["condition"], "log2")
    results["test of a slope"] = sg.moderated_f(samples, np.linspace(0, 1, 9), target="numeric")
    return results


@sensitive_case
def samples_of_counts():
    design = sheet("aaaabbbb")
    return fit_sample_transformers(count_values(design).to_numpy().T, design["condition"], "counts")


@case
def experiment_and_long_table():
    table = counts(sheet("aabb")).to_table()
    return {
        "log values of counts": table["log_ratio"],
        "counts": sg.io.Experiment.from_table(table).values.to_numpy(dtype=float),
        "spots": sg.io.Experiment.from_table(spots()).values.to_numpy(),
    }


# The gene test on two-colour arrays


@sensitive_case
def genes_with_dye_swaps():
    return fit_test(dye_swaps(), ("mutant", "wild"), posterior=True)


@sensitive_case
def genes_with_dye_effect_and_spot_weights():
    table = dye_swaps(2)
    weights = np.random.default_rng(1).choice([0, 0.5, 1, 1, 2], len(table))
    return fit_test(table, ("mutant", "wild"), dye_effect=True, sample_weight=weights)


@sensitive_case
def genes_in_loop_design():
    table = with_samples(spots(n_arrays=6, prior_df=6), list("abcabc"), list("bcabca"))
    return fit_test(table, ("a", "c"), estimator=sg.CorrelatedGenewiseVariance())


@sensitive_case
def genes_without_intensities():
    table = spots(n_arrays=6, n_replicates=1, prior_df=6).drop(columns="intensity")
    return fit_test(with_samples(table, list("aaabbb"), ["pool"] * 6), ("b", "a"))


@case
def genes_by_z_test():
    return fit_test(dye_swaps(), ("mutant", "wild"), test="z")


@case
def genes_by_t_test():
    return fit_test(dye_swaps(), ("mutant", "wild"), test="t", level=0.9)


# The gene test on one-colour values


@sensitive_case
def genes_in_two_groups():
    design = sheet("aaabbbb")
    return fit_test(sg.io.from_wide(log_values(design), design=design), posterior=True)


@sensitive_case
def genes_by_f_test_and_other_contrasts():
    test = sg.DifferentialExpression("any").fit(one_colour(sheet("aaabbbccc")))
    average = test.results_for({"a": -1, "b": 0.5, "c": 0.5})
    selected = test.select(fdr=0.1, fold_change=1.5, contrast=("c", "a"))
    return describe_test(test) | columns_of(average, "average") | columns_of(selected, "selected")


@sensitive_case
def genes_for_all_pairs():
    return fit_test(one_colour(sheet("aaabbbccc"), 1), "pairs")


@sensitive_case
def genes_with_covariates():
    design = sheet("aaaaabbbbb", batch=list("xyxyxyxyxy"), age=np.linspace(20, 70, 10) % 23)
    test = sg.DifferentialExpression(("b", "a"), covariates=["batch", "age"])
    test.fit(one_colour(design))
    others = test.results_for("age", "batch")[["log_fold_change", "statistic"]]
    return describe_test(test) | columns_of(others, "covariates")


@sensitive_case
def genes_beyond_threshold():
    return fit_test(one_colour(sheet("aaaabbbb")), fold_change=1.5)


@sensitive_case
def genes_with_paired_subjects():
    return fit_test(
        one_colour(sheet("aaaabbbb", subject=list("pqrspqrs")), seed=1), subject="subject"
    )


@sensitive_case
def genes_with_nested_subjects():
    design = sheet("aaaaaabbbbbb", subject=list("ppqqrrssttuu"))
    return fit_test(one_colour(design, seed=4), subject="subject")


@sensitive_case
def genes_with_repeats_of_paired_subjects():
    design = sheet("aaaaaabbbbbb", subject=list("ppqqrrppqqrr"))
    return fit_test(one_colour(design, seed=2), subject="subject")


@sensitive_case
def genes_with_partly_paired_subjects():
    design = sheet("aaaaabbbbb", subject=list("pqrstpqruv"))
    return fit_test(one_colour(design, seed=4), subject="subject", posterior=True)


@sensitive_case
def genes_with_automatic_weights():
    return fit_test(one_colour(sheet("aaaabbbb"), noise=np.repeat([1, 2.5], 4)))


@sensitive_case
def genes_with_condition_weights():
    data = one_colour(sheet("aaabbbccc"), noise=np.repeat([1, 1.5, 1], 3))
    return fit_test(data, "any", weights="condition")


@sensitive_case
def genes_with_array_weights():
    data = one_colour(sheet("aaaabbbb"), noise=np.array([1, 1, 3, 1, 1, 1, 1, 1]))
    return fit_test(data, weights="array")


@sensitive_case
def genes_with_given_weights():
    data = one_colour(sheet("aaaabbbb"))
    weights = np.random.default_rng(1).uniform(0.5, 2, data.shape)
    return fit_test(data, weights="equal", sample_weight=weights)


@sensitive_case
def checks_of_faulty_data():
    design = sheet("aaaaabbbbb")
    sound = log_values(design, n_genes=400)
    batches = sheet("aaaaabbbbb", batch=list("xyxyxyxyxy"))
    repeats = sheet("aaaaaabbbbbb", subject=list("ppqqrrssttuu"))
    faulty = {
        "unlogged": (2**sound, design),
        "shifted": (sound + np.repeat([0, 1], 5), design),
        "copied": (sound.assign(s1=sound["s0"]), design),
        "swapped": (sound, sheet("baaaaabbbb")),
        "noisy": (log_values(design, noise=np.array([5] + [1] * 9)), design),
        "omitted batch": (log_values(batches), batches),
        "technical replicates": (log_values(repeats, noise=0.3), repeats[["condition"]]),
    }
    results = {}
    for fault, (values, samples) in faulty.items():
        test = sg.DifferentialExpression().fit(sg.io.Experiment(values, samples))
        results |= columns_of(test.checks_[["figure", "passed"]], fault)
    return results


# The gene test on proteins and peptides


@sensitive_case
def proteins_with_missing_values_ignored():
    return fit_test(proteins(), variance_covariates=["n_peptides"])


@sensitive_case
def proteins_with_informative_missing_values():
    options = {"missing": "informative", "variance_covariates": ["n_peptides"]}
    return fit_test(proteins(seed=3), posterior=True, **options)


@sensitive_case
def proteins_absent_from_one_group():
    design = sheet("aaabbbccc")
    values = with_gaps(log_values(design, seed=4))
    values.iloc[:8, :3] = np.nan
    test = sg.DifferentialExpression(("b", "a"), missing="informative")
    test.fit(sg.io.Experiment(values, design))
    results = describe_test(test) | columns_of(test.posterior(1.5), "posterior")
    return results | columns_of(test.results_for("any"), "F-test")


@sensitive_case
def proteins_missing_from_whole_plexes():
    design = sheet("aabb" * 3, batch=list("xxxxyyyyzzzz"))
    values = log_values(design, seed=3, n_genes=200)
    lacking = np.random.default_rng(1).random((200, 3)) < 0.2
    values = values.mask(np.repeat(lacking, 4, axis=1))
    values = with_gaps(values + 2)
    return fit_test(sg.io.Experiment(values, design), missing="informative", covariates=["batch"])


@sensitive_case
def proteins_with_subjects_and_threshold():
    design = sheet("aaaabbbb", subject=list("pqrspqrs"))
    data = sg.io.Experiment(with_gaps(log_values(design)), design)
    return fit_test(data, missing="informative", subject="subject", fold_change=1.2)


@sensitive_case
def proteins_from_peptides():
    return fit_test(peptides(seed=4), missing="informative")


# The gene test on counts


@sensitive_case
def counts_in_two_groups():
    return fit_test(counts(sheet("aaabbb")), posterior=True)


@sensitive_case
def counts_by_f_test_and_other_contrasts():
    test = sg.DifferentialExpression("any").fit(counts(sheet("aaabbbccc")))
    return describe_test(test) | columns_of(test.results_for(("c", "a")), "pair")


@sensitive_case
def counts_with_covariates():
    design = sheet("aaaaabbbbb", batch=list("xyxyxyxyxy"), age=np.linspace(20, 70, 10) % 23)
    return fit_test(counts(design), ("b", "a"), covariates=["batch", "age"])


@sensitive_case
def counts_with_paired_subjects():
    return fit_test(counts(sheet("aaaabbbb", subject=list("pqrspqrs")), seed=4), subject="subject")


@sensitive_case
def counts_with_nested_subjects():
    design = sheet("aaaaaabbbbbb", subject=list("ppqqrrssttuu"))
    return fit_test(counts(design, seed=1), subject="subject")


@sensitive_case
def counts_with_repeats_of_paired_subjects():
    design = sheet("aaaaaabbbbbb", subject=list("ppqqrrppqqrr"))
    return fit_test(counts(design, seed=2), subject="subject")


@sensitive_case
def counts_with_size_factors_weights_and_threshold():
    design = sheet("aaaabbbb")
    values = count_values(design, seed=3)
    design["size_factor"] = values.sum() / values.sum().mean()
    data = sg.io.Experiment(values, design, scale="counts")
    return fit_test(data, weights="condition", fold_change=1.5)


# The command, on the example files


@sensitive_case
def command_select_on_matrix():
    return run_command("select", "expression.csv", "--subject patient", design="samples.csv")


@sensitive_case
def command_select_on_counts():
    return run_command("select", "counts.csv", "--subject donor", design="libraries.csv")


@sensitive_case
def command_select_on_proteins():
    return run_command("select", "proteinGroups.txt", "--contrast pairs", design="runs.csv")


@sensitive_case
def command_select_on_slides():
    return run_command("select", "slides/targets.txt", "--contrast mutant control")


@case
def command_fit():
    return run_command("fit", "slides/targets.txt", "--no-band")


@case
def command_validate():
    return run_command("validate", "slides/targets.txt")


@case
def command_summarize():
    return run_command("summarize", "slides/targets.txt")
