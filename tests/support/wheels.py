"""Small solver plugins as wheels. They need no compiler, so they load at once."""

import zipfile

# One crane does every job in turn, after a wait that tells the versions apart.
SOLVER = """
import os, signal, time
from quayplan import Assignment, Solution

{top}

def solve(problem, budget):
    now, assignments = max([{wait}, problem.now_seconds, problem.stay_floor_seconds]), []
    for job in range(len(problem.jobs)):
        assignments.append(Assignment(job, 0, now))
        now += problem.seconds(job, 0)
    print("a plugin may print")
    exec(budget.options.get("then", ""))
    return Solution(assignments)
"""


def wheel(folder, name="plain", version="1.0", wait=0, top="", solver=None, requires=()):
    """The option `then` is code that the solver runs before it returns, to make it misbehave."""
    path, info = folder / f"{name}-{version}-py3-none-any.whl", f"{name}-{version}.dist-info"
    needs = "".join(f"Requires-Dist: {wanted}\n" for wanted in requires)
    files = {
        f"{name}_solver.py": SOLVER.format(top=top, wait=wait),
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": f"[quayplan.solvers]\n{solver or name} = {name}_solver:solve\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{file},,\n" for file in (*files, f"{info}/RECORD"))
    with zipfile.ZipFile(path, "w") as archive:
        for file, text in files.items():
            archive.writestr(file, text)
    return path
