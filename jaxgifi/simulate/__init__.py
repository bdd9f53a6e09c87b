"""Simulated data with known true values, and studies over many samples."""

from jaxgifi.simulate.normal import discrete_normal, normal_table, population_table
from jaxgifi.simulate.studies import study

__all__ = ["discrete_normal", "normal_table", "population_table", "study"]
