"""Each rule that decides the kind of data, on evidence where it wins and where it just does not."""

import numpy as np
import pandas as pd
import pytest

from skgenevar import DataWarning
from skgenevar._data.inputs import kind_of, read_columns
from skgenevar._data.kind import DataKind, Declared
from skgenevar._data.origin import Origin, kind_in, origin_in, write_attrs
from skgenevar._data.rules import RULES, Evidence, decide
from skgenevar._data.summary import ValueSummary
from skgenevar._data.table import encode
from skgenevar.io import Experiment
from skgenevar.io._any import read_with_assumptions

RANDOM = np.random.RandomState(0)
NOISE = RANDOM.normal(size=(600, 6))
LOGS = RANDOM.uniform(6, 14, (600, 1)) + 0.2 * NOISE
RATIOS = 0.3 * NOISE
COUNTS = RANDOM.poisson(2 ** RANDOM.uniform(0, 10, (600, 1)), (600, 6)).astype(float)
SIGNALS = 2**LOGS
# Sizes of rows that stay below 64, with and without a long upper tail.
SKEWED = np.r_[np.linspace(2, 4, 560), np.linspace(30, 50, 40)][:, None]
EVEN = np.linspace(2, 6, 600)[:, None] ** 2
WIDE = np.r_[np.linspace(4, 10, 560), np.linspace(25, 30, 40)][:, None]

SAYS_COUNTS = Declared(values="counts")
SAYS_LOG2 = Declared(base=2, base_source="It says so")
SAYS_ONE = Declared(channels="one")
SAYS_TWO = Declared(channels="two")


def of(values, **known):
    return Evidence(ValueSummary(np.asarray(values, dtype=float)), **known)


def with_negative_share(share):
    values = LOGS.copy()
    values[: int(600 * share)] *= -1
    return values


def scatter_to_the(power, sizes):
    return sizes + 0.01 * sizes**power * np.array([-2, -1, -0.5, 0.5, 1, 2])


