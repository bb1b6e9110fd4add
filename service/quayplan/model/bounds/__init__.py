"""Proven bounds: each comes from a relaxation of the rules, never from an estimate."""

from quayplan.model.bounds.dual_cycles import dual_cycle_bound
from quayplan.model.bounds.stay import stay_bound
from quayplan.model.bounds.travel import hatch_change_bound, travels_least

__all__ = ["dual_cycle_bound", "hatch_change_bound", "stay_bound", "travels_least"]
