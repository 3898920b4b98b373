"""Record the results of the cases, for `test_recorded.py` to compare later code with.

Run ``python -m tests.recorded.record`` to record every case, or add the names of some cases to
record only those. Record a case again only if its results are meant to change, and say why in
the commit.
"""

import gzip
import hashlib
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy
from scipy.special import gammaln
from threadpoolctl import threadpool_limits

from skgenevar import DataWarning

from .cases import CASES

RESULTS_FILE = Path(__file__).with_name("results.json.gz")
SIGNIFICANT_DIGITS = 12
MOST_VALUES = 250


def arithmetic_fingerprint():
    """A label that two machines share if NumPy and SciPy round alike on them."""
    matrix = np.random.default_rng(0).uniform(1, 2, (60, 60))
    probes = [
        matrix @ matrix,
        np.linalg.inv(matrix),
        np.exp(matrix),
        np.log(matrix),
        gammaln(matrix),
    ]
    digest = hashlib.sha256(np.array(probes).tobytes()).hexdigest()
    return f"NumPy {np.__version__}, SciPy {scipy.__version__}, {digest[:12]}"


def run_case(name):
    """Run one case, and return each of its results as a flat list.

    A long array of numbers is represented by evenly spaced values, and by totals to which every
    value contributes. This keeps the file small.
    """
    with warnings.catch_warnings():
        # Several cases have a fault on purpose. The wording of warnings is tested elsewhere.
        warnings.simplefilter("ignore", DataWarning)
        arrays = CASES[name]()

    results = {}
    for key, array in arrays.items():
        values = np.ravel(array)
        if np.ndim(array) > 1:
            results[f"{key} (shape)"] = list(np.shape(array))
        if values.dtype.kind == "f" and values.size > MOST_VALUES:
            finite = values[np.isfinite(values)]
            results[f"{key} (totals)"] = [values.size, finite.size, float(np.abs(finite).sum())]
            positions = np.arange(MOST_VALUES // 2) * values.size // (MOST_VALUES // 2)
            values = values[positions]
        results[key] = values.tolist()
    return results


def load_results():
    """For the name of each case, its `results` and the `arithmetic` that gave them."""
    return json.loads(gzip.decompress(RESULTS_FILE.read_bytes()))


def rounded(value):
    """Drop the digits of a number that are far below the tolerance of the test."""
    if isinstance(value, float):
        return float(f"{value:.{SIGNIFICANT_DIGITS}g}")
    return value


def main(names):
    unknown = [name for name in names if name not in CASES]
    if unknown:
        sys.exit(f"There is no case named {', '.join(unknown)}.")

    recorded = load_results() if names else {}
    for name in names or CASES:
        results = run_case(name)
        recorded[name] = {
            "arithmetic": arithmetic_fingerprint(),
            "results": {key: list(map(rounded, values)) for key, values in results.items()},
        }

    recorded = {name: entry for name, entry in recorded.items() if name in CASES}
    text = json.dumps(recorded, sort_keys=True, separators=(",", ":"))
    # Without a time stamp, the same results give the same file.
    RESULTS_FILE.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    # The tests run on one thread too, and the number of threads can change the rounding.
    with threadpool_limits(1):
        main(sys.argv[1:])
