"""What napari and pip are told of the plugin."""

import re
from importlib.metadata import distributions, entry_points, requires
from importlib.resources import files

import pytest

NAME = "skinpaint-sobolev"
pytestmark = pytest.mark.skipif(not any(distributions(name=NAME)), reason="is not installed")


def test_the_entry_point_names_an_installed_manifest():
    (entry,) = entry_points(group="napari.manifest", name=NAME)
    package, file = entry.value.split(":")
    assert f"name: {NAME}\n" in files(package).joinpath(file).read_text("utf-8")


def test_only_the_gui_extra_asks_for_napari_or_qt():
    lines = [line for line in requires(NAME) if re.search("napari|qt|pyside", line, re.IGNORECASE)]
    assert lines and all(line.endswith('extra == "gui"') for line in lines)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_npe2_accepts_the_manifest():
    npe2 = pytest.importorskip("npe2")
    manifest = npe2.PluginManifest.from_distribution(NAME)
    assert [widget.display_name for widget in manifest.contributions.widgets] == ["Paint and fill"]
