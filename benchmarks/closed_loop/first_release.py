"""Gives the first release the `--stream` that it lacks. A crash drops the event, as it would."""

import json
import sys
from datetime import UTC, datetime

from quayplan.cli.solver_options import solvers
from quayplan.intake.events import read_event
from quayplan.settings import load_settings
from quayplan.terminal.policy import Policy
from quayplan.terminal.replay import Replay

if __name__ == "__main__":
    with solvers() as runner:
        replay = Replay(Policy.of(load_settings()), runner, datetime.now(UTC))
        for line in sys.stdin.buffer:
            event = read_event(line)
            try:
                for answer in replay.take(event.data.terminal, [event], datetime.now(UTC)):
                    print(answer.body.decode())
            except Exception as error:
                print(json.dumps({"type": "crash", "data": {"errors": repr(error)}}))
            print(flush=True)
