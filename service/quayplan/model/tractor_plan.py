"""What tractors are told: the `data` of `plan.tractors`, and of `dispatch.order`.

Times are seconds after `origin`. They are negative where a box is fetched before the berthing.
"""

from typing import Literal

from pydantic import Field

from quayplan.model.fields import Lenient, Moment, left_out_if_empty
from quayplan.model.kinds import JobKind


class Trip(Lenient):
    """One container move, with the empty drive that leads to it."""

    call_id: str
    crane: str
    hatch: int
    kind: JobKind
    quay_seconds: int = Field(description="When the tractor must stand under the crane.")
    dual_cycle: bool = Field(
        description="True on a load and on the tractor's next trip, if that is a discharge within "
        "10 minutes, at any crane."
    )
    start_seconds: int = Field(description="The latest time to set out from the trip before.")
    end_seconds: int = Field(description="When the tractor is rid of the box.")
    empty_seconds: int = Field(description="The empty drive at the start of this trip.")
    block: str | None = Field(None, description="The yard block, if the call names one.")
    delay_seconds: int = Field(0, description="Behind the crane plan, for want of tractors.")
    inferred: bool = Field(
        False, description="A past move that no instruction covered: its tractor is a guess."
    )
    double_cycle: bool = Field(
        False,
        exclude_if=lambda double_cycle: not double_cycle,
        description="True on a load and the next trip's discharge, if one crane cycle makes both.",
    )


class TractorTrips(Lenient):
    """One tractor's trips, in order."""

    id: str
    trips: tuple[Trip, ...]


class PoolWindow(Lenient):
    """A period, the cranes that move boxes in it, and the tractors that have work in it.

    A crane that double cycles is both loading and discharging.
    """

    start_seconds: int
    end_seconds: int
    loading_cranes: tuple[str, ...]
    discharging_cranes: tuple[str, ...]
    tractors: int
    tractors_by_crane: dict[str, int] = Field(
        default_factory=dict, description="How many each crane needs, so as never to wait."
    )


class FleetFigures(Lenient):
    """What one way of working takes, if no crane is ever to wait."""

    fleet_size: int = 0
    tractor_hours: float = 0
    empty_seconds: int = 0
    dual_cycles: int = 0


class ServedPlan(Lenient):
    """A crane plan that the instructions serve."""

    call_id: str
    revision: int
    offset_seconds: int = Field(description="From `origin` to this vessel's `berthed_at`.")
    delay_seconds: int = Field(0, description="How much longer it stays for want of tractors.")


class ShortWindow(Lenient):
    start_seconds: int
    end_seconds: int
    missing: int


class Shortage(Lenient):
    """The pool is too small to keep every crane going."""

    available: int
    needed: int
    missing: int
    delay_seconds: int = Field(description="The most that any vessel's stay grows.")
    windows: tuple[ShortWindow, ...] = Field(description="When, on the crane plans' times.")


class TractorPlan(Lenient):
    """In a message of several parts, only `tractors`, `pools` and `shortage.windows` differ."""

    terminal: str
    revision: int = 1
    part: int = 1
    parts: int = 1
    origin: Moment | None = None
    until_seconds: int | None = Field(
        None,
        exclude_if=lambda until: until is None,
        description="With a horizon: trips and pools are listed from now up to this time.",
    )
    crane_plans: tuple[ServedPlan, ...] = ()
    fleet_size: int = 0
    dual_cycles: int = Field(0, description="Pairs of trips that are marked `dual_cycle`.")
    empty_seconds: int = 0
    tractor_hours: float = Field(0, description="The pool windows' tractors times their length.")
    dedicated: FleetFigures = Field(
        default_factory=FleetFigures, description="Tractors tied to a crane, conventional plan."
    )
    pooled_conventional: FleetFigures = Field(
        default_factory=FleetFigures, description="One pool, conventional plan."
    )
    pooled: FleetFigures = Field(
        default_factory=FleetFigures, description="One pool, this plan, with no shortage."
    )
    shortage: Shortage | None = None
    pools: tuple[PoolWindow, ...] = ()
    tractors: tuple[TractorTrips, ...] = ()


class DispatchOrder(Lenient):
    """An order to `wait` has no trip, and so nothing from `call_id` on."""

    terminal: str
    sequence: int = Field(description="Rises with each order. A tractor follows its highest.")
    tractor: str
    order: Literal["discharge", "load", "wait"]
    reason: str
    replaces: bool = Field(False, description="True if it withdraws the tractor's order before.")
    call_id: str | None = None
    crane: str | None = None
    hatch: int | None = None
    bays: tuple[int, ...] = left_out_if_empty("Those of the hatch, if they are known.")
    kind: JobKind | None = None
    block: str | None = Field(None, description="The yard block, if the call names one.")
    double_cycle: bool = Field(
        False,
        exclude_if=lambda double_cycle: not double_cycle,
        description="The crane double cycles: after a load, the tractor stays for a discharge.",
    )
    dual_cycle: bool = Field(
        False,
        description="True on a discharge that follows the tractor's load at another crane, "
        "or in a double cycle at the same one.",
    )
