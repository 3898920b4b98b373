"""The variance curve, and the ways to estimate it.

The model is that of Fan, Feng and Niu (2010), "the paper": spot i of gene g has the log-ratio
Y_gi = α_g + σ(X_gi) ε_gi at the intensity X_gi. `docs/method.md` gives the whole method.

The notation, which the names in the code follow:

    I       the number of spots in a cell
    r       a spot's squared residual from its cell's mean
    s, sd   a spot's standard deviation
    ρ, R    the correlation of two spots in a cell, and the matrix of all of them
    w, b    the variances of a spot's own noise, (1 − ρ)σ², and of its cell's shared noise, ρσ²
    q, d    a gene's generalised residual sum of squares, and its degrees of freedom (`df`)
    d₀      `prior_df`: a gene's own variance is σ²(x) d₀/χ²(d₀). `inverse_df` is 1/d₀.

The model:

    curve         `Curve`, the value that every estimator makes
    correlations  products with R and its inverse
    moments       observed and expected squares
    gene_means    least squares for the α
    covariates    taking covariates out of the data
    contrasts     the likelihood of residuals under a known curve
    spread        how genes of equal intensity differ in variance
    terms         variance covariates
    varying_rho   ρ(x), as two curves

The estimators:

    kernel/       local linear regression, with `fixed_point` for its iterations
    reml          restricted likelihood, which `likelihood` evaluates and `penalised` maximises
"""
