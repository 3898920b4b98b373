"""Designs: sample sheets, covariates and contrasts."""
