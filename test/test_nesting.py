"""Every reader of YAML or JSON refuses endless nesting, and leaves the rest of the program be."""

import gc

import pytest

from zsrm_ros.city.load import load_city
from zsrm_ros.cli.flags.parameter_file import read_parameter_file
from zsrm_ros.errors import InputError
from zsrm_ros.evaluate.drives import read_drive_list
from zsrm_ros.evaluate.output.scores_json import read_scores
from zsrm_ros.ros.launching.parameters import node_parameters
from zsrm_ros.settings import Settings

YAML_READERS = {
    "launch": lambda path: node_parameters(path, "/zsrm"),
    "parameters": read_parameter_file,
    "drives": read_drive_list,
}
CHAIN = ", ".join(f"&a{link + 1} {{k: *a{link}}}" for link in range(2000))
DEEP_YAML = {
    "lists": "[" * 5000,
    "mappings": "{a: " * 5000,
    "aliases": f"hidden: [&a0 {{k: v}}, {CHAIN}]\nzsrm: *a2000",
}


@pytest.fixture
def busy_collector():
    """Garbage is collected all the time, by code that needs some stack, as finalizers do."""
    failures = []

    def descend(frames):
        return frames and descend(frames - 1)

    def finalize(*_):
        try:
            descend(50)
        except RecursionError as error:
            failures.append(error)

    thresholds = gc.get_threshold()
    gc.set_threshold(10, 10**6, 10**6)
    gc.callbacks.append(finalize)
    yield
    gc.callbacks.remove(finalize)
    gc.set_threshold(*thresholds)
    assert not failures, "garbage was collected with no stack left"


def read_map(path):
    return load_city(Settings(map=(path,)))


@pytest.mark.parametrize("kind", DEEP_YAML)
@pytest.mark.parametrize("reader", YAML_READERS)
def test_deep_yaml_is_refused(tmp_path, busy_collector, reader, kind):
    (path := tmp_path / "deep.yaml").write_text(DEEP_YAML[kind])
    with pytest.raises(InputError, match=r"deep\.yaml: is nested too deeply"):
        YAML_READERS[reader](str(path))


@pytest.mark.parametrize(
    ("read", "start", "cause"),
    [
        (read_scores, "", "is not a scores"),
        (read_map, '{"type": "Feature", "geometry": ', "is nested deeper"),
        (read_map, '{"type": "CityJSON", "version": "2.0", "vertices": ', "is nested deeper"),
    ],
    ids=["scores", "GeoJSON", "CityJSON"],
)
def test_deep_json_is_refused(tmp_path, busy_collector, read, start, cause):
    (path := tmp_path / "deep.json").write_text(start + "[" * 100_000 + "]")
    with pytest.raises(InputError, match=rf"deep\.json: {cause}"):
        read(str(path))
    assert gc.isenabled()


@pytest.mark.parametrize("reader", YAML_READERS)
def test_aliases_that_lead_in_circles_are_not_followed_without_end(
    tmp_path, busy_collector, reader
):
    links = (f"&a{n + 1} {{x: &b{n + 1} {{up: *a{n + 1}}}, y: *b{n}}}" for n in range(600))
    (path := tmp_path / "deep.yaml").write_text(f"h: [&b0 {{}}, {', '.join(links)}]\nzsrm: *b600")
    with pytest.raises(InputError, match=r"deep\.yaml: "):
        YAML_READERS[reader](str(path))


def test_the_deepest_namespace_within_the_limit_is_read(tmp_path):
    path = tmp_path / "deep.yaml"
    path.write_text("{a: " * 61 + "{zsrm: {ros__parameters: {method: soft}}}" + "}" * 61)
    assert read_parameter_file(str(path)) == {"method": "soft"}
    assert node_parameters(str(path), "/a" * 61 + "/zsrm") == {"method": "soft"}
