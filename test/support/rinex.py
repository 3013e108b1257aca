"""Small made-up RINEX files, and ways to compare and to damage what is read."""

import numpy as np
from hypothesis import strategies as st

from zsrm_ros.receivers.rinex import read_rinex

TYPES = {"G": "C1C L1C D1C S1C"}


def labelled(text, label):
    return f"{text:<60}{label}"


def type_lines(types):
    return [
        labelled(f"{system}  {len(names.split()):3d} {names}", "SYS / # / OBS TYPES")
        for system, names in types.items()
    ]


def header(types=TYPES, version=3.04, system="M", time_system="GPS", extra=()):
    first = f"{version:9.2f}{'':11}{'OBSERVATION DATA':<20}{system}"
    start = f"  2024     3     5     1     0    0.0000000     {time_system}"
    return [
        labelled(first, "RINEX VERSION / TYPE"),
        *type_lines(types),
        labelled(start, "TIME OF FIRST OBS"),
        *extra,
        labelled("", "END OF HEADER"),
    ]


def values(*fields):
    """Each is a number, None for a blank, or a number with its loss-of-lock digit."""
    pairs = (field if isinstance(field, tuple) else (field, " ") for field in fields)
    return "".join(" " * 16 if value is None else f"{value:14.3f}{flag} " for value, flag in pairs)


def epoch(second, *records, flag=0):
    return [f"> 2024 03 05 01 00{second:11.7f}  {flag}{len(records):3d}", *records]


def gps(name="G05", range_m=21e6, carrier=110e6):
    return name + values(range_m, carrier, -1200.5, 44.25)


def read(folder, content, name="file.rnx"):
    """The records of these lines, text or bytes."""
    if isinstance(content, list):
        content = "\n".join(content) + "\n"
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_rinex(path))


def plain(records):
    """Records in a form that == compares exactly, NaN included."""
    return [repr([np.asarray(value).tolist() for value in vars(r).values()]) for r in records]


@st.composite
def mutations(draw, original):
    """The bytes with a few stretches replaced, dropped or repeated, and perhaps cut."""
    data = bytearray(original)
    words = [b"\n", b" ", b"-", b">", b",", b";", b"9" * 30, b"nan", b"1e999", b"\x00", b'"', b"0"]
    for _ in range(draw(st.integers(1, 5))):
        start = draw(st.integers(0, max(len(data) - 1, 0)))
        end = start + draw(st.sampled_from([0, 1, 1, 1, 3, 17, 200]))
        insert = st.binary(max_size=3) | st.sampled_from(words) | st.just(2 * data[start:end])
        data[start:end] = draw(insert)
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])
