"""The estimators that draw the variance curve by local linear regression.

Start at `fitters`, which chooses among the next three.

    observed     the paper's estimator on the plain scale, corrected at the observed intensities
    typical      a typical gene's curve on the log scale, and the mean that takes its shape
    marginal     the paper's own correction for correlation, on either scale
    iteration    what their iterations share, and `KernelFit`, their result
    binned       cells on a grid, in chunks and strata
    asymptotics  the paper's theorems on the curve's variance
    naive        two earlier estimators, for comparison
    simex        the variance as a function of a gene's true expression
"""
