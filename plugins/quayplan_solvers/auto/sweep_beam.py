"""A beam search for a one-way sweep that ends by a target, one crane after another.

In such a sweep a crane waits only for those ahead of it, so the leading crane's jobs are chosen
first, and each choice is timed exactly. Annealing has to get every border between zones right at
the same time; here they are settled in turn, and many ways to settle each are carried along.
"""

from collections.abc import Iterator

import numpy as np

from quayplan.search import NEVER, Floats, Ints, inlined, kernel
from quayplan_solvers.auto.candidate import MOST_CRANES, MOST_TASKS
from quayplan_solvers.auto.record import CompiledRecord, Int16s, Records, array

MOST_HATCHES = 128  # From the first to the last, with or without work.
MOST_WIDTH = 400
_BATCH = 60_000  # Choices tried between two looks at the clock.
_MOST_CHOICES = 40_000  # Tried for one crane from one state.


class _BeamState(CompiledRecord):
    """What the cranes that have chosen leave to those behind them."""

    gain: float  # The weighted work still left, negated. The beam keeps the highest.
    key: int  # A hash of `taken`.
    parent: int
    taken: Int16s = array(MOST_HATCHES)  # How many of each hatch's jobs have a crane.
    clear: Ints = array(MOST_HATCHES)  # As in `sweeps`, for the next crane at each hatch.


class _HatchChoice(CompiledRecord):
    """How many jobs a crane takes at one hatch, with sums over this hatch and those beyond."""

    count: int
    seconds: int  # The seconds from the first of those jobs to the end of the last.
    mark: int  # Of the first of those jobs.
    gain: float
    work: float


class _Beam(CompiledRecord):
    """Work is measured in seconds at the cranes' mean pace."""

    hatches: int
    spacing: int
    gantry: int
    target: int
    width: int
    first_job: Ints = array(MOST_HATCHES + 1)
    mark: Ints = array(MOST_HATCHES)
    seconds: Ints = array(MOST_TASKS, MOST_CRANES)
    earliest: Ints = array(MOST_TASKS, MOST_CRANES)
    work_before: Floats = array(MOST_TASKS + 1)
    speed: Floats = array(MOST_CRANES)  # The work that a crane does in a second.
    soonest: Ints = array(MOST_HATCHES, MOST_CRANES)  # Start at this hatch or beyond.
    weight: Floats = array(MOST_HATCHES)  # What it is worth to be rid of work there.
    choices: Records[_HatchChoice] = array(MOST_HATCHES + 1)
    child: _BeamState  # The state being considered.
    worst: int  # The kept state that a better one would replace.
    # Both go by the number of cranes still to choose.
    size: Ints = array(MOST_CRANES + 1)
    states: Records[_BeamState] = array(MOST_CRANES + 1, MOST_WIDTH)


class SweepBeam:
    """The Python side of the search. Its arrays are by job, as in a sweep to higher hatches."""

    def __init__(
        self, hatch: Ints, mark: Ints, seconds: Ints, earliest: Ints, spacing: int, gantry: int
    ) -> None:
        self._beam = beam = _Beam.zeros()
        self._hatch = hatch = hatch - hatch[0]
        (jobs, self._cranes), span = seconds.shape, int(hatch[-1]) + 1
        beam.hatches, beam.spacing, beam.gantry = span, spacing, gantry
        beam.first_job[: span + 1] = first = np.searchsorted(hatch, np.arange(span + 1))
        beam.mark[hatch] = mark
        beam.seconds[:jobs, : self._cranes] = seconds
        beam.earliest[:jobs, : self._cranes] = earliest
        beam.work_before[1 : jobs + 1] = seconds.mean(axis=1).cumsum()
        beam.speed[: self._cranes] = seconds.mean() / seconds.mean(axis=0)
        beam.soonest[:span, : self._cranes] = np.minimum.accumulate(earliest[::-1])[::-1][
            first[:-1]
        ]
        beam.size[self._cranes] = 1
        beam.states[self._cranes, 0].clear[:] = -NEVER

    def search(self, target: int, width: int, rng: np.random.Generator) -> Iterator[None]:
        """Yields after each batch.

        States are compared by the work that they leave, which weighs more the further it lies
        ahead of the cranes that have still to choose.
        """
        beam, hatches = self._beam, np.arange(self._beam.hatches)
        beam.target, beam.width, beam.size[: self._cranes] = target, width, 0
        before = beam.work_before[beam.first_job[: len(hatches) + 1]]
        shares = np.cumsum([0, *beam.speed[: self._cranes]])
        slope = 0.25 * rng.random() ** 3
        for crane in range(self._cranes - 1, -1, -1):
            edge = np.searchsorted(before, before[-1] * shares[crane] / shares[-1])
            beam.weight[hatches] = np.maximum(0.05, 1 + slope * (hatches - edge))
            parent = 0
            while parent < beam.size[crane + 1]:
                parent = _extend(beam, crane, parent)
                yield

    def crane_of(self) -> Ints | None:
        """The sweep that the last search found, if any."""
        beam, at = self._beam, 0
        if not beam.size[0]:
            return None
        place = np.arange(len(self._hatch)) - beam.first_job[self._hatch]
        crane_of = np.zeros(len(place), np.int64)
        for crane in range(self._cranes):
            state = beam.states[crane, at]
            crane_of[place < state.taken[self._hatch]], at = crane, state.parent
        return crane_of


