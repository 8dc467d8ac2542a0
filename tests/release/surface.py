"""All that a program can rely on, as plain data. `python tests/release/surface.py` prints it.

Each release's file was printed from a checkout of that release, as below. Never change an entry in it.

    cd RELEASE && PYTHONPATH=. python HERE/surface.py > HERE/surface-VERSION.json
"""

import importlib.util
import inspect
import json
import runpy
import tempfile
from pathlib import Path
from unittest import mock
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import click
import msgspec

import streamcut
from streamcut import reports
from streamcut.cli.main import cli

MODULES = "streamcut", "streamcut.reports"
SCRIPTS = (
    *("accuracy", "ced_experiment", "wise_experiment", "write_wise", "chaos"),
    *("bench", "bench_graph", "bench_kafka", "bench_report", "bench_sort", "bench_live"),
)
POST = {"name": "ann", "text": "Hello", "url": "https://example.org/1", "platform_reposts": 40}
# Bob is seen to pass the post on to twelve others, and four reposts name no parent.
EVENTS = [
    {"cascade": "c1", "user": "1", "time": 0, "root": True, **POST},
    {"cascade": "c1", "user": "2", "time": 1, "parent": "1", "name": "bob"},
    *({"cascade": "c1", "user": str(n), "time": n, "parent": "2"} for n in range(3, 15)),
    *({"cascade": "c1", "user": str(n), "time": n} for n in range(15, 19)),
]
KEYED_BY_DATA = "names", "motifs"  # the keys of these objects are not field names


def of_function(name, function):
    yield f"{name}()", "async" if inspect.iscoroutinefunction(function) else "plain"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind == parameter.VAR_KEYWORD or parameter.name == "self":
            continue
        key = f"{name}({parameter.name})"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{key} place", place
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{key} by name", True
        if parameter.default is not parameter.empty:
            yield f"{key} default", repr(parameter.default)
        elif parameter.kind != parameter.VAR_POSITIONAL:
            yield f"{key} required", True


def of_class(name, cls):
    for base in cls.__mro__[1:]:
        if issubclass(base, Exception):
            yield f"{name} is a {base.__name__}", True
    if issubclass(cls, Exception):
        return
    yield from of_function(name, cls)
    for member, value in inspect.getmembers(cls):
        if not member.startswith("_"):
            yield f"{name}.{member}", True
            if callable(value):
                yield from of_function(f"{name}.{member}", value)


def of_python():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if not callable(value := getattr(module, name)):
                yield f"{module.__name__}.{name}", type(value).__name__
                continue
            yield from (of_class if inspect.isclass(value) else of_function)(
                f"{module.__name__}.{name}", value
            )
    for name, value in msgspec.structs.asdict(streamcut.Engine().settings).items():
        yield f"Engine().settings.{name}", repr(value)


def of_command(name, command):
    yield name, True
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for place, argument in enumerate(arguments):
        yield f"{name} argument {place}", True
        if argument.nargs == -1:
            yield f"{name} argument {place} repeats", True
        if argument.required:
            yield f"{name} argument {place} required", True
    for option in (each for each in command.params if isinstance(each, click.Option)):
        for flag in option.opts + option.secondary_opts:
            yield f"{name} {flag}", "switch" if option.is_flag else "value"
            if option.multiple:
                yield f"{name} {flag} repeats", True
            if option.required:
                yield f"{name} {flag} required", True
            if isinstance(option.type, click.Choice):
                yield from ((f"{name} {flag} {choice}", True) for choice in option.type.choices)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for each in command.list_commands(context):
            yield from of_command(f"{name} {each}", command.get_command(context, each))


def of_scripts():
    for name in filter(lambda name: importlib.util.find_spec(f"replay.{name}"), SCRIPTS):
        with mock.patch.object(click.Command, "main", autospec=True) as started:
            runpy.run_module(f"replay.{name}", run_name="__main__")
        yield from of_command(f"python -m replay.{name}", started.call_args.args[0])


def of_metrics():
    from streamcut.kafka.monitoring import StatusCollector
    from streamcut.kafka.status import PartitionStatus, WorkerStatus

    progress = mock.Mock(offset=0, rejected=0, miskeyed=0)
    status = WorkerStatus({0: PartitionStatus(0, stats=streamcut.Engine().stats(), progress=progress)})
    for family in StatusCollector(status).collect():
        yield f"metric {family.name}", family.type
        for sample in family.samples:
            yield f"metric {sample.name} labels", sorted(sample.labels)


def fields(path, value):
    """Yield the path of every field in a JSON value, such as `view.cascades[].id`."""
    yield path, True
    if isinstance(value, list):
        for item in value:
            yield from fields(f"{path}[]", item)
    elif isinstance(value, dict) and not path.endswith(KEYED_BY_DATA):
        for name, item in value.items():
            yield from fields(f"{path}.{name}", item)


def of_outputs():
    """The fields of records, the columns of tables, and the attributes of exported trees."""
    has_sampling = "coverage" in streamcut.Engine().settings.__struct_fields__
    engine = streamcut.Engine(draws=1, **{"coverage": 0.5} if has_sampling else {})
    records = engine.push_many(EVENTS) + engine.flush()
    for record in records:
        yield from fields(f"{record.source} record", json.loads(json.dumps(record.to_dict())))
    captions = {"events": EVENTS} if "events" in inspect.signature(reports.measure).parameters else {}
    for by in "cascade", "user", "adopter":
        for given in {}, captions:
            schema = reports.measure(records, by, **given).schema
            yield from (
                (f"--by {by}{' with events' * bool(given)}: {each.name}", str(each.type)) for each in schema
            )
    tree = reports.to_networkx(records, **captions)["c1"]
    yield from fields("tree node", [data for _, data in tree.nodes(data=True)])
    yield from fields("tree edge", [data for *_, data in tree.edges(data=True)])


def ask(url, method="GET"):
    """Return the status, the media type and the body of the answer."""
    try:
        answer = build_opener(ProxyHandler({})).open(Request(url, method=method), timeout=120)
    except HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.headers.get_content_type(), answer.read()


def of_serve():
    from streamcut.kafka.monitoring import monitoring
    from streamcut.kafka.status import WorkerStatus

    for phase in "starting", "serving":
        with monitoring(WorkerStatus(phase=phase), "127.0.0.1", 0) as port:
            for path in "/metrics", "/healthz", "/readyz":
                yield f"GET {path} while {phase}", list(ask(f"http://127.0.0.1:{port}{path}")[:2])


def of_watch():
    if "watch" not in cli.list_commands(click.Context(cli)):
        return
    from tests.commands import Running

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "events.jsonl")).write_text("".join(f"{json.dumps(e)}\n" for e in EVENTS))
        with Running("watch", path, "--speed", "inf", "--port", 0) as watch:
            url = watch.page_url().removesuffix("/")

            def last_view():
                view = json.loads(ask(f"{url}/view?cascade=c1")[2])
                return view["state"] == "ended" and view

            yield from fields("view", watch.wait_for(last_view, "the end of the input"))
            for route in "GET /", "GET /page.css", "GET /page.js", "GET /view", "POST /report?cascade=c1":
                method, target = route.split()
                yield route, list(ask(url + target, method)[:2])


AREAS = {
    "python": of_python,
    "commands": lambda: of_command("streamcut", cli),
    "scripts": of_scripts,
    "metrics": of_metrics,
    "outputs": of_outputs,
    "serve": of_serve,
    "watch": of_watch,
}

if __name__ == "__main__":
    print(json.dumps({area: dict(describe()) for area, describe in AREAS.items()}, indent=0))
