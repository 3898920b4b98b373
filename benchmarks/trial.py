"""A trial on real data: size, false calls and false alarms in random null experiments.

Each experiment is also tested by limma or edgeR. Where a check fails, its advice is followed.
`null_experiments.py` has the kinds of design.
"""

import argparse
import ast
import hashlib
import re
import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import option_parser, show
from joblib import Parallel, delayed
from null_experiments import KINDS, Null, draw_nulls
from r_limma import run_script
from real_data import require_data
from scipy.stats import false_discovery_control

import skgenevar as sg

LEVELS = {"5%": 0.05, "0.1%": 0.001}
# Our size should be at most this multiple of the level, or of the peer's size if that is greater.
TOLERATED_EXCESS = 1.25
MOST_STEPS = 4
PEER_SCRIPT = "trial.R"


def peer_input(null: Null) -> bytes:
    """Return an experiment as `trial.R` reads it. Repeats are pooled, and pairs are a factor."""
    values = null.values
    design = null.design
    nuisance = list(null.parameters.get("covariates", []))
    subject = null.parameters.get("subject")
    if subject is not None and design.groupby(subject)["condition"].nunique().max() == 1:
        by_subject = values.T.groupby(design[subject])
        values = (by_subject.sum() if null.is_counts else by_subject.mean()).T
        design = design.groupby(subject).first()
    elif subject is not None:
        nuisance.append(subject)
    if null.is_counts:
        values = values[values.sum(axis=1) >= 10]

    # With "a" as the baseline, the last column is b minus a.
    groups = pd.get_dummies(design["condition"], drop_first=True).iloc[:, ::-1]
    others = [pd.get_dummies(design[nuisance], drop_first=True)] if nuisance else []
    matrix = np.column_stack([np.ones(len(design)), *others, groups]).astype(float)
    n_tested = groups.shape[1] if null.parameters.get("contrast") == "any" else 1
    header = [null.is_counts, *values.shape, matrix.shape[1], n_tested]
    return np.concatenate([header, values.to_numpy(float).ravel(), matrix.ravel()]).tobytes()


def peer_p_values(nulls: list[Null], cache: Path) -> list[Any]:
    """Return the peer's p-values. One R process tests the experiments that are not in the cache."""
    cache.mkdir(parents=True, exist_ok=True)
    script = Path(__file__).with_name(PEER_SCRIPT).read_bytes()
    names = []
    for null in nulls:
        content = peer_input(null)
        names.append(hashlib.sha256(script + content).hexdigest()[:20])
        if not (cache / f"{names[-1]}.out").exists():
            (cache / f"{names[-1]}.in").write_bytes(content)
    new_names = [name for name in names if not (cache / f"{name}.out").exists()]
    if new_names:
        print(f"R is testing {len(new_names)} experiments.", file=sys.stderr)
        run_script(PEER_SCRIPT, cache, *new_names)
    return [np.fromfile(cache / f"{name}.out") for name in names]


def errors(p_values: Any) -> dict[str, float]:
    """Return the percentage of genes rejected at each level, and the number listed at FDR 5%."""
    p_values = np.asarray(p_values)
    p_values = p_values[~np.isnan(p_values)]
    sizes = {name: 100 * np.mean(p_values < level) for name, level in LEVELS.items()}
    return sizes | {"calls": np.sum(false_discovery_control(p_values) <= 0.05)}


def failed_checks(test: sg.DifferentialExpression) -> dict[str, str]:
    return test.checks_.query("not passed")["message"].to_dict()


