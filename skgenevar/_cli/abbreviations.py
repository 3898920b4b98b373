"""Keeping the meaning of abbreviated options.

argparse accepts any unique beginning of an option, such as --rep for --replicates. A new option,
such as --report, would make that ambiguous and break a user's script. So an abbreviation is first
looked up among the options of each earlier release.
"""

_COMMON_IN_0_1 = (
    "design normalize sheet encoding decimal gal background signal wavelengths gene output "
    "figures quiet help"
)
_COMMON_IN_0_2 = (
    "controls condition log base ratio quantity platform layer gal-match offset report "
    "figure-format"
)
_COVARIATES = "covariates factors variance-covariates"
# For each command, the options that each release added, from the oldest.
_ADDED_BY_RELEASE = {
    "fit": (
        f"{_COMMON_IN_0_1} estimator bandwidth rho replicates no-band",
        f"{_COMMON_IN_0_2} {_COVARIATES} correlation",
    ),
    "select": (
        f"{_COMMON_IN_0_1} contrast test fdr fold-change",
        f"{_COMMON_IN_0_2} {_COVARIATES} or-contrast subject dye-effect weights missing "
        "test-fold-change posterior-fold-change sort",
    ),
    "validate": (f"{_COMMON_IN_0_1} method", _COMMON_IN_0_2),
}


def expand_abbreviations(words: list[str]) -> list[str]:
    """Return the command line with each abbreviation that a release accepted written out."""
    if not words or words[0] not in _ADDED_BY_RELEASE:
        return words
    releases = _ADDED_BY_RELEASE[words[0]]
    end_of_options = words.index("--") if "--" in words else len(words)
    return [_expand(word, releases) for word in words[:end_of_options]] + words[end_of_options:]


def _expand(word: str, releases: tuple[str, ...]) -> str:
    """Return the option that a word began uniquely in the oldest such release, or else the word."""
    beginning, equals_sign, value = word.partition("=")
    options = []
    for added in releases:
        options += [f"--{name}" for name in added.split()]
        matches = [option for option in options if option.startswith(beginning)]
        if len(matches) == 1:
            return matches[0] + equals_sign + value
    return word
