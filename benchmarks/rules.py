"""Each threshold of the checks and of the Gaussian test, switched off in turn.

A threshold that makes a check fail is off when it is never met, and one that holds a check back is
off when it always is. `tests/inference/test_rules.py` has a small case for each.
"""

import copy
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import Mock, patch

import checks as faults
import numpy as np
import pandas as pd
from common import option_parser, show
from null_experiments import KINDS, Cohort, Null, draw_nulls, in_groups, load_cohort, repeated
from numpy.random import Generator
from real_data import require_data

import skgenevar as sg
from skgenevar._differential import checks, estimator
from skgenevar._differential.checks import Answer, Check, run_checks

CHECKS = "skgenevar._differential.checks."
LINEAR = "skgenevar._core.linear."
# Each threshold, with the value that switches it off.
CHECK_RULES = {
    CHECKS + "copied_array._MAX_COPY_DISTANCE": 0,
    CHECKS + "copied_array._MAX_COPY_DISTANCE_IN_A_SUBJECT": 0.002,
    CHECKS + "log2_values._MAX_LOG2_RANGE": np.inf,
    CHECKS + "log2_values._MIN_GROWTH": 0,
    CHECKS + "log2_values._MIN_LAST_GROWTH": 0,
    CHECKS + "log2_values._DOUBLE_LOG_LIMITS": (-np.inf, np.inf),
    CHECKS + "log2_values._MAX_DOUBLE_LOG_SPAN": np.inf,
    CHECKS + "log2_values._MIN_SPAN_IN_SDS": 0,
    CHECKS + "noisy_array._MIN_SHARE_OF_VALUES": 0,
    CHECKS + "noisy_array._MAX_DISTANCE": np.inf,
    CHECKS + "omitted_columns._SIGNIFICANCE": 10,
    CHECKS + "omitted_columns._SIGNIFICANCE_FOR_EACH_DIRECTION": 0,
    CHECKS + "omitted_columns._MIN_EXCESS": 0,
    CHECKS + "omitted_columns._MIN_SHARE_IN_MODEL": np.inf,
    CHECKS + "one_scale._CLEAR_MOVE": 0,
    CHECKS + "one_scale._MIN_Z": 0,
    CHECKS + "share_called._NEARLY_ALL": np.inf,
    CHECKS + "subject_labels._SHARE_FOR_STRANGERS": 1,
    CHECKS + "subject_labels._MIN_Z": 0,
    CHECKS + "swapped_array._SIGNIFICANCE": 1,
    CHECKS + "technical_replicates._MAX_DISTANCE_IF_MOST_ARE_PAIRED": 0,
    CHECKS + "technical_replicates._MAX_DISTANCE_OF_ONE_PAIR": 0,
    CHECKS + "technical_replicates._LEAST_BIOLOGICAL_VARIANCE": 1e-9,
    LINEAR + "distances._STANDARD_ERRORS": 0,
    LINEAR + "wrong_labels._MOST_SUSPECTS": 1,
    LINEAR + "wrong_labels._PRIOR_DF": 0,
}
SHARED_RULES = {LINEAR + "distances": ("noisy array", "technical replicates")}
TEST_RULES = {
    LINEAR + "variance_factors._VARIANCE_OF_LOG_FACTOR": 1e-9,
    LINEAR + "variance_factors._DOUBT_OF_QUIET_GROUPS": 1,
    LINEAR + "prior._ERROR_PER_PARAMETER": 0,
    LINEAR + "prior._GENES_FOR_AN_EXACT_PRIOR": np.inf,
}


def with_few_genes(null: Null, n_genes: int) -> Null:
    return replace(null, values=null.values.iloc[:n_genes])


def with_random_covariates(null: Null, n_covariates: int, random: Generator) -> Null:
    numbers = random.normal(size=(len(null.design), n_covariates))
    columns = pd.DataFrame(numbers, null.design.index).add_prefix("x")
    return replace(null, design=null.design.join(columns)).with_parameters(covariates=list(columns))


def time_course(null: Null, random: Generator) -> Null:
    """Return a course that a parabola fits well but not exactly, beside the column of times."""
    time = np.resize([0, 1, 2, 4, 8, 16], len(null.design))
    course = np.outer(random.normal(size=len(null.values)), 5 * np.tanh(time / 3))
    null = faults.with_changes(null, course, random)
    design = null.design.assign(time=time, linear=time / 7, square=(time / 7) ** 2)
    return replace(null, design=design).with_parameters(covariates=["linear", "square"])


