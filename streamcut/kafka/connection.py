"""How to talk to Kafka: addresses, TLS and SASL. It imports no client, so that `--help` stays quick."""

import re
import ssl
from dataclasses import dataclass, field
from typing import Any

from streamcut.errors import InputError

DEFAULT_PORT = 9092
_ADDRESS = re.compile(r"(?P<host>[\w.-]+|\[[\da-fA-F:.]+\])(?::(?P<port>\d{1,5}))?", re.ASCII)
_TOPIC = re.compile(r"[\w.-]{1,249}", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Connection:
    """Everything a client needs but the address. The secrets stay out of its repr."""

    tls: ssl.SSLContext | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    compression: str | None = "zstd"
    timeout: float = 30.0  # for a broker to appear, at the start
    request_timeout: float = 10.0

    def security(self) -> dict[str, Any]:
        """Return the keyword arguments that every aiokafka client takes."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        return {
            "security_protocol": f"SASL_{transport}" if self.sasl_mechanism else transport,
            "ssl_context": self.tls,
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password,
        }


def tls_context(ca: str | None, cert: str | None, key: str | None, key_password: str) -> ssl.SSLContext:
    """Check brokers against `ca`, or the system's authorities, and show them `cert` if given."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"{ca} holds no certificate in PEM format") from None
    if cert:
        try:
            context.load_cert_chain(cert, key, lambda: key_password)  # OpenSSL must never prompt
        except OSError:
            raise InputError(
                f"cannot use the certificate {cert} with the key in {key or cert}: both must be PEM and "
                "belong together, and an encrypted key needs STREAMCUT_TLS_KEY_PASSWORD"
            ) from None
    return context


def parse_brokers(text: str) -> list[tuple[str, int]]:
    """Read a list of hosts and ports.

    >>> parse_brokers("a:19092, [::1]")
    [('a', 19092), ('::1', 9092)]
    """
    if "@" in text:  # may hold a password, so it is not repeated
        raise InputError("a Kafka address takes no credentials: use --sasl-username and --sasl-password-file")
    brokers = []
    for address in text.split(","):
        match = _ADDRESS.fullmatch(address.strip())
        if not match or not 0 < (port := int(match["port"] or DEFAULT_PORT)) < 65536:
            raise InputError(f"bad Kafka address {address!r}: expected HOST:PORT")
        brokers.append((match["host"].strip("[]"), port))
    return brokers


def shown_address(address: tuple[str, int]) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_url(url: str) -> tuple[str, str]:
    """Split kafka://HOST:PORT/TOPIC into the brokers and the topic."""
    rest = url.removeprefix("kafka://")
    brokers, _, topic = rest.partition("/")
    parse_brokers(rest if "@" in rest else brokers)
    if not topic:
        raise InputError(f"{url} names no topic: expected kafka://HOST:PORT/TOPIC")
    return brokers, checked_name(topic)


def checked_name(name: str, kind: str = "topic") -> str:
    if not _TOPIC.fullmatch(name) or name in (".", ".."):
        raise InputError(f"bad {kind} name {name!r}: use up to 249 letters, digits, '.', '_' and '-'")
    return name
