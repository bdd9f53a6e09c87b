"""The files that surveys come in, as DataFrames."""
