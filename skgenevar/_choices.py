"""The values of arguments that the command offers too, apart so that --help loads no library."""

TESTS = ("moderated", "z", "t")
WEIGHTS = ("auto", "equal", "condition", "array")
MISSING = ("ignore", "informative")
BETWEEN_ARRAYS = ("ratio", "median", "quantile")
FIGURE_FORMATS = ("png", "svg", "pdf")
METHODS = ("calibrated", "paper")
RATIOS = ("ch1/ch2", "ch2/ch1", "Cy5/Cy3", "Cy3/Cy5")
SCALES = ("log2", "counts")
STRANDS = ("unstranded", "forward", "reverse")
GENES = ("id", "name", "protein", "peptide")