@kernel
def _extend(beam: _Beam, crane: int, parent: int) -> int:
    """Tries the crane's choices from the next few states, and returns the first state not tried."""
    effort = 0
    while parent < beam.size[crane + 1] and effort < _BATCH:
        effort += _try_choices(beam, crane, parent)
        parent += 1
    return parent


@kernel
def _try_choices(beam: _Beam, crane: int, parent: int) -> int:
    """Depth first from the last hatch backwards: at each, how many of its next jobs to take."""
    state, choices, effort = beam.states[crane + 1, parent], beam.choices, 0
    needed, gained, top = 0.0, 0.0, 0
    for hatch in range(beam.hatches):
        next_job = beam.first_job[hatch] + state.taken[hatch]
        left = beam.work_before[beam.first_job[hatch + 1]] - beam.work_before[next_job]
        needed += left
        gained -= left * beam.weight[hatch]
        top, choices[hatch].count = hatch if left else top, 0
    for behind in range(crane):
        needed -= beam.speed[behind] * max(0, beam.target - beam.soonest[0, behind])
    initial = choices[top + 1]
    initial.seconds, initial.mark, initial.gain, initial.work = 0, NEVER, gained, 0.0
    if needed <= 1e-6:  # It may stay idle.
        _keep_if_promising(beam, crane, parent, top + 1, gained)
    hatch = top
    choices[hatch].count = _most_jobs(beam, state, crane, hatch) + 1
    while hatch <= top and effort < _MOST_CHOICES:
        choice = choices[hatch]
        choice.count -= 1
        effort += 1
        if choice.count < 0:
            choice.count = 0
            hatch += 1
            continue
        _total_choices(beam, state, crane, hatch)
        room = beam.speed[crane] * (beam.target - choice.seconds - beam.soonest[0, crane])
        most = choice.gain + room * beam.weight[hatch]
        if choice.work + room < needed - 1e-6 or most <= _least_gain(beam, crane):
            continue
        if choice.count and choice.work >= needed - 1e-6 and choice.gain > _least_gain(beam, crane):
            effort += 2 * beam.hatches
            _keep_if_promising(beam, crane, parent, hatch, choice.gain)
        if hatch:
            hatch -= 1
            choices[hatch].count = _most_jobs(beam, state, crane, hatch) + 1
    return effort


@inlined
def _clear_from(beam: _Beam, state: _BeamState, crane: int, hatch: int) -> int:
    """When the cranes ahead let this one start at the hatch."""
    return int(state.clear[hatch] + (hatch - beam.spacing * crane) * beam.gantry)


@inlined
def _most_jobs(beam: _Beam, state: _BeamState, crane: int, hatch: int) -> int:
    """How many of the hatch's next jobs fit in before those chosen beyond it."""
    beyond, first = beam.choices[hatch + 1], beam.first_job[hatch] + state.taken[hatch]
    end, job = _clear_from(beam, state, crane, hatch), first
    latest = (
        beam.target - beyond.seconds - (beyond.mark - beam.mark[hatch] if beyond.seconds else 0)
    )
    while job < beam.first_job[hatch + 1]:
        end = max(end, beam.earliest[job, crane]) + beam.seconds[job, crane]
        if end > latest:
            break
        job += 1
    return int(job - first)