def unusual_nulls(cohort: Cohort, random: Generator) -> Iterator[Null]:
    """Yield sound experiments that resemble a fault."""
    null = in_groups(cohort, [6, 6], random)
    yield with_few_genes(null, 70)
    yield with_few_genes(in_groups(cohort, [2, 3], random), 70)
    yield repeated(with_few_genes(null, 70), np.full(12, 2), random)
    yield with_random_covariates(null, 7, random)
    yield with_random_covariates(in_groups(cohort, [2, 2, 2], random), 1, random)
    yield time_course(in_groups(cohort, [12, 12], random), random)
    # A batch too slight to move a p-value.
    largest = in_groups(cohort, [min(len(cohort.traits) // 2, 40)] * 2, random)
    yield faults.batch(largest, random, size=0.35)

    if cohort.is_counts:
        values = null.values / null.values.mean()
        as_logs = replace(null, is_counts=False, normalisation="ratio")
        # The scatter of log(TPM + 1) and of log(count + 1) grows with the mean, like a signal's.
        yield replace(null, values=np.log2(10 * values + 1), is_counts=False)
        sparse = 0 * largest.values + random.poisson(largest.values / largest.values.mean())
        yield replace(largest, values=np.log2(sparse + 1), is_counts=False)
        # Precise values in a narrow range: the log10 of large counts, and those around one level.
        large = np.log2(3000 * values[values.min(axis=1) > 0.02])
        yield replace(as_logs, values=large * np.log10(2))
        is_middling = large.mean(axis=1).between(11, 12.95) & (large.std(axis=1) < 0.15)
        if is_middling.any():
            yield replace(as_logs, values=large[is_middling])
        return
    level = null.values.mean(axis=1)
    yield replace(null, values=null.values[level < level.quantile(0.3)])
    # Declared repeats that are very precise, and some of them less so.
    precise = repeated(null, np.full(12, 2), random, noise=0.03)
    yield precise
    noise = np.outer(random.normal(size=len(level)), np.arange(24) == 0)
    yield faults.with_changes(precise, 0.7 * noise, random)


def experiments(n_runs: int, seed: int) -> Iterator[tuple[str | None, Null]]:
    """Yield experiments, each with the checks of which one should fail, or None."""
    for kind in KINDS:
        for _, null in draw_nulls(kind, n_runs // 2, seed):
            yield None, null
    random = np.random.default_rng(seed)
    for name, group in faults.COHORTS * (n_runs // 2):
        cohort = load_cohort(name, group)
        for null in unusual_nulls(cohort, random):
            yield None, null
        yield "omitted columns", faults.batch(in_groups(cohort, [2, 2], random), random, size=5)
    for _, _, check, null in faults.planted_faults(n_runs // 2, seed):
        yield check, null
    for _, labels, check, null in faults.planted_swaps(n_runs // 4, seed):
        if labels == "as labelled":
            yield None, null
            yield None, with_few_genes(null, 70)
        else:
            yield check, null


def answer_of(null: Null) -> Answer:
    with patch.object(estimator, "run_checks", wraps=run_checks) as spy:
        null.fit()
    answer: Answer = spy.call_args.args[0]
    return answer


def checks_without(rule: str, answer: Answer, before: tuple[Check, ...]) -> tuple[Check, ...]:
    """Run again the checks that a rule bears on, with the rule switched off."""
    module = rule.rpartition(".")[0].replace(LINEAR + "wrong_labels", CHECKS + "swapped_array")
    earlier = {check.name: check for check in before}
    steps = [
        step._replace(run=Mock(return_value=earlier.get(step.name)))
        if step.run.__module__ != module and step.name not in SHARED_RULES.get(module, ())
        else step
        for step in checks._STEPS
    ]
    answer = copy.copy(answer)
    if module in SHARED_RULES:
        vars(answer).pop("neighbours", None)
    with patch(rule, CHECK_RULES[rule]), patch.object(checks, "_STEPS", steps):
        return run_checks(answer)


def verdict(found: tuple[Check, ...], fault: str | None) -> str:
    failed = [check.name for check in found if check.failed]
    # The cohorts' own gaps do follow the intensity.
    failed = [name for name in failed if name != "missing values"]
    if fault is None:
        return "false alarms" if failed else "right"
    return "right" if set(fault.split("|")) & set(failed) else "faults missed"


def check_rules(n_runs: int, seed: int) -> None:
    tallies: dict[str, Counter[str]] = {rule: Counter() for rule in ["none", *CHECK_RULES]}
    for fault, null in experiments(n_runs, seed):
        answer = answer_of(null)
        before = run_checks(answer)
        tallies["none"][verdict(before, fault)] += 1
        for rule in CHECK_RULES:
            tallies[rule][verdict(checks_without(rule, answer, before), fault)] += 1
    rows = [
        {"switched off": short_name(rule)}
        | {outcome: tally[outcome] for outcome in ("false alarms", "faults missed")}
        for rule, tally in tallies.items()
    ]
    show(f"The checks, in {tallies['none'].total()} experiments", rows)


def sizes(nulls: list[Null]) -> str:
    with patch.object(estimator, "run_checks", return_value=()):
        p_values = pd.concat([null.fit().results_["p_value"].dropna() for null in nulls])
    return " / ".join(f"{100 * (p_values < level).mean():.2f}" for level in (0.05, 0.001))


def result_rules(n_runs: int, seed: int) -> None:
    def drawn(kind: str, n: int) -> list[Null]:
        nulls = (null for _, null in draw_nulls(kind, n, seed))
        return [null.with_parameters(missing="ignore") for null in nulls]

    small = drawn("log2, small groups", 30 * n_runs)
    designs = {
        "F-tests": drawn("log2, f test", 3 * n_runs),
        "unequal groups": drawn("log2, unequal groups", 20 * n_runs),
        "10 genes": [with_few_genes(null, 10) for null in small],
    }
    rows = [{"switched off": "none"} | {name: sizes(nulls) for name, nulls in designs.items()}]
    for rule, off in TEST_RULES.items():
        with patch(rule, off):
            row: dict[str, Any] = {name: sizes(nulls) for name, nulls in designs.items()}
        rows.append({"switched off": short_name(rule)} | row)
    show("Null genes rejected at 5% / 0.1%, in percent", rows)


def short_name(rule: str) -> str:
    return ".".join(rule.split(".")[-2:])


def main() -> None:
    parser = option_parser(__doc__)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    require_data()
    warnings.simplefilter("ignore", sg.DataWarning)
    n_runs = 4 if options.quick else 8
    check_rules(n_runs, options.seed)
    result_rules(n_runs, options.seed)


if __name__ == "__main__":
    main()
