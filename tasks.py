"""Set up a virtual environment if need be, and run a task in it.

python3 tasks.py demo [FLAGS]       infer parents for simulated cascades, and write a report
python3 tasks.py lint               lint the Python and the pages' scripts, and check imports and types
python3 tasks.py test [FLAGS]       run the tests; here and below, the flags go to pytest
python3 tasks.py checked [FLAGS]    run the kernels' tests on stock numba, with every index checked
python3 tasks.py oldest [FLAGS]     run the tests with the oldest dependencies that are allowed (Python 3.11)
python3 tasks.py newest [FLAGS]     run the tests with the newest, in a new environment
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent

# Biome lints the pages' scripts and styles. npx fetches exactly this version, so it needs no lock file.
BIOME = "npx --yes @biomejs/biome@2.6.11 check --error-on-warnings"
# There are more workers than cores, since many tests only wait. tests/conftest.py sets their order.
PYTEST = "pytest --numprocesses=4 --dist=loadfile --no-loadscope-reorder"
KERNEL_TESTS = (
    "tests/engine tests/inference tests/history tests/fitting tests/evaluation tests/reports"
    " tests/sources/test_jsonl.py tests/kafka/test_packing.py"
)

# What each task installs, and the programs that it runs. Flags go to the last of them.
TASKS = {
    "demo": (".", ["streamcut demo"]),
    "lint": (".[dev]", ["ruff check", "ruff format --check", BIOME, "lint-imports", "mypy"]),
    "test": (".[dev]", [PYTEST]),
    "checked": (".[dev]", [f"pytest --numprocesses=2 --dist=loadfile -m not(browser) {KERNEL_TESTS}"]),
    "oldest": (".[dev]", [PYTEST]),
    "newest": (".[dev]", [PYTEST]),
}
# Python's debug allocator detects writes past the end of the blocks that kernels allocate.
CHECKED = {"STREAMCUT_CHECKED": "1", "PYTHONMALLOC": "debug"}


def call(venv: Path, program: str, *arguments: str) -> None:
    programs = venv / ("Scripts" if sys.platform == "win32" else "bin")
    path = shutil.which(program) if program == "npx" else programs / program
    if path is None:
        sys.exit("Linting the pages' scripts needs npx, which comes with npm. Install Node.js and npm.")
    if code := subprocess.call([str(path), *arguments], cwd=ROOT):
        sys.exit(code)


def install(venv: Path, requirements: list[str]) -> None:
    wanted = hashlib.sha256(" ".join(requirements).encode() + (ROOT / "pyproject.toml").read_bytes())
    stamp = venv / f"installed-{wanted.hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing streamcut into {venv}; this takes a minute or two.", file=sys.stderr)
        if subprocess.call([sys.executable, "-m", "venv", str(venv)]):
            sys.exit("Could not make a virtual environment. On Debian and Ubuntu, install python3-venv.")
        call(venv, "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", *requirements)
        stamp.touch()


def oldest_versions() -> list[str]:
    """Pin each dependency to its lower bound."""
    import tomllib

    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return [re.sub(r">=([\w.]+)[^;]*", r"==\1", dependency, count=1) for dependency in dependencies]


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("streamcut needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    task, flags = sys.argv[1], sys.argv[2:]
    requirement, commands = TASKS[task]
    venv = ROOT / (f".venv-{task}" if task in ("oldest", "newest") else ".venv")
    if task == "newest":
        shutil.rmtree(venv, ignore_errors=True)
    install(venv, [requirement, *(oldest_versions() if task == "oldest" else [])])
    os.environ.update(CHECKED if task == "checked" else {})
    for command in commands:
        call(venv, *command.split(), *(flags if command == commands[-1] else []))


if __name__ == "__main__":
    main()
