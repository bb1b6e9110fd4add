"""What the service's threads tell each other."""

import threading
from dataclasses import dataclass, field

from quayplan.runtime.retrying import Outages


@dataclass
class Signals:
    stopping: threading.Event = field(default_factory=threading.Event)
    planner_done: threading.Event = field(default_factory=threading.Event)  # After `stopping`.
    event_stored: threading.Event = field(default_factory=threading.Event)
    answer_stored: threading.Event = field(default_factory=threading.Event)
    consuming: threading.Event = field(default_factory=threading.Event)
    publishing: threading.Event = field(default_factory=threading.Event)
    alarm: threading.Event = field(default_factory=threading.Event)  # The broker takes nothing.
    outages: Outages = field(default_factory=Outages)
