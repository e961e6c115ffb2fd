"""Lists the names that users rely on. Run from a release's root, it prints that release's fixture.

PYTHONPATH=. python -P path/to/public_names.py > tests/fixtures/names-COMMIT.json
"""

import contextlib
import dataclasses
import inspect
import json
import tempfile
from unittest import mock

import click
from click.testing import CliRunner

import algorithms
import coverstream
from consumer.cli import cli
from consumer.service.metrics import Metrics

_INTERNAL = {
    *("guaranteed_capacity", "kept_sets", "question", "sample_size", "shape", "size_limit"),
    "render",
}
"""No release has documented these members of `Spec` and of the errors."""
_VIEWS = "id,member,time\na,1,2024-01-01\nb,2,2024-01-01\n"
_EVERY_FIELD = "--weights weights.json --costs costs.json --budget 1 --curve --alternatives 1"


def _flags():
    for name, command in cli.commands.items():
        flags = [flag for param in command.params for flag in param.opts + param.secondary_opts]
        yield f"coverstream {name}", flags
        for param in command.params:
            if isinstance(param.type, click.Choice):
                yield param.opts[0], param.type.choices


def _parameters(function):
    """Name each parameter, with its position if it has one, since callers may rely on that too."""
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{place}:{name}"
        elif parameter.kind is parameter.KEYWORD_ONLY:
            yield name


def _library():
    for package in algorithms, coverstream:
        yield f"import {package.__name__}", [n for n in package.__all__ if hasattr(package, n)]
    for name in coverstream.__all__:
        public = getattr(coverstream, name)
        if not (inspect.isclass(public) and issubclass(public, Exception)):
            yield f"{name}()", _parameters(public)
        if inspect.isclass(public):
            members = {member for member in dir(public) if not hasattr(ValueError, member)}
            members = {member for member in members - _INTERNAL if not member.startswith("_")}
            fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
            yield name, sorted(members | {field.name for field in fields})
            for member in sorted(members):
                method = getattr(public, member)
                if inspect.isfunction(method) or inspect.ismethod(method):
                    yield f"{name}.{member}()", _parameters(method)


def _paths(value, prefix=""):
    if isinstance(value, list) and value:
        yield from _paths(value[0], prefix)
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield prefix + name
            yield from _paths(inner, f"{prefix}{name}.")


def _results():
    """Yield the fields of the commands' JSON. This writes small files in the current folder."""
    for name, content in ("weights", {"1": 2, "2": 1}), ("costs", {"a": 1, "b": 1}):
        with open(f"{name}.json", "w") as file:
            json.dump(content, file)
    with open("views.csv", "w") as file:
        file.write(_VIEWS)
    for command in (
        f"solve views.csv --time-column time --window 1d {_EVERY_FIELD}",
        "set-cover views.csv --id-column id --element-column member --k 1",
        "set-cover views.csv --id-column id --element-column member --costs costs.json",
    ):
        done = CliRunner().invoke(cli, [*command.split(), "--json"], catch_exceptions=False)
        yield command, _paths(json.loads(done.stdout))


def _metrics():
    metrics = Metrics()
    metrics.lag = {mock.Mock(): 0}  # Releases differ in how they name a partition.
    for family in metrics.registry.collect():
        if family.name.startswith("coverstream"):
            labels = {label for sample in family.samples for label in sample.labels}
            yield family.name, [family.type, *sorted(labels)]


def public_names():
    """Map each public thing to its names, which are separated by spaces."""
    listed = (*_flags(), *_library(), *_results(), *_metrics())
    return {thing: " ".join(names) for thing, names in listed}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print(json.dumps(public_names(), indent=1))
