import os
import time

import numba
import pytest

import smcinfer as smc
from smcinfer.kernels.compiler import entries, toolchain

FOLDER = "0" * 16


@pytest.mark.skipif(os.name != "posix", reason="It needs owners of files.")
def test_only_our_own_entries_are_read(tmp_path, monkeypatch):
    path = tmp_path / FOLDER / ("a" * 32)
    entries.write_entry(path, b"code")
    assert (entries.read_entry(path), entries.own_folder(path.parent)) == (b"code", path.parent)
    path.with_name("link").symlink_to(path)
    assert entries.read_entry(path.with_name("link")) == b""
    path.chmod(0o666)
    assert entries.read_entry(path) == b""
    path.chmod(0o600)
    other = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: other)
    assert (entries.read_entry(path), entries.holds_entry(path)) == (b"", False)
    assert entries.own_folder(path.parent).name == f"{FOLDER}-{other}"


def test_idle_entries_are_pruned_and_nothing_else(tmp_path, monkeypatch):
    (tmp_path / FOLDER).mkdir()
    ages = {"a" * 32: 0, "b" * 32: 10, "c" * 32: 100, "d" * 32: 100, "notes.txt": 100}
    for name, days in ages.items():
        (tmp_path / FOLDER / name).write_bytes(b"12345")
        os.utime(tmp_path / FOLDER / name, (0, time.time() - days * 86_400))
    entries.read_entry(tmp_path / FOLDER / ("d" * 32))

    def left():
        entries.prune(tmp_path)
        return sorted(path.name[0] for path in (tmp_path / FOLDER).iterdir())

    assert left() == ["a", "b", "d", "n"]
    monkeypatch.setattr(entries, "MOST_BYTES", 10)
    assert left() == ["a", "d", "n"]


def test_an_unusable_numba_gets_one_sentence(monkeypatch):
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_rebuild")
    with pytest.raises(smc.InputError, match=r"lacks .*_rebuild.*pip install"):
        toolchain.require_usable_numba()
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(smc.InputError, match="unset NUMBA_DISABLE_JIT"):
        toolchain.require_usable_numba()
