"""A pickled experiment names only its public class, and those of release 0.3.0 load whole."""

import copy
import gzip
import pickle
import pickletools

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skgenevar._compat.migrations import FORMAT_VERSION
from skgenevar.io import Experiment
from tests.io.saved_experiments.save import FOLDER, experiments

EXPERIMENTS = experiments()


def assert_same(loaded, fresh):
    assert type(loaded) is Experiment
    assert vars(loaded).keys() == vars(fresh).keys()
    assert (loaded.kind, loaded.origin, loaded.scale) == (fresh.kind, fresh.origin, fresh.scale)
    assert len(loaded.assumptions) == len(fresh.assumptions)
    assert repr(loaded) == repr(fresh)
    # Whether text is stored as objects depends on the pandas that made it.
    assert_frame_equal(loaded.to_table(), fresh.to_table(), check_dtype=False)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_pickle_names_only_the_public_class(name):
    pickled = pickle.dumps(EXPERIMENTS[name])
    texts = {text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("skgenevar")} == {"skgenevar.io"}
    assert "format_version" in texts
    assert_same(pickle.loads(pickled), EXPERIMENTS[name])


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_of_0_3_0_loads_whole(name):
    # pandas reads the pickles of its earlier versions, but not of later ones.
    with gzip.open(FOLDER / "0.3.0-pandas2.pickle.gz") as file:
        loaded = pd.read_pickle(file)[name]
    assert_same(loaded, EXPERIMENTS[name])


def test_a_newer_format_gets_a_clear_error():
    state = EXPERIMENTS["logs"].__getstate__() | {"format_version": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match="Upgrade skgenevar"):
        Experiment.__new__(Experiment).__setstate__(state)


def test_what_its_owner_changed_is_saved():
    experiment = copy.deepcopy(EXPERIMENTS["logs"])
    experiment.scale = "counts"
    experiment.project = "liver"
    loaded = pickle.loads(pickle.dumps(experiment))
    assert (loaded.scale, loaded.project) == ("counts", "liver")
    assert EXPERIMENTS["logs"].scale == "log2"
