"""Every figure that the command can draw, by its file's name, and how to read it."""

CAPTIONS = {
    "curve": "A few noisy genes lift the mean variance above a typical gene's. Faint: few data.",
    "volcano": "Each point is a gene. Those above the dashed line pass the false discovery rate.",
    "ma": "Most genes should lie around 0 at every intensity. A bend points to normalisation.",
    "p_values": "Expect a flat histogram with a peak at 0. Other shapes suggest a wrong model.",
    "variance": "The test draws each gene's variance towards that of a typical gene, not the mean.",
    "variance_covariate": "How the variance changes with the covariate, at equal intensity.",
    "detection": "The chance that a value is seen. Where it is high, a missing value is telling.",
    "validation": "An array beyond the dashed line scatters more than chance explains.",
    "distributions": "A failed array stands out by its level, its spread or its missing values.",
    "components": "Similar arrays lie close. One among another condition's may be swapped.",
}
