"""A link between the quay and the planner that spoils some of the lifts, as real feeds do."""

from datetime import datetime, timedelta
from random import Random

from quayplan.model.kinds import BOX_KINDS

SLIPS = "lost", "repeated", "late", "next hatch", "any hatch", "kind", "crane"


class SpoiltFeed:
    """Passes events on to `planner`, with a `share` of the lifts spoilt by one of the `slips`."""

    def __init__(self, planner, seed, share=0.02, slips=SLIPS):
        self._planner, self._random, self._share, self._slips = planner, Random(seed), share, slips
        self._calls, self._held = {}, []

    def __call__(self, event):
        now, data = datetime.fromisoformat(event["time"]), event["data"]
        if event["type"] == "vessel.berthed":
            self._calls[data["call_id"]] = data
        due = [held for time, held in self._held if time <= now]
        self._held = [(time, held) for time, held in self._held if time > now]
        is_spoilt = event["type"] == "crane.moved" and self._random.random() < self._share
        sent = self._spoilt(event, now) if is_spoilt else [event]
        return [answer for each in (*sent, *due) for answer in self._planner(each)]

    def _spoilt(self, event, now):
        random, data = self._random, event["data"]
        call, slip = self._calls[data["call_id"]], random.choice(self._slips)
        later = now + timedelta(seconds=random.randint(60, 900))
        if slip == "repeated":  # Under a new id, so that the inbox cannot tell.
            self._held.append((random.choice([now, later]), event | {"id": f"{event['id']} again"}))
            return [event]
        if slip in ("lost", "late"):
            self._held += [(later, event)] if slip == "late" else []
            return []
        field, values = {
            "next hatch": ("hatch", [max(1, data["hatch"] - 1), data["hatch"] + 1]),
            "any hatch": ("hatch", [hatch["hatch"] for hatch in call["hatches"]]),
            "kind": ("kind", [kind.value for kind in BOX_KINDS]),
            "crane": ("crane", [crane["id"] for crane in call["cranes"]]),
        }[slip]
        wrong = random.choice([value for value in values if value != data[field]] or values)
        return [event | {"data": data | {field: wrong}}]
