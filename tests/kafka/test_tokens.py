"""OAUTHBEARER with a token provider, on a broker that ends each session when its token expires."""

import uuid

import pytest

from tests.support.broker import Broker, free_port, missing_tools
from tests.support.jobs import QUICK, KafkaJob, inserts
from tests.support.needs import need
from tests.support.processes import coverstream

pytestmark = pytest.mark.slow

LIFETIME = 8
PROVIDER = f"""
import base64, json, pathlib, time

def encoded(part):
    return base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=")

def token(user):
    here, now = pathlib.Path(__file__).parent, time.time()
    if (here / "outage").exists():
        raise OSError("the token server is down")
    claims = {{"sub": user, "iat": now - 1, "exp": now + {LIFETIME}}}
    text = encoded({{"alg": "none"}}) + "." + encoded(claims) + "."
    with open(here / "issued", "a") as issued:
        print(text, now, file=issued)
    return text, int(1000 * claims["exp"])

def forged(user):
    return "not-a-token", time.time() + 60

def underscored(user):
    return "a-secret-token", time.time() + 60, "", {{"logical_cluster": "x"}}

def bare(user):
    return "a-secret-token"

def relative(user):
    return "a-secret-token", 3600
"""


@pytest.fixture(scope="module")
def broker(compiled):
    need(missing_tools())
    port = free_port()
    config = {
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "connections.max.reauth.ms": 60_000,
        "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": (
            "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        ),
    }
    with Broker(config=config, listeners={"SASL_PLAINTEXT": port}) as running:
        yield running.address, f"127.0.0.1:{port}"


@pytest.fixture
def job(broker):
    with KafkaJob(broker[0], f"t{uuid.uuid4().hex[:8]}") as made:
        yield made


@pytest.fixture
def login(broker, tmp_path):
    (tmp_path / "login.py").write_text(PROVIDER)
    return lambda function="token": [
        *("--bootstrap-servers", broker[1], "-X", "security.protocol=sasl_plaintext"),
        *("--oauth-token-provider", f"{tmp_path / 'login.py'}:{function}"),
        *("-X", "sasl.oauthbearer.config=coverstream-user"),
    ]


def issued(directory):
    """Map each token that the provider has returned to the time when it did."""
    lines = (directory / "issued").read_text().splitlines()
    return {token: float(at) for token, at in map(str.split, lines)}


def test_every_client_outlives_its_first_token(job, login, tmp_path):
    debug = "--log-level", "debug", "-X", "debug=security"
    processes = job.start("--combined", *login(), *debug), job.start(*login(), command="combine")
    job.command("send", "-", *login(), stdin=b"1 2\n3\n")
    processes[0].snapshot(value=3)
    all_expired = max(issued(tmp_path).values()) + LIFETIME
    processes[0].until(lambda: max(issued(tmp_path).values()) > all_expired)
    job.send(inserts({"late": [4]}))
    processes[0].snapshot(value=4)
    assert "Covered: 4" in job.command("watch", "--once", *login()).stdout
    logs = "".join(process.stop() for process in processes)
    assert not any(text in logs for text in issued(tmp_path))


def test_the_job_rides_out_a_token_server_that_is_down(job, login, tmp_path):
    service = job.start(*login())
    service.snapshot()
    (tmp_path / "outage").touch()
    service.logged("OSError: the token server is down")
    service.until(lambda: "the broker does not answer" in service.get("/readyz")[1])
    (tmp_path / "outage").unlink()
    job.send(inserts({"a": [1]}))
    service.snapshot(value=1)
    service.stop()


@pytest.mark.parametrize(
    ("function", "status", "says"),
    [
        ("absent", 2, "has no attribute 'absent'"),
        ("time", 2, "is not a function"),
        ("bare", 1, "it returned a str, not (token, expiry)"),
        ("relative", 1, "it counts from 1970"),
        ("underscored", 1, "names are letters only"),
        ("forged", 1, "or the token"),
    ],
)
def test_a_provider_that_does_not_work(job, login, function, status, says):
    said = job.command("run", *login(function), status=status).stderr
    assert says in said and "a-secret-token" not in said


@pytest.mark.parametrize(
    ("flags", "status", "says"),
    [
        ("--oauth-token-provider no_such_module:token", 2, "No module named 'no_such_module'"),
        ("--oauth-token-provider os:getenv -X sasl.mechanism=PLAIN", 2, "sasl.mechanism=PLAIN"),
        ("-X security.protocol=sasl_ssl -X sasl.mechanism=GSSAPI", 1, "wheel is built without it"),
        ("-X security.protocol=sasl_plaintext", 1, "GSSAPI (Kerberos), which is also the default"),
    ],
)
def test_a_login_that_cannot_work_is_explained(broker, flags, status, says):
    where = "--bootstrap-servers", broker[1], "--input-topic", "sets"
    said = coverstream("run", *where, *flags.split(), env=QUICK, status=status).stderr
    assert says in said and "TLS" not in said
