"""Runs the real command line."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
CALLS = ROOT / "benchmarks" / "calls"
PAPER_CALL = ROOT / "examples" / "paper-table1.json"


def quayplan(*arguments, env=None, cwd=None, timeout=300):
    return subprocess.run(
        [sys.executable, "-m", "quayplan", *map(str, arguments)],
        env={**os.environ, **(env or {})},
        cwd=cwd,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=timeout,
        check=False,
    )
