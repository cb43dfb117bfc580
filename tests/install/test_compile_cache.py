"""With nowhere to write, numba still compiles, and it never reads a cache that another user could have written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from snapspec.base.compile_cache import private_folder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the folders are blocked in Linux's way")
ROOT = Path(__file__).parents[2]
KERNELS = """
import snapspec.base.compile_cache
from numba import cfunc, njit

@njit(cache=True)
def double(x):
    return 2 * x

@cfunc("int64(int64)", cache=True)
def triple(x):
    return 3 * x

print(double(2), triple.ctypes(2), sum(double.stats.cache_hits.values()))
"""


def folder_in(temporary):
    return temporary / f"snapspec-cache-{os.geteuid()}"


def run_blocked(tmp_path, temporary):
    """A file in the place of each cache folder stops even root from making it."""
    blocked = tmp_path / "__pycache__"
    if not blocked.exists():
        blocked.touch()
        (tmp_path / "kernels.py").write_text(KERNELS, encoding="utf-8")
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    environment = os.environ | places | {"TMPDIR": str(temporary), "PYTHONPATH": str(ROOT)}
    return subprocess.check_output([sys.executable, tmp_path / "kernels.py"], env=environment, text=True).split()


def test_a_private_temporary_cache_is_made_and_used_again(tmp_path):
    assert run_blocked(tmp_path, tmp_path) == ["4", "6", "0"]
    assert folder_in(tmp_path).stat().st_mode & 0o777 == 0o700
    assert run_blocked(tmp_path, tmp_path) == ["4", "6", "1"]


def test_with_no_temporary_folder_it_compiles_in_memory(tmp_path):
    assert run_blocked(tmp_path, tmp_path / "missing") == ["4", "6", "0"]
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_folder_open_to_others_is_refused(tmp_path):
    folder_in(tmp_path).mkdir()
    folder_in(tmp_path).chmod(0o777)
    assert private_folder(tmp_path) is None


def test_a_link_is_refused(tmp_path):
    (tmp_path / "elsewhere").mkdir(mode=0o700)
    folder_in(tmp_path).symlink_to(tmp_path / "elsewhere")
    assert private_folder(tmp_path) is None


def test_another_users_folder_is_refused(tmp_path):
    if os.geteuid() != 0:
        pytest.skip("only root can give a folder away")
    folder_in(tmp_path).mkdir(mode=0o700)
    os.chown(folder_in(tmp_path), 12345, 12345)
    assert private_folder(tmp_path) is None


@pytest.mark.parametrize(("mode", "usable"), [(0o1777, True), (0o777, False)])
def test_a_shared_parent_must_be_sticky(tmp_path, mode, usable):
    tmp_path.chmod(mode)
    assert private_folder(tmp_path) == (folder_in(tmp_path) if usable else None)
