import asyncio

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from replay.chaos.local_kafka import free_ports
from replay.chaos.workers import wait_for_totals
from streamcut.errors import InputError
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.connection import Connection, tls_context
from streamcut.kafka.publish import publish

pytestmark = pytest.mark.kafka


def trusting(broker):
    return tls_context(str(broker.folder / "broker.crt"), None, None, "")


def login(broker, **changes):
    settings = {"sasl_mechanism": "PLAIN", "sasl_username": "admin", "sasl_password": broker.password}
    return {"tls": trusting(broker)} | settings | changes


def test_scram_over_tls_works_with_the_documented_rights_and_logs_no_secret(job, events):
    def allow(kind, *operations):
        rule = kind, job.name, ResourcePatternType.PREFIXED, "User:worker", "*"
        rights = [AclBinding(*rule, operation, AclPermissionType.ALLOW) for operation in operations]
        for creating in job.broker.admin.create_acls(rights).values():
            creating.result(60)

    broker = job.broker
    user = ["--entity-type", "users", "--entity-name", "worker"]
    broker.script("configs", "--alter", *user, "--add-config", f"SCRAM-SHA-512=[password={broker.password}]")
    publish(f"kafka://{broker.listeners['LOGIN']}/{job.name}", [events[:500]], Connection(**login(broker)))
    flags = ["--brokers", broker.listeners["LOGIN"], "--tls-ca", broker.folder / "broker.crt"]
    flags += ["--sasl-mechanism", "SCRAM-SHA-512", "--log-level", "debug"]
    env = {"STREAMCUT_SASL_USERNAME": "worker", "STREAMCUT_SASL_PASSWORD": broker.password}

    allow(ResourceType.TOPIC, AclOperation.READ, AclOperation.WRITE, AclOperation.CREATE, AclOperation.DELETE)
    allow(ResourceType.GROUP, AclOperation.READ)
    assert "denied access" in job.refusal(*flags, **env)
    rule = ["--add", "--allow-principal", "User:worker", "--resource-pattern-type", "prefixed"]
    broker.script("acls", *rule, "--transactional-id", job.name, "--operation", "Write")
    worker = job.start(*flags, **env).wait_until_ready()
    wait_for_totals([worker], events_total=500)

    assert worker.stop() == 0
    assert worker.logged("Authenticated as worker")
    assert not worker.logged("cannot delete")
    assert broker.password not in worker.log_file.read_text()


def test_a_client_certificate_with_an_encrypted_key(job, events):
    job.create()
    job.publish(events[:100])
    folder = job.broker.folder
    files = ["--tls-ca", folder / "broker.crt", "--tls-cert", folder / "client.crt"]
    flags = ["--brokers", job.broker.listeners["MUTUAL"], *files, "--tls-key", folder / "client.key"]

    assert "STREAMCUT_TLS_KEY_PASSWORD" in job.refusal(*flags)
    worker = job.start(*flags, STREAMCUT_TLS_KEY_PASSWORD=job.broker.password).wait_until_ready()
    wait_for_totals([worker], events_total=100)
    assert worker.stop() == 0


def test_a_wrong_password_ends_serve_at_once_and_is_not_shown(job):
    flags = ["--brokers", job.broker.listeners["LOGIN"], "--tls-ca", job.broker.folder / "broker.crt"]
    flags += ["--sasl-username", "admin", "--connect-timeout", 600]
    message = job.refusal(*flags, STREAMCUT_SASL_PASSWORD="wrong-h0rse")
    assert "refused the credentials of 'admin'" in message
    assert "h0rse" not in message


@pytest.mark.parametrize(
    ("listener", "settings", "complaint"),
    [
        (
            "LOGIN",
            lambda broker: login(broker, sasl_mechanism="SCRAM-SHA-256"),
            "does not offer SCRAM-SHA-256",
        ),
        ("LOGIN", lambda broker: login(broker, tls=tls_context(None, None, None, "")), "cannot trust"),
        ("LOGIN", lambda broker: {"tls": trusting(broker)}, "--tls and --sasl flags"),
        ("LOGIN", lambda broker: {}, "--tls and --sasl flags"),
        ("MUTUAL", lambda broker: {"tls": trusting(broker)}, "--tls and --sasl flags"),
        ("PLAINTEXT", lambda broker: {"tls": trusting(broker)}, "--tls and --sasl flags"),
        ("PLAINTEXT", lambda broker: login(broker, tls=None), "does not use SASL"),
        ("MISADVERTISED", lambda broker: {}, "its advertised.listeners point to 127.0.0.1"),
        (None, lambda broker: {}, "connection refused"),
    ],
)
def test_a_failed_connection_says_why(broker, listener, settings, complaint):
    address = broker.listeners[listener] if listener else f"127.0.0.1:{free_ports(1)[0]}"
    cluster = Cluster(address, Connection(**settings(broker), timeout=0))
    with pytest.raises(InputError, match=complaint) as raised:
        asyncio.run(cluster.wait_until_reachable())
    assert address in str(raised.value)
