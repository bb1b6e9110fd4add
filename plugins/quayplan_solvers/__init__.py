"""The solvers that ship with quayplan. They use only what it offers to any plugin."""
