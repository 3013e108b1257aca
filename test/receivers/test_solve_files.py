"""GNSS files as people have them, through zsrm solve with the default method and with spp."""

import gzip
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import cities, rinex
from support.caps import assert_refused_under_caps
from support.runs import need, track_rows

from zsrm_ros.cli.main import main
from zsrm_ros.gnss.frames import LocalFrame

KMS3 = "KMS300DNK_R_20221591000_01H_30S_MO.crx", "KMS300DNK_R_20221591000_01H_MN.rnx.gz"
EPOCHS = 40
HIROSHIMA = LocalFrame(34.4401157, 132.4147788)


@pytest.fixture(params=["spp", "track"])
def solve(request, tmp_path, capsys):
    """Gives the exit status, the track's rows and standard error."""

    def solve(*words):
        out = tmp_path / "run"
        flags = "--method", request.param, "--workers", "0", "--quiet", "--out", out
        status = main(["solve", *map(str, (*words, *flags))])
        return status, [] if status else track_rows(out), capsys.readouterr().err

    return solve


@pytest.fixture(scope="module")
def drive(data):
    """The start of a real drive as text, and the flags for its navigation file."""
    folder = data / "drives" / "tst"
    header, *epochs = (folder / "f9p.obs").read_text(encoding="ascii").split("\n>")
    return "\n>".join([header, *epochs[:EPOCHS]]) + "\n", ("--nav", folder / "hksc137c.nav")


def offsets_m(rows, frame):
    places = [[float(row[key]) for row in rows] for key in ("latitude_deg", "longitude_deg")]
    return frame.from_geodetic(*places, frame.height_m)[:, :2]


def test_kms3_is_within_3_m_of_its_header_at_every_epoch(solve, data):
    observations, navigation = (data / "rinex" / name for name in KMS3)
    stated = re.search(r"(.*)APPROX POSITION", observations.read_text(encoding="ascii"))[1]
    status, rows, err = solve(observations, "--nav", navigation)
    assert (status, len(rows)) == (0, 19)
    station = LocalFrame.at(np.array(stated.split(), float))
    assert np.linalg.norm(offsets_m(rows, station), axis=1).max() < 3
    assert "has no C/N0" in err and "has no Doppler" in err


@pytest.mark.parametrize("version", ["2.11", "3.02", "3.04"])
def test_what_rtklib_writes_in_each_version_solves(solve, data, tmp_path, version):
    convbin = need(shutil.which("convbin"), "RTKLIB is not installed")
    log, obs, nav = data / "novatel" / "oem729_hiroshima.nov", tmp_path / "obs", tmp_path / "nav"
    command = [convbin, "-r", "nov", "-v", version, "-od", "-os", "-o", obs, "-n", nav, log]
    subprocess.run(command, capture_output=True, check=True)
    lines = (line.rstrip() + "\r\n" for line in obs.read_text(encoding="ascii").splitlines())
    status, rows, _ = solve(cities.save(obs, "".join(lines)), "--nav", nav)
    assert (status, len(rows)) == (0, 30)
    assert np.linalg.norm(offsets_m(rows, HIROSHIMA).mean(axis=0)) < 3


def test_too_few_current_ephemerides_are_named(solve, data):
    """RTKLIB finds no fix in this RINEX 2 pair either."""
    folder = data / "rinex"
    status, _, err = solve(folder / "delf0010.21o", "--nav", folder / "cbw10010.21n.gz")
    assert status == 2 and re.search(r"cbw10010.21n.gz: no epoch can be solved: .* ephemeri", err)


def test_navigation_from_the_wrong_day_is_named(solve, data):
    status, _, err = solve(data / "rinex" / KMS3[0], "--nav", data / "rinex" / "cbw10010.21n.gz")
    assert status == 2 and re.search(r"cbw10010.21n.gz: .*wrong day.*2021-01-0.*2022-06-08", err)


