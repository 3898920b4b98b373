"""The error for a fold that cannot be scored."""

from typing import NoReturn

from .advice import SPLIT_BY_GENE


def unscorable(cause: str) -> NoReturn:
    raise ValueError(f"{cause}, so nothing can be scored. {SPLIT_BY_GENE}")
