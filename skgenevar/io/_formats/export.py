# ruff: noqa: F401, I001  # TEMPORARY
from .columns import DESCRIPTION_KEYS as DESCRIPTIONS, header_key as key  # TEMPORARY
from .options import FormatOptions as Choices  # TEMPORARY
