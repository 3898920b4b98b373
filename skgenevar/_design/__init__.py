"""Designs: sample sheets, covariates and contrasts. Nothing here looks at the measured values."""
