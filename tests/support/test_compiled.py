"""The kernel decorators and their cache, on a small package that has the real `support`."""

import os
import shutil
import subprocess
import sys

import pytest

import streamcut.support

STEPS = """
from streamcut.support.compiled import step

ONE = 1

@step
def plus(a, b):
    return a + b * ONE
"""
KERNELS = """
from streamcut.steps import plus
from streamcut.support.compiled import lean_kernel

@lean_kernel
def double(value):
    return plus(value, value)

@lean_kernel
def after(value):
    return plus(value, 1)

def one_share():
    return double.compile("(int64,)")

def another():
    return after.compile("(int64,)")
"""
PROGRAM = """
from streamcut import toy
from streamcut.support.first_compile import load_or_compile
double, after = load_or_compile(toy.one_share, toy.another)
print(double(after(20)))
"""
# Uses every helper that has a twin or a fallback, and then reads past an array inside a struct.
HELPERS = """
import numpy as np
from streamcut.support.arrays import struct
from streamcut.support.compiled import kernel, shortcuts, step
from streamcut.support.memory import BLOCK, address_of, array_at, put_bytes, release, resize

HOLDER = struct(block=BLOCK, inner=struct(votes=("i1", 3)), after="i1")

@step
def vote(holder, index):
    holder.inner.votes[index] += 200

@kernel
def work(holders, index):
    holder, copy = holders[0], np.zeros(2, np.uint8)
    resize(holder.block, 2, 0, 0)
    letters = array_at(holder.block.address, 2, np.uint8)
    letters[0], letters[1] = 72, 105
    put_bytes(address_of(copy), holder.block.address, 2)
    release(holder.block)
    vote(holder, index)
    return copy

holders = np.zeros(1, HOLDER)
print(bool(shortcuts), bytes(work(holders, 1)), holders["inner"]["votes"].tolist())
try:
    work(holders, 3)
except IndexError:
    print("caught")
"""
NEXT_NUMBA = "import numba; numba.__version__ = '0.999.0'\n"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
# File permissions do not stop root, so writing is refused by an audit hook.
READ_ONLY = """
import os, sys
def refuse(event, arguments):
    if event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise PermissionError(13, "Read-only file system")
sys.addaudithook(refuse)
"""


class Install:
    def __init__(self, folder):
        self.package, self.cache = folder / "site" / "streamcut", folder / "cache"

    def start(self, program=PROGRAM, **variables):
        env = os.environ | {"STREAMCUT_CACHE": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
        env |= {"STREAMCUT_CHECKED": "0", "PYTHONPATH": "", **variables}
        command = [sys.executable, "-c", program]
        done = subprocess.run(command, cwd=self.package.parent, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout, done.stderr


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """An install after its first run, and what that run printed."""
    install = Install(tmp_path_factory.mktemp("install"))
    shutil.copytree(
        streamcut.support.__path__[0], install.package / "support", ignore=lambda *_: ["__pycache__"]
    )
    for name, text in {"__init__": "", "steps": STEPS, "toy": KERNELS}.items():
        (install.package / f"{name}.py").write_text(text)
    return install, sorted(install.package.rglob("*")), install.start()


@pytest.fixture
def warm(compiled, tmp_path):
    """A copy of that install and its cache."""
    shutil.copytree(compiled[0].cache.parent, tmp_path, dirs_exist_ok=True)
    return Install(tmp_path)


def test_the_first_run_says_that_it_compiles_and_writes_nothing_into_the_install(compiled):
    install, files, (printed, said) = compiled
    assert printed == "42\n" and "compiling the kernels: 80%" in said
    assert sorted(install.package.rglob("*")) == files


def test_a_warm_cache_is_used_if_it_is_read_only_and_only_comments_have_changed(warm):
    (warm.package / "steps.py").write_text(f"# A comment.\nUNUSED = 5\n{STEPS}")
    assert warm.start(READ_ONLY + PROGRAM) == ("42\n", "")


def test_a_constant_that_a_step_in_another_file_reads_is_part_of_the_key(warm):
    (warm.package / "steps.py").write_text(STEPS.replace("ONE = 1", "ONE = 2"))
    assert warm.start("from streamcut.toy import *; print(after.compile('(int64,)')(20))")[0] == "22\n"


def test_damaged_entries_are_rebuilt(warm):
    first, second = sorted(warm.cache.glob("kernels/*/*"))
    first.write_bytes(b"")
    code = bytearray(second.read_bytes())
    code[len(code) // 3] ^= 1
    second.write_bytes(code)
    printed, said = warm.start()
    assert printed == "42\n" and "compiling the kernels" in said
    assert first.read_bytes() and second.read_bytes() != code


def test_with_a_full_disk_it_goes_on_and_says_so_once(warm):
    shutil.rmtree(warm.cache)
    printed, said = warm.start(FULL_DISK + PROGRAM)
    assert printed == "42\n" and said.count("set STREAMCUT_CACHE") == 1
    assert not [path for path in warm.cache.rglob("*") if path.is_file()]


def test_it_works_without_any_cache(warm):
    printed, said = warm.start(STREAMCUT_CACHE=str(warm.package / "toy.py" / "not-a-folder"))
    assert printed == "42\n" and "set STREAMCUT_CACHE" in said


@pytest.mark.parametrize(
    ("opening", "variables", "ending"),
    [
        pytest.param(NEXT_NUMBA, {}, "", id="an untested numba"),
        pytest.param("", {"STREAMCUT_CHECKED": "1"}, "caught\n", id="checked"),
        pytest.param("", {"NUMBA_DISABLE_JIT": "1"}, "caught\n", id="interpreted"),
    ],
)
def test_each_mode_without_shortcuts_gives_the_same_answers(warm, opening, variables, ending):
    assert warm.start(opening + HELPERS, **variables) == (f"False b'Hi' [[0, -56, 0]]\n{ending}", "")


def test_a_kernels_key_does_not_depend_on_what_else_is_imported():
    code = (
        "from streamcut.engine.kernel.clock import read_times; import streamcut.support.fingerprints as f; {}"
    )
    keys = {
        subprocess.check_output(
            [sys.executable, "-c", code.format(f"{more}; print(f.fingerprint(read_times))")]
        )
        for more in ("pass", "import streamcut.reports.credit")
    }
    assert len(keys) == 1
