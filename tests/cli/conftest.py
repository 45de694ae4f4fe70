import pytest

from skinpaint_sobolev.cli import main

from .samples import damaged, hole, save


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a folder with in.png and mask.png; give its status and stderr lines."""
    monkeypatch.chdir(tmp_path)
    save("in.png", damaged())
    save("mask.png", hole())

    def run(line):
        status = main(line.split())
        return status, capsys.readouterr().err.splitlines()

    return run
