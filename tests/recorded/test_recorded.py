"""The package still gives the results that were recorded with release 0.3.0.

Labels and flags must agree exactly, and numbers to 1e-8. There is one exception. On a machine that
rounds differently from the one that recorded them, release 0.3.0 itself does not repeat the
sensitive cases to 1e-8, so there they must agree to 1e-4. To check a change strictly on such a
machine, record the cases before making it.
"""

import numpy as np
import pytest

from .cases import CASES, SENSITIVE_CASES
from .record import arithmetic_fingerprint, load_results, run_case

RELATIVE_TOLERANCE = 1e-8
RELATIVE_TOLERANCE_UNDER_OTHER_ROUNDING = 1e-4
ABSOLUTE_TOLERANCE = 1e-10


def absolute_tolerance(expected, tolerance):
    """The difference that is allowed in a value near zero.

    Values of both signs, such as the limits of intervals, are differences of larger numbers. One
    that happens to lie near zero is no more precise than the rest, so their median size counts.
    """
    values = np.array(expected)
    values = values[np.isfinite(values)]
    if (values < 0).any() and (values > 0).any():
        return max(ABSOLUTE_TOLERANCE, tolerance * np.median(np.abs(values)))
    return ABSOLUTE_TOLERANCE


@pytest.fixture(scope="module")
def recorded():
    return load_results()


def test_every_case_is_recorded(recorded):
    assert sorted(recorded) == sorted(CASES)


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_recorded_results(name, recorded):
    tolerance = RELATIVE_TOLERANCE
    if name in SENSITIVE_CASES and recorded[name]["arithmetic"] != arithmetic_fingerprint():
        tolerance = RELATIVE_TOLERANCE_UNDER_OTHER_ROUNDING

    results = run_case(name)
    assert sorted(results) == sorted(recorded[name]["results"])

    for key, expected in recorded[name]["results"].items():
        if any(isinstance(value, float) for value in expected):
            assert len(results[key]) == len(expected), key
            np.testing.assert_allclose(
                results[key],
                expected,
                rtol=tolerance,
                atol=absolute_tolerance(expected, tolerance),
                err_msg=key,
            )
        else:
            assert results[key] == expected, key
