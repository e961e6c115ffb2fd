"""Where settings come from, and how wrong ones are refused."""

import re
import socket
import sys

import pytest

from consumer.commands import COMMANDS
from consumer.errors import BadInput
from consumer.logs import RateLimitedLog, log
from consumer.settings.catalogue import CATALOGUE, flag_of
from consumer.settings.sources import load_settings
from tests.support import processes
from tests.support.clock import FakeClock
from tests.support.in_process import coverstream


def gathered(flags=None, **environ):
    return load_settings(flags or {}, CATALOGUE, environ, {})


def test_a_flag_beats_the_environment_which_beats_the_file(tmp_path):
    (tmp_path / "password").write_text("from a file\n")
    path = tmp_path / "settings.toml"
    path.write_text(
        'k = 1\nseed = 1\nsolve-time = 1.5\nmemory_limit = "2MiB"\nuntil-end = true\n'
        '[kafka]\nclient.id = "file"\n"linger.ms" = 1\nclient.rack = "file"\n'
    )
    settings = gathered(
        {"config": path, "k": 3, "kafka": ["client.id=flag=x"]},
        COVERSTREAM_K="2",
        COVERSTREAM_SEED="0",
        COVERSTREAM_KAFKA_CLIENT_ID="environment",
        COVERSTREAM_KAFKA_LINGER_MS="2",
        COVERSTREAM_KAFKA_SASL_PASSWORD_FILE=str(tmp_path / "password"),
        COVERSTREAM_SERVICE_HOST="set by Kubernetes",
        COVERSTREAM_KAFKA_PORT_9092_TCP="likewise",
    )
    assert (settings.k, settings.seed, settings.solve_time) == (3, 0, 1.5)
    assert (settings.memory_limit, settings.until_end) == (2**21, True)
    assert settings.kafka == {
        "client.id": "flag=x",
        "client.rack": "file",
        "linger.ms": "2",
        "sasl.password": "from a file",
    }
    assert "from a file" not in repr(settings)
    assert list(settings.kafka)[-1] == "client.id"  # The last of a property's two names counts.


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("capacty = 5", "did you mean 'capacity'"),
        ('kernel = "larges"', "kernel in .*did you mean 'largest'"),
        ("k = 1.5", "k in .*integer"),
        ("job = text", "not TOML"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, text, says):
    (tmp_path / "settings.toml").write_text(text)
    with pytest.raises(BadInput, match=says):
        gathered({"config": tmp_path / "settings.toml"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_file_is_read_as_windows_editors_save_it(tmp_path, encoding):
    text = '# Réglages\r\nk = 4\r\ninclude = ["café"]\r\n'
    (tmp_path / "settings.toml").write_bytes(text.encode(encoding))
    settings = gathered({"config": tmp_path / "settings.toml"})
    assert (settings.k, settings.include) == (4, ("café",))


def test_a_wrong_variable_is_refused():
    with pytest.raises(BadInput, match="did you mean COVERSTREAM_INPUT_TOPIC"):
        gathered(COVERSTREAM_INPUT_TOPICS="a")
    with pytest.raises(BadInput, match="COVERSTREAM_SOLVE_TIME: '5x' is not a duration"):
        gathered(COVERSTREAM_SOLVE_TIME="5x")


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("slove", "did you mean 'solve'"),
        ("run", "--input-topic"),
        ("run --input-topic a/b", "letters, digits"),
        ("run --input-topic t --kernal all", "--kernel"),
        ("run --input-topic t --k 0", "--k"),
        ("run --input-topic t --epsilon 2", "below 1"),
        ("run --input-topic t --memory-limit lots", "512MiB"),
        ("run --input-topic t --metrics-address 9464", "HOST:PORT"),
        ("run --input-topic t --output-topic t", "would read what it writes"),
        ("run --input-topic t --kernel sieve --stream retract", "--stream append"),
        ("run --input-topic t --kernel exact", "needs --max-set-size"),
        ("run --input-topic t --kernel exact --max-set-size 20", "--kernel largest"),
        ("run --input-topic t --stream upsert", "--state-dir"),
        ("run --input-topic t -X sasl.pasword=hunter22", "did you mean sasl.password"),
        ("run --input-topic t -X hunter22", "key=value"),
        ("run --input-topic t -X group.id=g", "--job"),
        ("run --input-topic t --combined --kernel matching", "cannot be combined"),
        ("combine --input-topic t --stream upsert", "cannot be combined"),
        ("solve no-such-file", "No such file"),
        ("set-cover", "FILE or --input-topic"),
        ("set-cover - --delta 0", "above 0"),
        ("plan", "--sets"),
        ("watch", "--job"),
    ],
)
def test_a_mistake_exits_with_2_and_a_remedy(arguments, says):
    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        env = {
            "COVERSTREAM_BOOTSTRAP_SERVERS": f"127.0.0.1:{no_broker.getsockname()[1]}",
            "COVERSTREAM_METRICS_ADDRESS": "127.0.0.1:0",
        }
        done = coverstream(*arguments.split(), status=2, env=env)
    assert says in done.stderr and not done.stdout
    assert "hunter22" not in done.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_and_a_few_flags_first_and_then_each_other_flag_once(name):
    text, _, flags = coverstream(name, "--help").stdout.partition("\nCommon options:\n")
    assert f"\n  coverstream {name} " in text
    first, *others = (
        re.findall(r"^  (?:-\w, )?(--[\w-]+)", section, re.MULTILINE)
        for section in flags.split("\n\n")
    )
    assert 0 < len(first) <= 7
    listed = [flag for section in (first, *others) for flag in section]
    assert sorted(listed) == sorted([*map(flag_of, COMMANDS[name].settings), "--config", "--help"])


def test_every_setting_is_taken_by_some_command():
    assert {name for command in COMMANDS.values() for name in command.settings} == set(CATALOGUE)


def test_help_loads_no_compiler():
    said = processes.coverstream(
        "run", "--help", command=[sys.executable, "-X", "importtime", "-m", "consumer"]
    ).stderr
    assert " click\n" in said and not re.search(r" (numba|numpy|pyarrow)\n", said)


def test_warnings_are_rate_limited_and_say_how_many_were_held(monkeypatch):
    clock, lines = FakeClock(), []
    monkeypatch.setattr(log, "warning", lambda form, *parts: lines.append(form % parts))
    limited = RateLimitedLog(burst=2, period=10, clock=clock)
    for clock.seconds in 0, 1, 2, 3, 10:
        limited.warn("bad")
    assert lines == ["bad", "bad", "bad (2 more like this were not logged)"]
