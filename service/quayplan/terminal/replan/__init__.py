"""From the work that is left to the next revision, if one is worth it."""
