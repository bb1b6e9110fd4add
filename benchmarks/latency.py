"""From publishing the paper's call to its plan's arrival, on an idle service with a 1 s search.

    python -m benchmarks.latency

It needs RabbitMQ, as the tests do. Exits with 1 if the median is over 1.1 times the search.
"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.support.bus import Bus
from tests.support.planning import berthing
from tests.support.service import Service

RUNS, MOST_RATIO = 20, 1.1


def main():
    ratios = []
    with (
        tempfile.TemporaryDirectory() as folder,
        Bus() as bus,
        Service(bus, Path(folder), time_limit_seconds=1, lease_seconds=10, workers=2),
    ):
        for _ in range(RUNS):
            time.sleep(0.3)
            sent, began = berthing(), time.perf_counter()
            plan = bus.ask(sent)
            ratios.append((time.perf_counter() - began) / plan["solver"]["seconds"])
    print(
        f"Publishing to arrival, over the search: median {median(ratios):.3f}, "
        f"from {min(ratios):.3f} to {max(ratios):.3f} in {RUNS} runs."
    )
    return median(ratios) <= MOST_RATIO


if __name__ == "__main__":
    sys.exit(not main())
