"""The simulated quay, and the harness on which `simulate`, `review` and the benchmarks play it."""
