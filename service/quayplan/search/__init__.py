"""The compiled schedule builder and scorer that solvers share."""
