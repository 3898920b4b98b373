"""An option may be cut short. What that meant in a release, it keeps meaning."""

_COMMON = (
    "design normalize sheet encoding decimal gal background signal wavelengths gene output "
    "figures quiet help"
)
_LATER = "controls condition log base ratio quantity platform layer gal-match offset report"
_COVARIATES = "covariates factors variance-covariates"
# What 0.1.0 and 0.2.0 each brought. Later options share some of their beginnings.
_RELEASED = {
    "fit": (
        f"{_COMMON} estimator bandwidth rho replicates no-band",
        f"{_LATER} figure-format {_COVARIATES} correlation",
    ),
    "select": (
        f"{_COMMON} contrast test fdr fold-change",
        f"{_LATER} figure-format {_COVARIATES} or-contrast subject dye-effect weights missing "
        "test-fold-change posterior-fold-change sort",
    ),
    "validate": (f"{_COMMON} method", f"{_LATER} figure-format"),
}


def spelled_out(words: list[str]) -> list[str]:
    releases = _RELEASED.get(words[0], ()) if words else ()
    end = words.index("--") if "--" in words else len(words)
    return [_spelled_out(word, releases) for word in words[:end]] + words[end:]


def _spelled_out(word: str, releases: tuple[str, ...]) -> str:
    start, equals, value = word.partition("=")
    options: list[str] = []
    for new in releases:
        options += new.split()
        matches = [name for name in options if f"--{name}".startswith(start)]
        if len(matches) == 1:
            return f"--{matches[0]}{equals}{value}"
    return word
