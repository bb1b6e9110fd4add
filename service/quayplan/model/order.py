"""One order for one tractor: the `data` of `dispatch.order`."""

from typing import Literal

from pydantic import Field

from quayplan.model.fields import Lenient
from quayplan.model.kinds import JobKind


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
