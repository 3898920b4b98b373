"""The allowed values of the arguments that the command offers as options too.

They stand apart from the code that uses them, so that `skgenevar --help` loads no library.
"""

# Of the gene test.
TESTS = ("moderated", "z", "t")
WEIGHTS = ("auto", "equal", "condition", "array")
MISSING = ("ignore", "informative")

# Of normalisation.
LOESS_BY = ("array", "block")
BETWEEN_ARRAYS = ("ratio", "median", "quantile")
NORMALIZATIONS = ("auto", "none", *LOESS_BY, *BETWEEN_ARRAYS)
METHODS = ("calibrated", "paper")  # Of its validation.

# Of reading.
RATIOS = ("ch1/ch2", "ch2/ch1", "Cy5/Cy3", "Cy3/Cy5")
SCALES = ("log2", "counts")
STRANDS = ("unstranded", "forward", "reverse")
GENES = ("id", "name", "protein", "peptide")

FIGURE_FORMATS = ("png", "svg", "pdf")