# The question, the rule, its answer, evidence on which it wins, and like evidence where it loses.
CASES = [
    ("scale", "scale is counts", "counts", of(LOGS, scale="counts"), of(LOGS, scale="log2")),
    ("scale", "log is true", "unlogged", of(LOGS, log=True, declared=SAYS_LOG2), of(LOGS)),
    ("scale", "log is false", "logged", of(SIGNALS, log=False, declared=SAYS_COUNTS), of(SIGNALS)),
    ("scale", "a base is given", "logged", of(SIGNALS, base=10), of(SIGNALS)),
    ("scale", "counts", "counts", of(LOGS, declared=SAYS_COUNTS), of(LOGS)),
    (
        "scale",
        "counts, but log2 is asked for",
        "unlogged",
        of(LOGS, declared=SAYS_COUNTS, scale="log2"),
        of(LOGS, scale="log2"),
    ),
    *(
        ("scale", "plainly counts", "counts", of(COUNTS, is_users_own=True), other)
        for other in (
            of(COUNTS),
            of(COUNTS, is_users_own=True, scale="log2"),
            of(COUNTS, is_users_own=True, declared=Declared(assay="proteomics")),
            of(COUNTS, is_users_own=True, declared=SAYS_TWO),
            of(COUNTS + 50, is_users_own=True),
            of(COUNTS[:, [0] * 6], is_users_own=True),
        )
    ),
    *(
        ("scale", "whole numbers", "unlogged", of(COUNTS, declared=SAYS_LOG2), other)
        for other in (
            of(COUNTS, declared=Declared(values="abundances")),
            of(COUNTS + 0.4),
            of(LOGS.round()),
            of(COUNTS + 200_000),
        )
    ),
    *(
        ("scale", "too large for log2", "unlogged", of(SIGNALS, declared=SAYS_LOG2), other)
        for other in (of(LOGS + 45), of(1000 * NOISE), of(np.r_[LOGS, [LOGS.sum(axis=0)]]))
    ),
    ("scale", "a base is stated", "logged", of(2**RATIOS, declared=SAYS_LOG2), of(2**RATIOS)),
    ("scale", "none", "logged", of([[np.nan, np.inf]]), of([[np.nan, 8]])),
    (
        "scale",
        "many are negative",
        "logged",
        of(with_negative_share(0.06)),
        of(with_negative_share(0.04)),
    ),
    *(
        (
            "scale",
            "declared ratios, roughly around 1",
            "unlogged ratios",
            of(1.8 * 2**RATIOS, declared=SAYS_TWO),
            other,
        )
        for other in (of(1.8 * 2**RATIOS), of(2.2 * 2**RATIOS, declared=SAYS_TWO))
    ),
    *(
        ("scale", "closely around 1", "unlogged ratios", of(1.2 * 2**RATIOS), other)
        for other in (of(1.3 * 2**RATIOS), of(2 ** RATIOS[:10]))
    ),
    (
        "scale",
        "shares of a whole",
        "unlogged ratios",
        of(100 * SIGNALS / SIGNALS.sum(axis=1, keepdims=True)),
        of(90 * SIGNALS / SIGNALS.sum(axis=1, keepdims=True)),
    ),
    ("scale", "few rows", "logged", of(LOGS[:21]), of(LOGS[:22])),
    (
        "scale",
        "long tail, scatter unknown",
        "unlogged",
        of(SKEWED + 0 * NOISE),
        of(scatter_to_the(1, SKEWED)),
    ),
    (
        "scale",
        "long tail, scatter grows",
        "unlogged",
        of(scatter_to_the(0.35, SKEWED)),
        of(scatter_to_the(0.25, SKEWED)),
    ),
    (
        "scale",
        "long tail, scatter does not grow",
        "logged",
        of(scatter_to_the(0.25, SKEWED)),
        of(scatter_to_the(0.25, WIDE)),
    ),
    (
        "scale",
        "no tail, scatter unknown",
        "logged",
        of(scatter_to_the(1, EVEN)),
        of(scatter_to_the(1, WIDE)),
    ),
    (
        "scale",
        "no tail, scatter grows",
        "unlogged",
        of(scatter_to_the(0.65, WIDE)),
        of(scatter_to_the(0.55, WIDE)),
    ),
    (
        "scale",
        "no tail, scatter does not grow",
        "logged",
        of(scatter_to_the(0.55, WIDE)),
        of(scatter_to_the(0.65, WIDE)),
    ),
]

QUESTION = "channels of a file's own columns"
CASES += [
    (QUESTION, "written by a program", "one", of(RATIOS), of(RATIOS, is_users_own=True)),
    (QUESTION, "log-ratios", "two", of(RATIOS, is_users_own=True), of(NOISE, is_users_own=True)),
    (QUESTION, "no log-ratios", "one", of(LOGS, is_users_own=True), of(RATIOS, is_users_own=True)),
]

QUESTION = "channels under a sheet's reference"
CASES += [
    (QUESTION, "one colour", "one", of(RATIOS, declared=SAYS_ONE), of(RATIOS)),
    (QUESTION, "many signals", "one", of(LOGS[:5]), of(LOGS[:4])),
    (
        QUESTION,
        "self-comparisons agree",
        "one",
        of(LOGS - 10, self_comparisons=np.arange(3)),
        of(RATIOS, self_comparisons=np.arange(3)),
    ),
    (QUESTION, "a reference is named", "two", of(LOGS - 10), of(LOGS)),
]

QUESTION = "channels under a loose reference"
CASES += [
    (QUESTION, "one colour", "one", of(RATIOS, declared=SAYS_ONE), of(RATIOS)),
    (QUESTION, "signals", "one", of([4.1]), of([3.9])),
    (QUESTION, "a reference is named", "two", of(RATIOS), of(LOGS)),
]

