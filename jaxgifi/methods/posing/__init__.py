"""From a public call's data and arguments to a problem that a solver can take."""
