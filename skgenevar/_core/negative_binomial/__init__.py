"""Counts: Var(Y) = s² (μ + φ(x) μ²), with a log link and size factors as offsets."""
