"""The rule that tells a release's public tests from its private ones."""

import re
from pathlib import Path

from public_tests import keep_public

FILES = {
    "conftest.py": """
from skinpaint_sobolev._kernels import simd
def level(): return simd.levels()
def method(): return "exact"
""",
    "samples.py": """
from skinpaint_sobolev.cli import _formats, main
def read(): return _formats.read()
def run(): return main([])
""",
    "test_all.py": """
from .samples import read, run
def test_public(method): run()
def test_helper(): read()
def test_fixture(level): pass
@pytest.mark.usefixtures("level")
def test_marked(): pass
def test_inner_import():
    import skinpaint_sobolev._io
def test_path(monkeypatch): monkeypatch.setattr("skinpaint_sobolev.cli._edit.check", None)
def test_patch(monkeypatch): monkeypatch.setattr(model, "_fill", None)
def test_attribute(): model._exemplars
def test_version(): skinpaint_sobolev.__version__
""",
}


def test_only_what_reaches_a_private_name_is_removed(tmp_path: Path) -> None:
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    assert len(keep_public(tmp_path)) == 7
    kept = {
        name: re.findall(r"(?:def|import) (\w+)", (tmp_path / name).read_text()) for name in FILES
    }
    assert kept == {
        "conftest.py": ["method"],
        "samples.py": ["main", "run"],
        "test_all.py": ["run", "test_public", "test_version"],
    }
