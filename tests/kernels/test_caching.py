"""The cache, on a copy of the kernels with one small kernel added."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from ffcg_kernels import caching

KERNEL = """
from ffcg_kernels.compiling import kernel
from ffcg_kernels.inner import step

@kernel
def stepped(number):
    return step(number)
"""
HELPER = "from ffcg_kernels.compiling import helper\n@helper\ndef step(x):\n    return x + {}\n"
CALL = "from ffcg_kernels.outer import stepped; print(stepped(1), stepped(0.5))"
# Fails every write to a path that holds the text. Permissions would not stop root.
REFUSE = """
import errno, os, sys
def refuse(event, details):
    writes = event == "os.mkdir" or event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and {!r} in os.path.abspath(str(details[0])):
        raise OSError(errno.{}, "refused")
sys.addaudithook(refuse)
"""
# Waits for the other process at the end of compiling, and then saves slowly.
RACE = """
import pathlib, sys, time
from numba.core import event
number = {}
class Barrier(event.Listener):
    def on_start(self, _): pass
    def on_end(self, ended):
        if ended.data["dispatcher"].py_func.__name__ == "stepped":
            pathlib.Path(f"ready-{{number}}").touch()
            end = time.monotonic() + 60
            while len(list(pathlib.Path().glob("ready-*"))) < 2 and time.monotonic() < end:
                time.sleep(0.01)
event.register("numba:compile", Barrier())
sys.addaudithook(lambda name, _: name == "os.rename" and time.sleep(0.2))
from ffcg_kernels.outer import stepped
print(stepped(number))
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs owners and permission bits")


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "ffcg_kernels"
    shutil.copytree(caching._PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "outer.py").write_text(KERNEL)
    (copy / "inner.py").write_text(HELPER.format(1))
    return copy


def start(package, code=CALL, **settings):
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", **settings}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = sys.executable, "-B", "-c", code
    return subprocess.Popen(command, cwd=package.parent, env=environment, **pipes)


def test_code_is_reused_until_a_helper_in_another_file_changes(package):
    assert start(package).communicate()[0] == "2 1.5\n"
    assert start(package).communicate() == ("2 1.5\n", "")
    (package / "inner.py").write_text(HELPER.format(2))
    printed, errors = start(package).communicate()
    assert printed == "3 2.5\n" and errors.count("\n") == 1 and "happens once" in errors

    damaged = list(package.glob("__pycache__/**/outer.stepped-*.nbc"))
    for file in damaged:
        file.write_bytes(file.read_bytes()[:-100])
    assert len(damaged) == 4 and start(package).communicate() == (printed, errors)
    assert sum(map(Path.exists, damaged)) == 2  # the older version's


def test_two_processes_that_save_at_once_keep_both_signatures(package):
    racers = [start(package, RACE.format(number)) for number in (1, 0.5)]
    assert [racer.communicate()[0] for racer in racers] == ["2\n", "1.5\n"]
    assert start(package).communicate() == ("2 1.5\n", "")


@posix
def test_a_read_only_install_serves_what_it_holds_and_keeps_the_rest_elsewhere(package, tmp_path):
    start(package, "from ffcg_kernels.outer import stepped; stepped(1)").communicate()
    sealed, home = REFUSE.format(str(package), "EROFS"), {"XDG_CACHE_HOME": str(tmp_path / "home")}
    code = f"{sealed}from ffcg_kernels.outer import stepped; print(stepped(1))"
    assert start(package, code, **home).communicate() == ("2\n", "")
    printed, errors = start(package, sealed + CALL, **home).communicate()
    assert printed == "2 1.5\n" and home["XDG_CACHE_HOME"] in errors


def test_kernels_run_on_a_full_disk(package):
    printed, errors = start(package, REFUSE.format(".nbc", "ENOSPC") + CALL).communicate()
    assert printed == "2 1.5\n" and "no cache can be written" in errors


