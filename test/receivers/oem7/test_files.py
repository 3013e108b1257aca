"""Files of logs as ports, terminals and editors leave them."""

import gzip
import itertools
import tracemalloc
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.oem7 import (
    as_ascii,
    decode,
    edie_messages,
    encode,
    make_drive,
    make_records,
    seconds_of,
)

from zsrm_ros.errors import InputError
from zsrm_ros.gnss.records import Record
from zsrm_ros.receivers.oem7 import files, frames
from zsrm_ros.receivers.oem7.files import read_logs, split_logs

LOGS = make_drive(range(5))
CHATTER = b"\r\n<OK\r\n[COM1]$GPGGA,,,,,,0,,,,,,,,*66\r\n"


@pytest.fixture(scope="module")
def lines():
    return as_ascii(LOGS)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "rover é 1.gps"
        path.write_bytes(content)
        counts = Counter()
        return list(read_logs(path, counts)), +counts

    return read


def with_crc(text):
    return b"#%s*%08x\r\n" % (text, frames.crc32(text))


def test_binary_and_ascii_mix_amid_prompts_and_nmea(read, lines):
    forms = [pair[index % 2] for index, pair in enumerate(zip(LOGS, lines, strict=True))]
    logs, counts = read(CHATTER.join([b"", *forms, b""]))
    assert logs[::2] == LOGS[::2]
    assert (len(logs), seconds_of(decode(logs)), counts) == (len(LOGS), [0, 1, 2, 3, 4], {})


def test_logs_of_other_kinds_pass_if_binary_and_are_counted_if_ascii(read):
    short = frames.SHORT_SYNC + b"\x04" + bytes(12)
    short += frames.crc32(short).to_bytes(4, "little")
    assert read(short + with_crc(b"TIMEA,COM1;1")) == ([short], {"unknown": 1})


@pytest.mark.parametrize("form", ["binary", "ascii"])
def test_a_file_cut_at_both_ends_gives_every_whole_log(read, lines, form):
    logs, counts = read(b"".join(LOGS if form == "binary" else lines)[30:-30])
    assert (len(logs), counts) == (len(LOGS) - 2, {"truncated": 1})


def test_a_log_that_lost_bytes_does_not_take_the_next_with_it(read):
    logs, counts = read(LOGS[-3][:100] + b"".join(LOGS[-2:]))
    assert (logs, counts) == (LOGS[-2:], {"corrupt": 1})


@pytest.mark.parametrize("line_end", [b"\r\n", b"\n", b"\r", b" \n \n"])
def test_abbreviated_ascii_reads_as_ascii_does(read, line_end):
    logs = encode(make_records(), "secondary")
    forms = [bytes(message.to_abbrev_ascii().message) for message in edie_messages(logs)]
    text = b"<OK\r\n[COM1]".join(forms).replace(b"\r\n", line_end)
    expected, _ = read(b"".join(as_ascii(logs)))
    assert read(text) == (expected, {"without CRC": len(logs)})


def test_an_abbreviated_log_that_is_cut_anywhere_gives_no_record():
    for message in edie_messages([LOGS[1], LOGS[-1]]):
        text = bytes(message.to_abbrev_ascii().message).rstrip()
        for end in range(len(text) + 1):
            assert decode(split_logs([text[:end]], Counter())) == []


def test_a_changed_digit_fails_the_crc(read, lines):
    assert read(lines[-1].replace(b",2300,", b",2301,")) == ([], {"corrupt": 1})


@pytest.mark.parametrize("line_end", ["\n", "\r", "\r\r\n", " \t\n\n", ""])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_ascii_reads_the_same_however_it_was_saved(read, lines, encoding, line_end):
    text = line_end.join(["Fahrt über die Brücke", *(line.decode().strip() for line in lines)])
    assert read(text.encode(encoding)) == read(b"".join(lines))


def test_binary_that_was_copied_as_text_is_repaired(read):
    logs, counts = read(b"".join(LOGS).replace(b"\n", b"\r\n"))
    assert logs == LOGS
    assert counts == {"repaired": sum(b"\n" in log for log in LOGS)}


def test_gzip_reads_as_far_as_it_goes(read):
    logs = make_drive(range(200))
    packed = gzip.compress(b"".join(logs))
    assert read(packed) == (logs, {})
    got, counts = read(packed[: len(packed) // 2])
    assert got == logs[: len(got)]
    assert (len(got) > 90, counts["cut short"]) == (True, 1)


def test_a_gzip_bomb_is_refused(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES_BETWEEN_LOGS", 1 << 20)
    with pytest.raises(InputError, match="unpacks to over 200 times its size"):
        read(gzip.compress((LOGS[0] + bytes(100_000)) * 100))


@pytest.mark.parametrize(
    "filler", [b"\x00", LOGS[-1][:10], b"#RANGEA," + b"1" * 1000, b"<RANGE COM1 0 1" + b" " * 1000]
)
def test_an_endless_stream_without_logs_is_given_up(filler):
    counts = Counter()
    assert list(split_logs(itertools.repeat(filler * (2**18 // len(filler))), counts)) == []
    assert counts["cut short"] == 1


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_bytes(repeats):
        path = tmp_path / "long.gps"
        path.write_bytes(LOGS[-1] * repeats)
        tracemalloc.start()
        try:
            assert sum(1 for _ in read_logs(path, Counter())) == repeats
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(20_000) < 1.1 * peak_bytes(2000)


@given(st.integers(1000, 90_000))
def test_where_chunks_end_makes_no_difference(lines, size):
    stream, counts = b"".join([*LOGS, CHATTER, *lines]) * 5, Counter()
    chunks = (stream[start : start + size] for start in range(0, len(stream), size))
    assert list(split_logs(chunks, counts)) == list(split_logs([stream], Counter()))
    assert not +counts


@given(st.lists(st.tuples(st.integers(0, 5000), st.integers(0, 40), st.binary(max_size=20))))
def test_mutation_never_makes_a_log_that_was_not_there(lines, edits):
    clean = b"".join([*LOGS[-3:], *lines[-3:]])
    stream = bytearray(clean)
    for start, length, inserted in edits:
        stream[start : start + length] = inserted
    assert set(split_logs([bytes(stream)], Counter())) <= set(split_logs([clean], Counter()))


@pytest.mark.parametrize("word", [b"", b"nan", b"-1", b"1e999", b"9" * 5000, b"x", b"1,2", b'"'])
def test_any_word_under_a_right_crc_is_read_or_counted(word):
    for line in as_ascii(encode(make_records())):
        words = line[1:].partition(b"*")[0].replace(b";", b",;,").split(b",")
        for index in range(1, min(len(words), 50)):
            text = b",".join([*words[:index], word, *words[index + 1 :]]).replace(b",;,", b";")
            logs = list(split_logs([with_crc(text)], counts := Counter()))
            assert len(logs) + counts["corrupt"] == 1
            assert all(isinstance(record, Record) for record in decode(logs))
