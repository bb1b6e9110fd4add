from quayplan.tractors.network import ints
from quayplan.tractors.timetable.flow import LEAST_DRIVING, TractorEvents, best_links


def test_a_tractor_that_can_still_get_there_goes_before_a_nearer_one_that_is_too_late_now():
    # The first is 100 s away, but idle until told; the second is 10 s away, and also 110 s
    # nearer to the other pickup, which is why it would not be sent if there were time.
    drops = TractorEvents(ints([0, 1]), ints([0, 0]), ints([0, 0]))
    pickups = TractorEvents(ints([0, 1]), ints([1050, 5000]), ints([0, 0]))
    legs = ints([[100, 120], [10, 10]])

    def links(now):
        return best_links(drops, pickups, legs, spares=0, now=now, weight=LEAST_DRIVING).tolist()

    assert links(now=None) == links(now=900) == [0, 1]
    assert links(now=1000) == [1, 0]
