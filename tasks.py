"""Set up .venv if need be, and run a task in it.

python3 tasks.py demo [FLAGS]    infer parents for simulated cascades, and write a report
python3 tasks.py test [FLAGS]    run the tests; the flags go to pytest
python3 tasks.py lint            lint the Python and the pages' scripts, and check imports and types
"""

import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if sys.platform == "win32" else "bin")

# Biome lints the pages' scripts and styles. npx fetches exactly this version, so it needs no lock file.
BIOME = "npx --yes @biomejs/biome@2.6.11 check --error-on-warnings"

# What each task installs, and the programs that it runs. Flags go to the last of them.
TASKS = {
    "demo": (".", ["streamcut demo"]),
    "test": (".[dev]", ["pytest --numprocesses=4 --dist=loadfile"]),  # many tests only wait for a server
    "lint": (".[dev]", ["ruff check", "ruff format --check", BIOME, "lint-imports", "mypy"]),
}


def call(program: str, *arguments: str) -> None:
    path = shutil.which(program) if program == "npx" else PROGRAMS / program
    if path is None:
        sys.exit("Linting the pages' scripts needs npx, which comes with npm. Install Node.js and npm.")
    if code := subprocess.call([str(path), *arguments], cwd=ROOT):
        sys.exit(code)


def install(requirement: str) -> None:
    wanted = hashlib.sha256(requirement.encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / f"installed-{wanted[:12]}"
    if not stamp.exists():
        print(f"Installing streamcut into {VENV}; this takes a minute or two.", file=sys.stderr)
        if subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
            sys.exit("Could not make a virtual environment. On Debian and Ubuntu, install python3-venv.")
        call("pip", "install", "--quiet", "--disable-pip-version-check", "--editable", requirement)
        stamp.touch()


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("streamcut needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    requirement, commands = TASKS[sys.argv[1]]
    install(requirement)
    for command in commands:
        call(*command.split(), *(sys.argv[2:] if command == commands[-1] else []))


if __name__ == "__main__":
    main()
