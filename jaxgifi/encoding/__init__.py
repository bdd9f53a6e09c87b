"""Columns become codes: levels, weights, covariates, training rows and new rows."""