def with_advice_followed(null: Null, messages: list[str]) -> Null:
    """Do what the messages say, as a user would who knows that the labels are right.

    Advice to confirm something, or that rests on an "if" which is false here, changes nothing.
    """
    for message in messages:
        named = [name for name in null.design.index if repr(name) in message]
        if found := re.findall(r"covariates=(\[.*?\])", message):
            null = null.with_parameters(covariates=ast.literal_eval(found[-1]))
        if found := re.findall(r"(subject|missing|weights)='(.*?)'", message):
            null = null.with_parameters(**dict(found))
        elif re.search(r"[Ll]eave (them|it) out|leave out the poorer", message):
            # "The poorer" and "Correct such a label" are the words of release 0.3.0.
            null = null.without(named[:1] if "poorer" in message else named)
        if found := re.findall(r"BetweenArrayNormalizer\('(.*?)'\)", message):
            null = replace(null, normalisation=found[0])
        if found := re.findall(r"'([^']*)' resembles '(.*?)'.*?Correct such a label", message):
            relabelled = pd.Series(dict(found)).combine_first(null.design["condition"])
            null = replace(null, design=null.design.assign(condition=relabelled))
    return null


def follow_advice(null: Null, test: sg.DifferentialExpression) -> tuple[int, int]:
    """Return the number of steps until no advice is left to follow, and the genes then listed."""
    for step in range(MOST_STEPS):
        advised = with_advice_followed(null, list(failed_checks(test).values()))
        if advised is null:
            return step, len(test.select())
        null = advised
        try:
            test = null.fit()
        except ValueError:  # Advice that is refused does not end.
            break
    return MOST_STEPS, len(test.select())


def run_experiment(null: Null) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.DataWarning)
        test = null.fit()
        steps, calls_after = follow_advice(null, test)
    row = errors(test.results_["p_value"])
    return row | {"failed": list(failed_checks(test)), "steps": steps, "calls after": calls_after}


def summary(kind: str, runs: pd.DataFrame) -> dict[str, Any]:
    row: dict[str, Any] = {"design": kind}
    excesses = []
    for name, level in LEVELS.items():
        ours = runs[name].mean()
        peer = runs[f"peer {name}"].mean()
        row[f"size at {name}"] = f"{ours:.2f} / {peer:.2f}"
        excesses.append(ours / max(100 * level, peer))
    mark = " (over)" if max(excesses) > TOLERATED_EXCESS else ""
    row["excess"] = f"{max(excesses):.2f}{mark}"
    row["false calls"] = f"{runs['calls'].mean():.1f} / {runs['peer calls'].mean():.1f}"
    row["lists"] = f"{(runs['calls'] > 0).sum()} / {(runs['peer calls'] > 0).sum()}"
    row["alarms"] = int((runs["failed"].str.len() > 0).sum())
    return row


def advice_summary(runs: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for name, n_alarms in Counter(runs["failed"].explode().dropna()).most_common():
        alarmed = runs[[name in failed for failed in runs["failed"]]]
        rows.append(
            {
                "check": name,
                "alarms": n_alarms,
                "most steps": alarmed["steps"].max(),
                "false calls before": int(alarmed["calls"].sum()),
                "after": alarmed["calls after"].sum(),
            }
        )
    return rows


def parse_options() -> argparse.Namespace:
    parser = option_parser(__doc__)
    parser.add_argument("--each", type=int, default=30, help="experiments of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", default="", help="a regular expression, such as 'counts, '")
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path(tempfile.gettempdir(), "skgenevar-trial"),
        help="a folder for the peers' results",
    )
    parser.add_argument("--save", type=Path, help="a CSV file for each experiment's figures")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    require_data()
    n_each = 2 if options.quick else options.each
    rows = []
    nulls = []
    for kind in filter(re.compile(options.kinds).search, KINDS):
        for cohort, null in draw_nulls(kind, n_each, options.seed):
            rows.append({"kind": kind, "cohort": cohort, "samples": len(null.design)})
            nulls.append(null)

    peers = pd.DataFrame(map(errors, peer_p_values(nulls, options.cache))).add_prefix("peer ")
    ours = pd.DataFrame(Parallel(options.jobs)(delayed(run_experiment)(null) for null in nulls))
    runs = pd.concat([pd.DataFrame(rows), ours, peers], axis=1)
    if options.save:
        runs.to_csv(options.save, index=False)

    by_kind = [summary(*group) for group in runs.groupby("kind", sort=False)]
    show(f"{len(runs)} null experiments: ours / the peer's", [*by_kind, summary("all", runs)])
    show("Following the advice of the checks that failed", advice_summary(runs))


if __name__ == "__main__":
    main()