def test_a_user_keeps_their_own_cache_and_settings(package):
    (package.parent / "own.py").write_text("import numba\nf = numba.njit(cache=True)(lambda: 1)")
    code = f"{CALL}; import gc, own; own.f(); print(gc.isenabled())"
    process = start(package, code, NUMBA_CACHE_LOCATOR_CLASSES="InTreeCacheLocator")
    assert process.communicate()[0] == "2 1.5\nTrue\n"
    places = {file.name.split(".")[0]: file.parent for file in package.parent.rglob("*.nbi")}
    assert places["own"] == package.parent / "__pycache__"
    assert places["outer"].is_relative_to(package / "__pycache__/machine-code")


def test_kernels_run_on_a_numba_without_the_options_that_its_manual_omits(package):
    code = """
from numba.core import options
del options.DefaultOptions._nrt, options.DefaultOptions.no_cfunc_wrapper
from ffcg_kernels import compiling
print(*compiling.kernel.keywords)
"""
    assert start(package, code + CALL).communicate()[0] == "nogil\n2 1.5\n"


def test_kernels_run_when_no_place_can_be_written(package):
    blocked = package / "__pycache__"
    blocked.touch()  # not even root can make a folder inside a file
    code = f"import tempfile; tempfile.tempdir = {str(blocked)!r}; {CALL}"
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(blocked))
    printed, errors = start(package, code, **places).communicate()
    assert printed == "2 1.5\n" and errors.count("\n") == 1 and "no cache can be written" in errors


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    """Finds the place to write to, among four folders of `tmp_path`."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "named"))
    monkeypatch.setattr(caching, "_PACKAGE", tmp_path / "package")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return caching._folder.__wrapped__


@posix
def test_each_place_stands_in_for_the_one_before(tmp_path, chosen):
    for name in "named", "package", "home", "temporary":
        assert chosen().is_relative_to(tmp_path / name)
        shutil.rmtree(tmp_path / name)
        (tmp_path / name).touch()
    assert chosen() is None


@posix
@pytest.mark.parametrize("flaw", ["open", "open parent", "link", "foreign"])
def test_a_folder_that_others_could_fill_is_passed_over(tmp_path, chosen, monkeypatch, flaw):
    for name in "named", "package", "home":
        (tmp_path / name).touch()
    place = chosen().parent
    if flaw == "link":
        place.symlink_to(place.rename(tmp_path / "elsewhere"))
    elif flaw == "foreign":
        other = os.geteuid() + 1
        monkeypatch.setattr(os, "geteuid", lambda: other)
        place.rename(place.with_name(f"ffcg_kernels-{other}"))
    else:
        (place if flaw == "open" else place.parent).chmod(0o777)
    assert chosen() is None


def test_only_the_versions_last_used_stay(chosen, monkeypatch):
    folders = []
    for age, version in enumerate("012304"):
        monkeypatch.setattr(caching, "_VERSION", version * 24)
        folders.append(chosen())
        os.utime(folders[-1], (age, age))
        (folders[-1].parent / "notes").mkdir(exist_ok=True)
    assert sorted(folder.name[0] for folder in folders[0].parent.iterdir()) == list("0234n")


# Presses Ctrl-C in the first function of that name that Python runs, and then calls again.
CTRL_C = """
import signal, sys
from ffcg_kernels.outer import paired
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(frame, event, _):
    if event == "call" and frame.f_code.co_name == {!r}:
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)
{}
sys.setprofile(press)
try:
    paired(2)
except KeyboardInterrupt:
    print("interrupted")
print(*paired(2))
"""
PAIRED = """
import numpy as np
from ffcg_kernels.compiling import brief_kernel

@brief_kernel
def paired(size):
    return np.empty(size - 2), np.empty(size - 2)
"""


def test_ctrl_c_is_a_keyboard_interrupt_while_a_kernel_compiles_loads_and_returns(package):
    (package / "outer.py").write_text(PAIRED)
    for callback, before in [
        ("_raw_object_cache_notify", ""),
        ("_raw_object_cache_getbuffer", ""),
        ("_numba_unpickle", "paired(2)"),
    ]:
        printed, errors = start(package, CTRL_C.format(callback, before)).communicate()
        assert printed == "interrupted\n[] []\n" and "Exception ignored" not in errors, callback