@inlined
def _total_choices(beam: _Beam, state: _BeamState, crane: int, hatch: int) -> None:
    """Works out the hatch's choice from its `count` and from the totals of the hatches beyond."""
    choice, beyond = beam.choices[hatch], beam.choices[hatch + 1]
    first = beam.first_job[hatch] + state.taken[hatch]
    work = beam.work_before[first + choice.count] - beam.work_before[first]
    choice.seconds, choice.mark = beyond.seconds, beam.mark[hatch] if choice.count else beyond.mark
    choice.seconds += beyond.mark - choice.mark if beyond.seconds else 0
    for job in range(first, first + choice.count):
        choice.seconds += beam.seconds[job, crane]
    choice.work, choice.gain = beyond.work + work, beyond.gain + work * beam.weight[hatch]


@inlined
def _least_gain(beam: _Beam, crane: int) -> float:
    """What a new state must beat to get into the beam."""
    return float(beam.states[crane, beam.worst].gain) if beam.size[crane] == beam.width else -np.inf


@kernel
def _keep_if_promising(beam: _Beam, crane: int, parent: int, lowest: int, gain: float) -> None:
    """Keeps the choices from hatch `lowest` on as a state, if the cranes behind might do the rest.

    Of two states that leave the same jobs, the one that clears the hatches sooner stays.
    """
    child, size = beam.child, beam.size[crane]
    _time_child(beam, crane, parent, lowest)
    if not _rest_may_fit(beam, crane):
        return
    for hatch in range(beam.hatches):
        gain -= 1e-6 * max(0, child.clear[hatch])
    place = size if size < beam.width else beam.worst
    for other in range(size):
        place = other if beam.states[crane, other].key == child.key else place
    kept = beam.states[crane, place]
    if place < size and kept.gain >= gain:
        return
    kept.gain, kept.key, kept.parent = gain, child.key, parent
    for hatch in range(beam.hatches):
        kept.taken[hatch], kept.clear[hatch] = child.taken[hatch], child.clear[hatch]
    beam.size[crane], beam.worst = max(size, place + 1), 0
    for other in range(beam.size[crane]):
        if beam.states[crane, other].gain < beam.states[crane, beam.worst].gain:
            beam.worst = other


@inlined
def _time_child(beam: _Beam, crane: int, parent: int, lowest: int) -> None:
    """Writes the state that follows from the parent and the choices into `beam.child`."""
    state, child, last = beam.states[crane + 1, parent], beam.child, beam.hatches - 1
    free, clear, child.key = -NEVER, -NEVER, 0
    for hatch in range(beam.hatches + beam.spacing - 1):
        if hatch <= last:
            count = beam.choices[hatch].count if hatch >= lowest else 0
            first = beam.first_job[hatch] + state.taken[hatch]
            end = max(free + beam.mark[hatch], _clear_from(beam, state, crane, hatch))
            for job in range(first, first + count):
                end = max(end, beam.earliest[job, crane]) + beam.seconds[job, crane]
                free = end - beam.mark[hatch]
                clear = end - (hatch - beam.spacing * crane) * beam.gantry
            child.taken[hatch] = state.taken[hatch] + count
            child.key = child.key * 1_000_003 + child.taken[hatch]
        behind = hatch - beam.spacing + 1
        if behind >= 0:
            child.clear[behind] = max(clear, state.clear[min(last, hatch + 1)])


@inlined
def _rest_may_fit(beam: _Beam, crane: int) -> bool:
    """Whether the cranes behind have the time for the work that `beam.child` leaves.

    Together they must manage all from each hatch on, and one alone any hatches too close to share.
    """
    child, last, beyond = beam.child, beam.hatches - 1, 0.0
    for hatch in range(last, -1, -1):
        left = _work_left(beam, hatch)
        if not left:
            continue
        beyond += left
        together, alone = 0.0, 0.0
        for behind in range(crane):
            abreast = min(last, hatch + beam.spacing * (crane - 1 - behind))
            start = child.clear[abreast] + (hatch - beam.spacing * behind) * beam.gantry
            work = beam.speed[behind] * max(
                0, beam.target - max(start, beam.soonest[hatch, behind])
            )
            together, alone = together + work, max(alone, work)
        for close in range(hatch + 1, min(last + 1, hatch + beam.spacing)):
            left += _work_left(beam, close)
        if beyond > together + 1e-6 or left > alone + 1e-6:
            return False
    return True


@inlined
def _work_left(beam: _Beam, hatch: int) -> float:
    """The work at the hatch that `beam.child` leaves to the cranes behind."""
    next_job = beam.first_job[hatch] + beam.child.taken[hatch]
    return float(beam.work_before[beam.first_job[hatch + 1]] - beam.work_before[next_job])
