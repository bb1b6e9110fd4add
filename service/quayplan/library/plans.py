"""`quayplan.Plan`, which can draw itself, and `quayplan.check`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import PrivateAttr

from quayplan.intake.calls import plan_from_json, read_plan
from quayplan.intake.options import FilePath
from quayplan.library.arguments import as_json, as_path, errors_for_the_caller
from quayplan.library.calls import CallLike, as_call
from quayplan.model import plan as message
from quayplan.model.audit import audit
from quayplan.model.call import Call, CallCrane
from quayplan.model.hatch import Hatch
from quayplan.planning.vessel import VesselPlan


@dataclass(frozen=True)
class _Origin:
    """What a plan was made from. It only adds to the chart, so it makes no two plans unequal."""

    vessel: VesselPlan | None = field(default=None, compare=False)


class Plan(message.Plan):
    """The order and times of every crane's work on one vessel. A notebook shows it as a chart.

    It is a frozen pydantic model of the message `plan.cranes`: `model_dump_json()` writes that,
    and `Plan.model_validate_json(text)` reads it. Times are seconds after `berthed_at`.

    Attributes:
        cranes: Each crane's `id` and `jobs`, in order. A job has `hatch`, `kind`, `moves`,
            `start_seconds` and `end_seconds`.
        stay_seconds: When the last job ends. No plan ends before `stay_bound_seconds`.
        deadline_met: False if the call's `max_stay_seconds` could not be kept.
        dual_cycles: The loads that can be paired with a discharge. No plan within the limit on
            the stay has more than `dual_cycle_bound`.
        hatch_changes: How often a crane goes on to another hatch.
        sweep: The stay, dual cycles and changes of a plain plan that works hatch by hatch.
        conventional: The same for a plain plan that discharges the whole ship first.
        solver: The solver's `name` and `seconds`, and whether it was a `fallback`.
    """

    _origin: _Origin = PrivateAttr(default_factory=_Origin)

    @classmethod
    def _of(cls, vessel: VesselPlan) -> Self:
        plan = cls(**dict(vessel.plan))
        plan._origin = _Origin(vessel)
        return plan

    def to_svg(self) -> str:
        """The chart as an SVG document: hatches across, time down, and a path for each crane.

        A plan that was read from JSON does not know its call, so its chart has no plain plans,
        and shows breaks and travel as waiting.
        """
        from quayplan.report.page.render import render_chart

        made = self._origin.vessel
        if made is None:
            return render_chart(VesselPlan(self._outline(), self, ()))
        return render_chart(VesselPlan(made.call, self, made.conventional, made.sweep))

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def _repr_html_(self) -> str:
        """Preferred where it is trusted, since a job then gives its times under the pointer."""
        return f'<div style="overflow-x: auto">{self.to_svg()}</div>'

    def _outline(self) -> Call:
        hatches = sorted({job.hatch for queue in self.cranes for job in queue.jobs})
        return Call.model_construct(
            call_id=self.call_id,
            hatches=tuple(Hatch(hatch=number) for number in hatches),
            cranes=tuple(CallCrane(id=queue.id) for queue in self.cranes),
        )


def check(call: CallLike, plan: Plan | Mapping[str, Any] | FilePath) -> list[str]:
    """Checks a plan from any source against its call, as `quayplan check` does.

    Args:
        call: A `Call`, a dict in the call's JSON form, or a file that needs no options.
        plan: A `Plan`, a dict or a JSON file. It needs only `cranes`, each with its `id` and its
            `jobs`. Any figures that it states are checked too.

    Returns:
        A sentence for each broken rule. The list is empty if the plan is valid.

    Raises:
        BadInput: If the call or the plan cannot be read.
    """
    known = as_call(call)
    with errors_for_the_caller():
        if isinstance(plan, message.Plan | Mapping):
            stated = plan_from_json(as_json(plan, "plan"), "plan")
        else:
            stated = read_plan(as_path(plan, "plan", "a Plan, a dict or a file's path"))
    return audit(known, stated)
