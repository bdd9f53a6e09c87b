"""The solvers of optimal scaling, which search cones of transformations."""
