"""Fills the time since each crane was last seen from the plan in force, and times the rest."""
