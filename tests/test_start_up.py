"""What a first run compiles, and where that is kept."""

import os
import subprocess
import sys
import tempfile

import numba
import pytest
from numba.core import caching as numbas

import mdpcbm
from mdpcbm.base import caching
from mdpcbm.base.compiled import lean

# The first solve runs some kernels as plain Python, and the last runs none so.
SCRIPT = """
import os, sys, mdpcbm
def kept():
    return {name for _, _, names in os.walk(sys.argv[1]) for name in names if name.endswith("nbi")}
model = mdpcbm.load(mdpcbm.example("pumps"))
first, few = mdpcbm.solve(model), kept()
libraries = "numba.np.arraymath" in sys.modules
last = [mdpcbm.solve(model) for _ in range(70)][-1]
assert last.bounds == first.bounds and (last.policy.after == first.policy.after).all()
print(len(few), len(kept()), libraries)
"""


def test_a_small_model_compiles_two_kernels_and_a_later_run_none(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT, str(tmp_path)]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert run() == ["2", "7", "True"]
    assert run() == ["7", "7", "False"]


def doubled(number):
    return 2 * number


@pytest.fixture
def read_only(monkeypatch, tmp_path):
    """As if neither the package's folder nor the user's could be written to."""

    def refuse(self):
        raise PermissionError

    for name in ("InTreeCacheLocator", "UserWideCacheLocator"):
        place = getattr(numbas, name, None) or getattr(numbas, f"_{name}")  # as in numba 0.61
        monkeypatch.setattr(place, "ensure_cache_path", refuse)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    caching._say_so.cache_clear()
    return tmp_path


def test_a_read_only_install_keeps_its_kernels_in_a_temporary_folder(read_only):
    assert lean(doubled)(4) == 8
    again = lean(doubled)
    assert again(5) == 10
    assert sum(again.stats.cache_hits.values()) == 1
    assert list(read_only.rglob("*.nbi"))
    assert not numba.config.CACHE_DIR


@pytest.mark.skipif(os.name == "nt", reason="each user has a temporary folder")
def test_a_folder_that_others_can_write_to_is_not_used_and_that_is_said(read_only):
    (shared := read_only / f"mdpcbm-kernels-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    with pytest.warns(mdpcbm.InputWarning, match="NUMBA_CACHE_DIR"):
        assert lean(doubled)(4) == 8
    assert not list(shared.iterdir())


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [b"", b"\x80\x05junk"])
def test_a_damaged_cache_is_mended(read_only, pattern, damage):
    lean(doubled)(4)
    next(read_only.rglob(pattern)).write_bytes(damage)
    assert lean(doubled)(5) == 10
    again = lean(doubled)
    assert (again(6), sum(again.stats.cache_hits.values())) == (12, 1)


def test_a_cache_that_cannot_be_written_is_gone_without(read_only, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(numbas.IndexDataCacheFile, "_save_data", full)
    with pytest.warns(mdpcbm.InputWarning, match="NUMBA_CACHE_DIR"):
        assert lean(doubled)(4) == 8
    assert not list(read_only.rglob("*.nbi"))
