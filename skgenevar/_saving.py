"""The format in which estimators are saved by pickle, joblib and skops.

A saved estimator is its public class, such as `skgenevar.DifferentialExpression`, and a dictionary:

    format_version   an integer, raised whenever the keys below change their names or meanings
    written_by       the release that saved it, for error messages
    parameters       the constructor's arguments
    frames           those of the arguments that are pandas frames, as their labels and values
    attributes       the fitted state

The fitted state holds only numbers, text, NumPy arrays, lists, tuples, dictionaries and other
public estimators. So any private class or module can be renamed without breaking a saved model.
"""

from __future__ import annotations

import inspect
from typing import TypeVar

import pandas as pd
from sklearn.base import BaseEstimator

from ._compat.migrations import FORMAT_VERSION, SavedState, migrate
from ._version import __version__

Named = TypeVar("Named")


def public(definition: Named) -> Named:
    """Make pickle refer to a class or function as `skgenevar.<name>`, wherever it is defined."""
    definition.__module__ = "skgenevar"
    return definition


class SavedEstimator(BaseEstimator):
    """An estimator that is saved in the package's format.

    A subclass whose fitted attributes are not all plain overrides `_to_plain` and `_from_plain`.
    """

    def _to_plain(self, attributes: SavedState) -> SavedState:
        """Return the fitted attributes as plain values and arrays."""
        return attributes

    def _from_plain(self, attributes: SavedState) -> SavedState:
        """Rebuild the fitted attributes from what `_to_plain` returned."""
        return attributes

    def __getstate__(self) -> SavedState:
        attributes = dict(vars(self))
        parameters = {}
        frames = {}
        for name in self._constructor_parameters():
            if name not in attributes:
                continue
            value = attributes.pop(name)
            if isinstance(value, pd.DataFrame):
                # A pickled frame is tied to one version of pandas.
                frames[name] = value.to_dict("tight")
            else:
                parameters[name] = value
        return {
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "parameters": parameters,
            "frames": frames,
            "attributes": self._to_plain(attributes),
        }

    def __setstate__(self, state: SavedState) -> None:
        constructor_parameters = self._constructor_parameters()
        class_names = [base.__name__ for base in type(self).__mro__]
        state = migrate(state, class_names, constructor_parameters)

        # A parameter that was added after the model was saved gets its default.
        for name, parameter in constructor_parameters.items():
            if parameter.default is not parameter.empty:
                setattr(self, name, parameter.default)
        self.__dict__.update(state["parameters"])
        for name, frame in state["frames"].items():
            setattr(self, name, pd.DataFrame.from_dict(frame, "tight"))
        self.__dict__.update(self._from_plain(dict(state["attributes"])))

    @classmethod
    def _constructor_parameters(cls) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(cls).parameters)
