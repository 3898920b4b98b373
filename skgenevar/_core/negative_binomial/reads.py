from .counts import MIN_READS as FEWEST_READS  # noqa: F401  # TEMPORARY
from .counts import Counts as Reads  # noqa: F401  # TEMPORARY