QUESTION = "channels"
Y = LOGS[:, 0]
CASES += [
    (
        QUESTION,
        "conditions and references",
        "two",
        of(Y, design_channels="two", declared=SAYS_ONE),
        of(Y, design_channels="one"),
    ),
    (QUESTION, "conditions alone", "one", of(RATIOS, design_channels="one"), of(RATIOS)),
    (QUESTION, "one colour", "one", of(RATIOS, declared=SAYS_ONE), of(RATIOS)),
    (
        QUESTION,
        "not all positive",
        "two",
        of(with_negative_share(0.11)),
        of(with_negative_share(0.09)),
    ),
    (QUESTION, "signals with no intensity", "one", of(Y), of(Y / 4)),
    (QUESTION, "their own intensity", "one", of(Y / 4, intensity=Y / 4), of(Y / 4, intensity=Y)),
    (QUESTION, "no signals", "two", of(Y, intensity=Y[::-1]), of(Y, intensity=Y)),
]


@pytest.mark.parametrize(
    ("question", "name", "answer", "wins", "loses"), CASES, ids=[f"{c[0]}: {c[1]}" for c in CASES]
)
def test_a_rule_wins_on_its_own_side_only(question, name, answer, wins, loses):
    rule = decide(question, wins)
    assert (rule.name, rule.answer) == (name, answer)
    assert "{" not in rule.reason(wins)
    assert decide(question, loses).name != name


def test_every_rule_has_a_case():
    rules = [(question, rule.name) for question in RULES for rule in RULES[question]]
    assert len(set(rules)) == len(rules)
    assert set(rules) == {case[:2] for case in CASES}


def test_the_evidence_is_mixed_where_the_tail_and_the_scatter_disagree():
    assert [rule.name for rule in RULES["scale"] if rule.is_mixed] == [
        "long tail, scatter unknown",
        "long tail, scatter does not grow",
        "no tail, scatter grows",
    ]


@pytest.mark.parametrize(
    "attrs",
    [
        {},
        {"format": "matrix", "notes": [], "is_proteomics": False},
        {"format": "x", "notes": ["a"], "is_proteomics": True, "one_colour": True, "probes": True},
        {"is_proteomics": True, "by_peptide": True},
        {"one_colour": False, "notes": "my own", "format": 3, "lab": {"room": 7}},
    ],
)
def test_a_tables_attrs_come_back_as_they_were(attrs):
    assert write_attrs(kind_in(attrs), origin_in(attrs)) == attrs


def test_the_kind_goes_from_an_experiment_to_both_tables():
    counts = Experiment(COUNTS, list("aaabbb"), scale="counts")
    assert counts.kind == DataKind("counts", "one")
    assert counts.origin == Origin()
    assert encode(read_columns(counts)).kind == counts.kind
    assert kind_of(counts.to_table()) == DataKind("log2", "one")
    assert Experiment.from_table(counts.to_table()).kind == counts.kind

    logs = Experiment(LOGS, list("aaabbb"))
    assert logs.kind.channels is None
    assert encode(read_columns(logs)).kind.is_one_colour
    logs.design["reference"] = "pool"
    assert encode(read_columns(logs), intensity="optional").kind.is_two_colour


def test_assumptions_are_records_inside_and_sentences_outside(tmp_path):
    values = pd.DataFrame(SIGNALS, columns=list("uvwxyz")).rename("g{}".format)
    values.to_csv(tmp_path / "values.csv")
    sheet = pd.DataFrame({"array": list("uvwxyz"), "group": list("aaabbb"), "age": range(31, 37)})
    with pytest.warns(DataWarning, match="look unlogged"):
        data, assumptions, notes = read_with_assumptions(tmp_path / "values.csv", sheet)
    assert [(record.topic, record.column) for record in assumptions] == [
        ("Format", None),
        ("Groups", "group"),
        ("Scale", None),
        ("Types", "age"),
    ]
    assert data.assumptions == [str(record) for record in assumptions]
    assert {type(sentence) for sentence in data.to_table().attrs["assumptions"]} == {str}
    assert data.to_table().attrs["notes"] == ["log2 was taken of the values."]
    assert notes == []
