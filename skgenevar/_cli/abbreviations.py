"""An option may be cut short. What that meant in a release, it keeps meaning."""

_COMMON = (
    "design normalize sheet encoding decimal gal background signal wavelengths gene output "
    "figures quiet help"
)
# The options of 0.1.0, some of whose beginnings later options share.
_FIRST_OPTIONS = {
    "fit": f"{_COMMON} estimator bandwidth rho replicates no-band".split(),
    "select": f"{_COMMON} contrast test fdr fold-change".split(),
    "validate": f"{_COMMON} method".split(),
}


def spelled_out(words: list[str]) -> list[str]:
    options = _FIRST_OPTIONS.get(words[0], []) if words else []
    end = words.index("--") if "--" in words else len(words)
    return [_spelled_out(word, options) for word in words[:end]] + words[end:]


def _spelled_out(word: str, options: list[str]) -> str:
    start, equals, value = word.partition("=")
    matches = [name for name in options if f"--{name}".startswith(start)]
    return f"--{matches[0]}{equals}{value}" if len(matches) == 1 else word
