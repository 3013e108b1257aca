from hypothesis import given
from hypothesis import strategies as st
from support.oem7 import IONOSPHERE, NOW, make_epoch, make_orbit

from zsrm_ros.gnss.navigation import Navigation
from zsrm_ros.receivers.broadcast import Broadcast

ORBITS = st.builds(
    make_orbit,
    st.sampled_from(["G05", "E11", "C30"]),
    st.integers(-20, 20).map(lambda step: NOW + 1800 * step),
    healthy=st.booleans(),
)


@given(st.lists(ORBITS, max_size=30), st.lists(st.integers(-40_000, 40_000), max_size=30))
def test_a_listener_chooses_as_one_who_holds_the_whole_file(orbits, seconds):
    whole, listener, broadcast = Navigation(), Navigation(), Broadcast(orbits)
    for orbit in orbits:
        whole.add(orbit)
    for second in seconds:
        epoch = make_epoch(NOW + second)
        for record in broadcast.due(epoch):
            listener.add(record)
        for name in epoch.satellites:
            assert listener.ephemeris(name, epoch.time) == whole.ephemeris(name, epoch.time)


def test_only_what_is_needed_is_sent_and_that_every_half_minute():
    needed = make_orbit("E11")
    broadcast = Broadcast([needed, make_orbit("E11", NOW + 600), make_orbit("E30"), IONOSPHERE])
    sent = {second: list(broadcast.due(make_epoch(NOW + second))) for second in range(61)}
    assert [second for second, records in sent.items() if records] == [0, 30, 60]
    assert sent[0] == sent[30] == [IONOSPHERE, needed]
