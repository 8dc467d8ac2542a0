"""The templates, styles and scripts of the report and of the live page.

The scripts are ES modules. A report must be a single file, which cannot import anything, so `script_of` links
a module and all that it imports into one script. Each module keeps a scope of its own. The linker knows only
the two forms that our modules use:

    import { name, other } from "./module.js";
    export const name = ...                        (or a function, or a class)

Paths start at the package's folder, such as "reports/assets/page.js".
"""

import posixpath
import re
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from streamcut.reports.text import percent

if TYPE_CHECKING:
    import jinja2

_IMPORT = re.compile(r'^import (\{[\w\s,]+\}) from "([\w./]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:const|class|function|async function) (\w+))", re.MULTILINE)


@cache
def script_of(entry: str) -> str:
    """Return one script that does what the module at `entry` does."""
    linked: dict[str, str] = {}  # each module comes after those that it imports

    def link(path: str) -> str:
        def take_from_module(statement: re.Match[str]) -> str:
            other = posixpath.normpath(posixpath.join(posixpath.dirname(path), statement[2]))
            if other not in linked:
                source = link(other)
                names, body = ", ".join(_EXPORT.findall(source)), _EXPORT.sub("", source)
                linked[other] = f'modules["{other}"] = (() => {{\n{body}return {{ {names} }};\n}})();'
            return f'const {statement[1]} = modules["{other}"];'

        return _IMPORT.sub(take_from_module, _read(path))

    main = link(entry)
    return "\n".join(["const modules = {};", *linked.values(), f"{{\n{main}}}"])


def styles_of(path: str) -> str:
    """Return the styles that both pages share, followed by one page's own."""
    return _read("reports/assets/shared/styles.css") + _read(path)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    templates = jinja2.Environment(loader=jinja2.FunctionLoader(_read), autoescape=True)
    templates.filters |= {"percent": percent, "grouped": "{:,}".format}
    return templates


def _read(path: str) -> str:
    return files("streamcut").joinpath(*path.split("/")).read_text("utf-8")
