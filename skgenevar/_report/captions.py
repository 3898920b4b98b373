"""How to read each figure, by its file's name; and the tables' headings."""

from .._vocabulary import said, spoken

CAPTIONS = {
    "curve": "A few noisy genes lift the mean variance above a typical gene's. Faint: few data.",
    "volcano": "Each point is a gene. Those above the dashed line pass the false discovery rate.",
    "heatmap": "The test chose these genes, so it is no further evidence if the groups part.",
    "gene": "A point for each array. Any lines join the arrays of one subject.",
    "ma": "Most genes should lie around 0 at every intensity. A bend points to normalisation.",
    "p_values": "Expect a flat histogram with a peak at 0. Other shapes suggest a wrong model.",
    "variance": "The test draws each gene's variance towards that of a typical gene, not the mean.",
    "variance_covariate": "How the variance changes with the covariate, at equal intensity.",
    "detection": "The chance that a value is seen. Where it is high, a missing value is telling.",
    "validation": "An array beyond the dashed line scatters more than chance explains.",
    "distributions": "A failed array stands out by its level, its spread or its missing values.",
    "components": "Similar arrays lie close. One among another condition's may be swapped.",
}
PER_CONTRAST = ("volcano", "heatmap", "ma", "p_values")

# In the order of the table of genes, which puts first what a phone has room for.
HEADINGS = {
    "gene": "gene",
    "name": "name",
    "log_fold_change": "log2 change",
    "q_value": "q-value",
    "p_value": "p-value",
    "ci_low": "from",
    "ci_high": "to",
    "shrunk_log_fold_change": "shrunken",
    "probability": "probability",
    "mean_intensity": "intensity",
    "n_arrays": "arrays",
    "n_peptides": "peptides",
    "confidence": "confidence",
    "description": "description",
    "note": "note",
}


def heading(column: str) -> str:
    if column == "n_peptides" and spoken().gene != "protein":
        return "probes"
    return said(HEADINGS.get(column, column)) if column in (*HEADINGS, "array") else column