@pytest.mark.parametrize(("letter", "lost"), [("D", "has no Doppler"), ("S", "has no C/N0")])
def test_a_drive_without_a_measurement_is_solved_and_says_so(
    solve, drive, data, tmp_path, letter, lost
):
    text, nav = drive
    header, mark, body = text.partition("END OF HEADER")
    path = cities.save(
        tmp_path / "a", re.sub(rf" {letter}(\d[A-Z])", r" X\1", header) + mark + body
    )
    truth = data / "drives" / "tst" / "truth.txt"
    status, rows, err = solve(
        path, *nav, "--truth", truth, "--map", truth.with_name("buildings.kml")
    )
    assert status == 0 and lost in err
    assert all(row["latitude_deg"] for row in rows) and len(rows) == EPOCHS
    assert np.median([float(row["error_m"]) for row in rows if row["error_m"]]) < 30


def test_a_cut_file_gives_the_same_fixes_up_to_the_cut(solve, drive, tmp_path):
    text, nav = drive
    whole = solve(cities.save(tmp_path / "whole", text), *nav)[1]
    status, rows, err = solve(cities.save(tmp_path / "cut", text[:-400]), *nav)
    assert (status, rows) == (0, whole[:-1]) and "cut: is cut short" in err


def test_a_drive_in_pieces_with_a_navigation_file_for_each_system(solve, drive, tmp_path):
    text, nav = drive
    whole = solve(cities.save(tmp_path / "whole", text), *nav)[1]
    header, *epochs = text.split("\n>")
    words = [
        cities.save(tmp_path / f"{start}.obs", "\n>".join([header, *epochs[start:][:20]]) + "\n")
        for start in (20, 0)
    ]
    head, body = re.split(r"(?<=END OF HEADER) *\n", nav[1].read_text(encoding="ascii"))
    for system in "GRECJ":
        if records := re.findall(rf"(?m)^{system}.*\n(?: .*\n)+", body):
            words += ["--nav", cities.save(tmp_path / system, "".join([head, "\n", *records]))]
    joined, frame = solve(*words)[1], LocalFrame(22.3, 114.18)
    assert joined[:20] == whole[:20]
    # Carriers count as having slipped between two files.
    assert offsets_m(joined, frame) == pytest.approx(offsets_m(whole, frame), abs=1.0)


def test_a_novatel_log_cut_at_both_ends(solve, data, tmp_path):
    log = (data / "novatel" / "oem729_hiroshima.nov").read_bytes()
    whole = cities.save(tmp_path / "whole", log)
    status, rows, _ = solve(cities.save(tmp_path / "cut", log[5001:-5001]), "--nav", whole)
    assert status == 0 and 25 <= len(rows) < 30
    assert np.linalg.norm(offsets_m(rows, HIROSHIMA).mean(axis=0)) < 3


def test_a_drive_far_from_its_map_is_told_both_places(solve, drive, tmp_path):
    text, nav = drive
    town = cities.save(tmp_path / "town", cities.geojson())
    status, _, err = solve(cities.save(tmp_path / "a", text), *nav, "--map", town)
    assert status == 0 and re.search(r"latitude 22\.3.*114\.1.*latitude 52\.0.*4\.3", err)


def test_a_zip_archive_is_named(solve, drive, tmp_path):
    status, _, err = solve(cities.zipped(tmp_path / "a.zip", {"a.obs": drive[0]}))
    assert status == 2 and "a.zip: is a zip archive; unpack it" in err


def test_files_past_the_limits_are_refused_under_caps_on_memory_and_work(tmp_path):
    header = "\n".join([*rinex.header(), ""]).encode()
    bomb = gzip.compress(b"x" * 2**24, 6) * 200
    files = {
        "line.obs.gz": (gzip.compress(header) + bomb, "has a line of over"),
        "blank.obs": (header + b"\n" * 200_000, "has no readable record"),
        "header.obs": (header[:81] + b"COMMENT\n" * 30_000, "has no END OF HEADER"),
        "huge.obs": (header, "limit of 16 GiB"),
        "log.gz": (bomb, "is not RINEX"),
    }
    causes = {cities.save(tmp_path / name, data): cause for name, (data, cause) in files.items()}
    os.truncate(tmp_path / "huge.obs", 17 << 30)
    assert_refused_under_caps(causes, lambda path: ["solve", path, "--out", tmp_path / "run"])
