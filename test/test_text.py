import bz2
import gzip
import os
import tracemalloc

import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.rinex import mutations

from zsrm_ros import text
from zsrm_ros.errors import InputError

SAMPLE = "Stra\xdfe;1,5\n\nlast line\n"
PACKERS = [gzip.compress, bz2.compress, lambda data: ncompress.compress(data)]
NUMBERS = b"".join(b"%d\n" % (number * 7919) for number in range(40_000))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dossier \xe9t\xe9") / "a file"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"],
)
def test_any_encoding_and_line_end_gives_the_same_text(path, encoding, line_end):
    path.write_bytes(SAMPLE.replace("\n", line_end).encode(encoding))
    assert text.read_text(path) == SAMPLE
    assert list(text.read_lines(path)) == SAMPLE.splitlines()


@given(st.text("a\r\n\xe9", max_size=12), st.integers(0, 12))
def test_lines_do_not_depend_on_where_chunks_end(path, tail, shift):
    content = "x" * 100 + "\n" + "x" * (65_536 - 101 - shift) + tail
    path.write_bytes(content.encode())
    assert list(text.read_lines(path)) == text.read_text(path).splitlines()


def test_only_a_last_line_with_no_end_is_marked(path):
    path.write_bytes(b"a\nb" + bytes(200_000))
    assert [(line, type(line)) for line in text.read_lines(path)] == [
        ("a", str),
        ("b", text.UnendedLine),
    ]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files_are_unpacked(path, pack):
    path.write_bytes(pack(NUMBERS))
    assert text.read_bytes(path) == NUMBERS


@pytest.mark.parametrize("pack", PACKERS[:2])
def test_joined_and_padded_members_are_all_read(path, pack):
    path.write_bytes(pack(NUMBERS) + pack(b"end") + bytes(512))
    assert text.read_bytes(path) == NUMBERS + b"end"


def test_a_cut_gzip_file_gives_its_whole_lines_and_then_says_so(path):
    packed = gzip.compress(NUMBERS)
    path.write_bytes(packed[: len(packed) // 2])
    lines = []
    with pytest.raises(text.CutShortError, match="cut short"):
        lines.extend(text.read_lines(path))
    assert len(lines) > 19_000
    assert lines == NUMBERS.decode().split()[: len(lines)]


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_is_on_the_unpacked_size(path, pack):
    path.write_bytes(pack(b"1234567\n" * 20_000))
    with pytest.raises(InputError, match="unpacks to more than the limit of 100 KiB"):
        text.read_bytes(path, limit_bytes=102_400)


@pytest.mark.parametrize("pack", PACKERS[:2])
def test_a_file_that_unpacks_absurdly_is_refused_early(path, pack):
    path.write_bytes(pack(bytes(1 << 22)) * 200)
    tracemalloc.start()
    with pytest.raises(InputError, match="250 times its size"):
        text.read_bytes(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 50e6


def test_what_is_no_readable_file_is_named(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "big").open("wb") as sparse:
        sparse.truncate(2 << 30)
    (tmp_path / "wide").write_bytes(b"x" * 200_000)
    causes = {"gone": "no such file", "pipe": "a pipe", "big": "limit of 1 GiB", "": "a folder"}
    for name, cause in (causes | {"wide": "a line of over"}).items():
        with pytest.raises(InputError, match=cause) as caught:
            list(text.read_lines(tmp_path / name))
        assert caught.value.source == str(tmp_path / name)


@pytest.mark.parametrize("pack", PACKERS)
@given(st.data())
def test_damaged_packing_gives_text_or_our_error(path, pack, choices):
    path.write_bytes(choices.draw(mutations(pack(NUMBERS[:3000]))))
    try:
        assert "\r" not in text.read_text(path)
    except InputError as error:
        assert error.source == str(path)
