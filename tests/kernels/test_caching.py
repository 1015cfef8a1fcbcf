"""The cache, on a copy of the kernels with one small kernel added."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from ffcg_kernels.compiler import caching

KERNEL = """
from ffcg_kernels.compiling import kernel
from ffcg_kernels.inner import step

@kernel
def stepped(number):
    return step(number)
"""
HELPER = "from ffcg_kernels.compiling import helper\n@helper\ndef step(x):\n    return x + {}\n"
CALL = "from ffcg_kernels.outer import stepped; print(stepped(1), stepped(0.5))"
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
    for process in [start(package), start(package)]:
        assert process.communicate()[0] == "2 1.5\n"
    assert start(package).communicate() == ("2 1.5\n", "")
    (package / "inner.py").write_text(HELPER.format(2))
    printed, errors = start(package).communicate()
    assert printed == "3 2.5\n" and errors.count("\n") == 1 and "happens once" in errors

    damaged = list(package.glob("__pycache__/*/*/outer.stepped-*"))
    for file in damaged:
        file.write_bytes(file.read_bytes()[:-100])
    assert len(damaged) == 4 and start(package).communicate() == (printed, errors)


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
    return lambda: caching._folders.__wrapped__()[1]


@posix
def test_each_place_stands_in_for_the_one_before(tmp_path, chosen):
    for name in "named", "package", "home", "temporary":
        assert chosen().is_relative_to(tmp_path / name)
        shutil.rmtree(tmp_path / name)
        (tmp_path / name).touch()
    assert chosen() is None


@posix
@pytest.mark.parametrize("flaw", ["open", "open parent", "link", "foreign"])
def test_a_folder_that_others_could_fill_is_not_even_read(tmp_path, chosen, monkeypatch, flaw):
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
    readable, writable = caching._folders.__wrapped__()
    assert writable is None and not any(map(Path.exists, readable))


def test_only_the_versions_last_used_stay(chosen, monkeypatch):
    folders = []
    for age, version in enumerate("012304"):
        monkeypatch.setattr(caching, "_VERSION", version * 24)
        folders.append(chosen())
        os.utime(folders[-1], (age, age))
        (folders[-1].parent / "notes").mkdir(exist_ok=True)
    assert sorted(folder.name[0] for folder in folders[0].parent.iterdir()) == list("0234n")
