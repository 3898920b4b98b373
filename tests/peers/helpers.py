"""Reading the committed inputs and references, and measuring agreement with them."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from skgenevar.io import Experiment

DATA = Path(__file__).parent / "data"
SHEET = pd.read_csv(DATA / "sheet.csv", index_col=0)
TWO_GROUPS = SHEET[SHEET["condition"] != "c"]


def read(name):
    return pd.read_csv(DATA / f"{name}.csv.gz", index_col=0)


def experiment(name, sheet, columns=(), **options):
    """Return the sheet's arrays of one input, with `condition` and these other columns."""
    return Experiment(read(name)[sheet.index], sheet[["condition", *columns]], **options)


def z_scores(p_values):
    """Return the size of a normal deviate with each two-sided p-value."""
    return stats.norm.isf(np.asarray(p_values) / 2)


def rms(values):
    return np.sqrt(np.mean(np.square(np.asarray(values))))


def slope(ours, theirs):
    """Return the slope of a line through the origin, which shows a bias that noise would hide."""
    return np.dot(ours, theirs) / np.dot(theirs, theirs)


def gene_list(p_values):
    """Return the genes that pass a false discovery rate of 5%."""
    return set(p_values.index[stats.false_discovery_control(p_values) <= 0.05])


def overlap(first, second):
    """Return the share of the genes in either list that are in both."""
    return len(first & second) / len(first | second)
