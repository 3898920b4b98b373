"""Smoothers on a grid of intensities, and the choice of their smoothness.

Data are binned on the knots of a `Grid`. A smoother then needs only two vectors: `counts`, the
number of spots at each knot (or their total weight), and `sums`, the total of their responses.

    grid          knots, linear binning and interpolation
    kernels       the weight functions
    local_linear  local linear regression on bins, and a kernel density
    blend         an axis between intensity and rank, and `Smoother`, which works along it
    bandwidth     choosing a window by cross-validation
    log_scale     a local line in log σ², and the choice of its window
    spline        a penalised cubic spline, and the choice of its penalty
"""
