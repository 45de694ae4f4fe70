import pytest

from skinpaint_sobolev._multiscale import pipeline


@pytest.fixture
def layouts(monkeypatch):
    """The level of each layout that is proposed."""
    levels, run_trials = [], pipeline.run_trials

    def recording(*args):
        made = run_trials(*args)
        levels.extend(layout.level for layout in made)
        return made

    monkeypatch.setattr(pipeline, "run_trials", recording)
    return levels
