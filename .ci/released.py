"""Run the last release's public tests and examples against the package that is installed.

Usage: python .ci/released.py [tests] [manual]
"""

import ast
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from public_tests import PRIVATE_PATH, keep_public

HERE = Path(__file__).resolve().parent
LAST_RELEASE = "2856433"  # 0.2.0. Empty the list of exceptions when this moves on.


def unpack_release(folder: Path, *paths: str) -> None:
    """Write some paths of the last release into a folder."""
    command = ["git", "-C", str(HERE.parent), "archive", LAST_RELEASE, *paths]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
        archive.extractall(folder, filter="data")


def write_docstrings(folder: Path) -> None:
    """Write each docstring of the release that has a public example as a doctest file."""
    folder.mkdir()
    with tempfile.TemporaryDirectory() as sources:
        unpack_release(Path(sources), "skinpaint_sobolev")
        for path in Path(sources).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.FunctionDef | ast.ClassDef):
                    text = ast.get_docstring(node) or ""
                    if ">>> from skinpaint_sobolev" in text and not PRIVATE_PATH.search(text):
                        (folder / f"test_{path.stem}_{node.name}.txt").write_text(text, "utf-8")


def read_exceptions() -> list[str]:
    """Return the released tests that need not pass. Each must come with its reason."""
    tests = []
    for line in (HERE / "released_exceptions.txt").read_text("utf-8").splitlines():
        test, _, reason = map(str.strip, line.partition("#"))
        if test and not reason:
            sys.exit(f"released_exceptions.txt gives no reason for {test}; add one after a #")
        tests += [test] if test else []
    return tests


def test_command(folder: Path) -> list[str]:
    """Prepare the release's tests and doctests in a folder, and return what runs them."""
    print(f"Leaving out {len(keep_public(folder / 'tests'))} private tests", flush=True)
    write_docstrings(folder / "docstrings")
    left_out = [f"--deselect={test}" for test in read_exceptions()]
    return [
        "pytest",
        "-q",
        "--doctest-glob=test_*.txt",
        "tests",
        "docstrings",
        "README.md",
        *left_out,
    ]


def manual_command(folder: Path) -> list[str]:
    """Return what runs the gallery and the figures of the release's manual, and imports its API."""
    return ["sphinx", "-W", "-q", "-b", "dummy", "doc", str(folder / "built")]


def main() -> None:
    """Run the parts that the command line names, or both, and fail if one does."""
    parts, failed = {"tests": test_command, "manual": manual_command}, False
    with tempfile.TemporaryDirectory() as name:
        unpack_release(folder := Path(name), "tests", "doc", "README.md", "pyproject.toml")
        for part in sys.argv[1:] or parts:
            command = [sys.executable, "-m", *parts[part](folder)]
            done = subprocess.run(command, cwd=folder, env=os.environ | {"MPLBACKEND": "agg"})
            failed |= done.returncode != 0
    sys.exit(failed)


if __name__ == "__main__":
    main()
