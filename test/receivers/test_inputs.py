"""Inputs of every kind, alone and together, as records and as the driver's messages."""

import gzip
import os
from itertools import islice, pairwise, permutations

import numpy as np
import pytest
from support.oem7 import (
    NOW,
    as_ascii,
    convbin_records,
    decode,
    edie_messages,
    encode,
    logs_in,
    make_drive,
    make_epoch,
    make_navigation,
    make_orbit,
    only,
    point_fixes,
    reframed,
    seconds_of,
)

from zsrm_ros.errors import InputError
from zsrm_ros.gnss.records import Epoch, InertialPose, KeplerEphemeris
from zsrm_ros.receivers.bags.writer import write_raw_bag
from zsrm_ros.receivers.inputs import count_epochs, raw_messages, read_navigation, read_records

DRIVES = {
    "whampoa": ("whampoa/m8t.obs", "whampoa/hksc141g.nav", "whampoa/hksc141g.21n"),
    "tst": ("tst/f9p.obs", "tst/hksc137c.nav"),
}


@pytest.fixture
def save(tmp_path):
    def save(name, logs):
        (tmp_path / name).write_bytes(b"".join(logs))
        return tmp_path / name

    return save


def first_epochs(records, count):
    for record in records:
        yield record
        count -= isinstance(record, Epoch)
        if not count:
            return


def pose(second):
    return InertialPose(NOW + second, 22.3, 114.2, 4.0, 90.0)


@pytest.mark.parametrize("drive", DRIVES)
def test_rinex_solves_the_same_by_way_of_the_drivers_logs(data, drive):
    observed, *nav = (data / "drives" / name for name in DRIVES[drive])
    direct_m = point_fixes(first_epochs(read_records([observed, *nav]), 150))
    logs = [message.data for message in islice(raw_messages([observed], nav), 500)]
    written_m = point_fixes(first_epochs(decode(logs), 150))
    assert np.isfinite(direct_m).all()
    np.testing.assert_allclose(written_m, direct_m, rtol=0, atol=0.005)


def test_edie_and_rtklib_read_a_written_drive(data, tmp_path):
    observed, *nav = (data / "drives" / name for name in DRIVES["tst"])
    logs = [message.data for message in islice(raw_messages([observed], nav), 60)]
    names = {message.name for message in edie_messages(logs)}
    assert names >= {"RANGE", "RAWEPHEM", "GALINAVEPHEMERIS", "BDSEPHEMERIS", "GLOEPHEMERIS"}
    epochs, _ = convbin_records(logs, tmp_path)
    assert len(epochs) > 10
    for got, original in zip(epochs, read_records([observed]), strict=False):
        rows = np.isin(original.satellites, got.satellites) & (original.satellites < "R")
        assert rows.sum() > 10
        np.testing.assert_allclose(
            got.pseudorange_m[got.satellites < "R"], original.pseudorange_m[rows], rtol=0, atol=1e-3
        )


def test_a_receivers_own_logs_pass_unchanged_from_a_file_and_from_a_bag(data, tmp_path):
    path = data / "novatel/oem729_hiroshima.nov"
    messages = list(raw_messages([path]))
    assert [message.data for message in messages] == logs_in(path)
    assert all(first.time <= second.time for first, second in pairwise(messages))
    assert messages[-1].time - messages[0].time == 29
    write_raw_bag(tmp_path / "bag", messages)
    assert list(raw_messages([tmp_path / "bag"])) == messages


def test_ascii_is_published_as_binary(save):
    logs = make_drive(range(2))
    published = [message.data for message in raw_messages([save("a.txt", as_ascii(logs))])]
    assert [log[:20] for log in published] == [log[:20] for log in logs]


def test_navigation_goes_ahead_of_its_epochs_but_not_over_the_receivers_own(save):
    own = make_orbit("G05", af0_s=5e-5)
    log = save("log", encode([own, make_epoch()]))
    nav = save("nav", encode(make_navigation()))
    *ahead, epoch = decode(message.data for message in raw_messages([log], [nav]))
    orbits = only(KeplerEphemeris, ahead)
    assert [orbit.satellite for orbit in orbits] == ["G05", "C03", "C30", "E11", "J03"]
    assert (orbits[0].af0_s, epoch.time) == (pytest.approx(5e-5, abs=1e-9), NOW)


