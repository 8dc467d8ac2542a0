"""pyproject.toml declares exactly the packages that streamcut imports."""

import ast
import os
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
DECLARED = list(
    map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
)


def imported_modules():
    for path in (ROOT / "streamcut").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


def test_every_dependency_is_imported_and_every_import_is_declared():
    modules = {name.partition(".")[0] for name in imported_modules()} - {
        "streamcut",
        *sys.stdlib_module_names,
    }
    homes = packages_distributions()
    imported = {canonicalize_name(homes[module][0]) for module in modules}
    assert imported | {"tzdata"} == {canonicalize_name(requirement.name) for requirement in DECLARED}


def test_tzdata_is_imported_for_a_named_zone_where_the_system_has_none():
    program = """
import sys, streamcut
rows = [{"post": "c", "user": "ann", "time": "1970-01-02 09:00:00"}]
(event,) = streamcut.read_events(rows, timezone="Asia/Tokyo", columns={"cascade": "post"})
assert event.time == 86_400 and "tzdata" in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"PYTHONTZPATH": ""}, check=True)


def test_every_dependency_has_a_lower_bound_for_the_task_oldest_to_test():
    assert [str(it) for it in DECLARED if not any(bound.operator == ">=" for bound in it.specifier)] == []
