"""Reviews rows within the test's own process."""

from pathlib import Path
from tempfile import TemporaryDirectory

from quayplan.history.review import review_of
from quayplan.intake.calls import typical_profile
from quayplan.intake.move_log.log import LogOptions, read_move_log
from quayplan.study.harness import play
from tests.support.in_process import InProcess
from tests.support.move_logs import HEADINGS, write_log


def play_in_turn(runs):
    return [play(run) for run in runs]


def reviewed(rows, runs=0, headings=HEADINGS):
    with TemporaryDirectory() as folder:
        path = write_log(Path(folder, "moves.csv"), rows, headings)
        log = read_move_log([path], LogOptions())
    return review_of(log, typical_profile(), runs, InProcess(), play_in_turn, lambda _: None)
