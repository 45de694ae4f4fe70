"""Atomic writes."""

import errno
import os

import pytest

from skinpaint_sobolev._io.errors import CommandError
from skinpaint_sobolev._io.files import write_files


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def existing(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    return tmp_path / "a"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_file_that_appeared_meanwhile_is_not_replaced(existing):
    with pytest.raises(CommandError, match="--force"):
        write_files({existing: b"new"}, force=False)
    assert contents(existing.parent) == {"a": b"old"}


def test_failed_write_leaves_the_old_file_and_no_litter(existing, monkeypatch):
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(CommandError, match="No space left"):
        write_files({existing: b"new"}, force=True)
    assert contents(existing.parent) == {"a": b"old"}


def test_file_system_without_hard_links(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", disk_full)
    write_files({tmp_path / "a": b"new"}, force=False)
    assert contents(tmp_path) == {"a": b"new"}


@pytest.mark.skipif(os.name == "nt", reason="POSIX permissions")
def test_replacement_keeps_permissions(existing):
    existing.chmod(0o600)
    write_files({existing: b"new"}, force=True)
    assert (existing.read_bytes(), existing.stat().st_mode & 0o777) == (b"new", 0o600)
