"""A package, so that the replicas of the `day` fixture stop when these tests are over."""