def test_message_times_follow_fast_logs_and_real_jumps_only(save):
    records = [make_epoch(), pose(0.5), pose(1.1), make_epoch(NOW + 1), pose(9999)]
    path = save("log", encode([*records, make_epoch(NOW + -100)]))
    times_s = [message.time - NOW for message in raw_messages([path])]
    assert times_s == pytest.approx([0, 0.5, 1.1, 1.1, 1.1, -100])


def test_files_of_any_kind_and_order_join_and_their_overlap_counts_once(save, tmp_path, caplog):
    def part(seconds):
        return encode(r for second in seconds for r in (pose(second), make_epoch(NOW + second)))

    write_raw_bag(tmp_path / "bag", [(NOW, log) for log in part(range(8, 12))])
    paths = [
        save("first.txt", as_ascii(part(range(5)))),
        save("second.bin", [gzip.compress(b"".join(part(range(3, 8))))]),
        tmp_path / "bag",
        save("orbits", encode([make_orbit("G05")])),
    ]
    for order in list(permutations(paths))[::5]:
        records = list(read_records(order))
        assert records[0].satellite == "G05"
        assert seconds_of(records) == list(range(12))
        assert [p.time - NOW for p in only(InertialPose, records)] == list(range(12))
    assert set(caplog.messages) == {
        f"{paths[1]}: skipped 2 epochs in a time that another input covers"
    }


def test_a_file_given_twice_or_logged_in_both_forms_gives_each_epoch_once(save):
    logs = make_drive(range(3))
    both = save("both", [form for pair in zip(logs, as_ascii(logs), strict=True) for form in pair])
    assert seconds_of(read_records([both, both])) == [0, 1, 2]
    assert count_epochs([both]) == 3


def test_epochs_are_counted_for_progress(data):
    assert count_epochs([data / "novatel/auburn_range.dat"]) == 545
    paths = [data / "drives/tst/m8t.obs", data / "drives/tst/hksc137c.nav"]
    assert count_epochs(paths) == len(only(Epoch, read_records(paths)))


def test_damage_is_summed_up_once_and_other_logs_are_no_fault(save, caplog):
    *_, first, second, third = make_drive(range(3))
    other = reframed(first, log_id=1429)
    list(read_records([save("clean", [first, other])]))
    path = save("damaged", [reframed(first, week=0), first[:-1], second, other, third[:-9]])
    assert seconds_of(read_records([path])) == [1]
    assert caplog.messages == [
        f"{path}: read 1 logs, and skipped 1 corrupt, 1 truncated, "
        "1 from before the receiver knew the time, 1 of other kinds"
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"latitude,longitude\n22.3,114.2\n", "is not RINEX, a NovAtel log or a ROS 2 bag"),
        (np.random.default_rng(1).bytes(200_000), "is not RINEX"),
        (b"\x1f\x8b\x08 not gzip", "is not RINEX"),
        (b"#ROSBAG V2.0\n", "ROS 1 bag"),
        (b"\xb5\x62\x02\x15", "u-blox"),
        (make_drive([0])[-1][:-1], "all 1 are corrupt or cut short"),
        (reframed(make_drive([0])[-1], log_id=1429), "no usable range log.*LOG RANGEB"),
        (reframed(make_drive([0])[-1], week=0), "found: 1 untimed"),
        (b"".join(make_drive([])), "no usable range log.*2 BDSEPHEMERIS"),
        (encode([make_epoch()], "secondary")[0], "--antenna secondary"),
        (b"SQLite format 3\x00", "could not be read in full"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_input_of_no_use_is_refused_at_once_with_its_cause(save, content, cause):
    path = save("input", [content])
    with pytest.raises(InputError, match=cause) as refusal:
        read_records([path], need_epochs=True)
    assert refusal.value.source == str(path)


def test_paths_that_are_not_files_of_data_are_refused(save, tmp_path):
    good = save("good", make_drive([0]))
    os.mkfifo(tmp_path / "pipe")
    causes = {"absent": "no such file", "pipe": "device or a pipe", ".": "folder, but not a bag"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_records([good, tmp_path / name])


def test_navigation_comes_from_logs_too_and_must_be_there(save):
    orbit = make_orbit("E11")
    assert read_navigation([save("log", encode([make_epoch(), orbit]))]) == [orbit]
    with pytest.raises(InputError, match="has no ephemerides"):
        read_navigation([save("ranges", encode([make_epoch()]))])


def test_a_navigation_file_alone_cannot_be_played(data):
    with pytest.raises(InputError, match="no observations"):
        raw_messages([data / "drives/tst/hksc137c.nav"])
