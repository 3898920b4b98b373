"""The quasi-likelihood model of counts.

A count Y has the mean μ = size factor × 2^η and the variance s² (μ + φ(x) μ²). η is the gene's
expression on the array, and follows the linear model. φ is the dispersion, a smooth function of
the gene's abundance x. s² is the gene's own multiplier, which is moderated like any variance.
"""
