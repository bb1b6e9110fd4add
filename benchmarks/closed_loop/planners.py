"""A planner in a process of its own, spoken to as `quayplan replay - --stream` is."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from benchmarks.releases import source_of

FIRST_RELEASE = "0a96a8b"


@contextmanager
def streaming(command, env=None):
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | (env or {})
    )

    def planner(event):
        process.stdin.write(json.dumps(event).encode() + b"\n")
        process.stdin.flush()
        answers = []
        while (line := process.stdout.readline()) != b"\n":
            if not line:
                raise RuntimeError("the planner's process ended")
            answers.append(json.loads(line))
        return answers

    with process:
        try:
            yield planner
        finally:
            process.stdin.close()


def this_release(seconds):
    return streaming(
        [sys.executable, "-m", "quayplan", "replay", "-", "--stream", "--time-limit", str(seconds)]
    )


def first_release(seconds, folder):
    env = source_of(FIRST_RELEASE, folder) | {"QUAYPLAN_TIME_LIMIT_SECONDS": str(seconds)}
    return streaming([sys.executable, "-P", Path(__file__).with_name("first_release.py")], env)
