"""A Kafka cluster: links to it, and a plain reason when it cannot be reached."""

import asyncio
import logging
import os
import socket
import ssl
import time

from aiokafka import errors
from aiokafka.conn import create_conn

from streamcut.errors import InputError
from streamcut.kafka.client.failures import TRANSIENT
from streamcut.kafka.client.link import Link
from streamcut.kafka.client.metadata import Address, MetadataRequest
from streamcut.kafka.connection import Connection, parse_brokers, shown_address

PROBE_SECONDS = 5.0
TRIES = 3  # a request is given up after this many request timeouts

log = logging.getLogger(__name__)


class Unreachable(InputError):
    """No broker answers. Unlike refused credentials, this may be temporary."""


class Cluster:
    def __init__(self, brokers: str, connection: Connection) -> None:
        self.brokers = brokers
        self.connection = connection
        self.patience = TRIES * connection.request_timeout
        self._given = parse_brokers(brokers)
        self.addresses = [*self._given]  # links add those that they learn of, and keep the best in front

    def link(self, patience: float | None = None) -> Link:
        return Link(self.addresses, self.connection, self.patience if patience is None else patience)

    async def wait_until_reachable(self) -> None:
        """Give a starting broker the connection's timeout. Refused credentials end the wait at once."""
        deadline = time.monotonic() + self.connection.timeout
        reported = None
        while True:
            try:
                return await self.probe()
            except Unreachable as error:
                if time.monotonic() >= deadline:
                    raise
                if str(error) != reported:
                    reported = str(error)
                    log.warning(f"{reported}; trying for up to {self.connection.timeout:g} s")
            await asyncio.sleep(0.5)

    async def probe(self) -> None:
        """Connect as a link does, and put the cause of a failure into words."""
        advertised = await self._ask_any(self._given, "cannot reach Kafka at")
        await self._ask_any(advertised, f"{self.brokers} answers, but its advertised.listeners point to")

    async def _ask_any(self, addresses: list[Address], complaint: str) -> list[Address]:
        causes = []
        for address in addresses:
            try:
                return await self._list_brokers(*address)
            except (errors.SaslAuthenticationFailed, errors.UnsupportedSaslMechanismError) as error:
                raise InputError(f"{shown_address(address)} {self._refusal(error)}") from None
            except errors.IllegalSaslStateError:
                raise InputError(
                    f"{shown_address(address)} does not use SASL: drop the --sasl flags"
                ) from None
            except ssl.SSLCertVerificationError as error:
                raise InputError(
                    f"cannot trust the certificate of {shown_address(address)}: {error.verify_message}; "
                    "check the host name and --tls-ca"
                ) from None
            except (*TRANSIENT, UnicodeError) as error:
                causes.append(f"{shown_address(address)}: {_cause(error)}")
        raise Unreachable(f"{complaint} {'; '.join(causes) or 'no broker yet'}")

    async def _list_brokers(self, host: str, port: int) -> list[Address]:
        async with asyncio.timeout(PROBE_SECONDS):
            link = await create_conn(host, port, client_id="streamcut", **self.connection.security())
            try:
                metadata = await link.send(MetadataRequest([]))
            finally:
                link.close()
        return [(broker[1], broker[2]) for broker in metadata.brokers]

    def _refusal(self, error: Exception) -> str:
        if isinstance(error, errors.UnsupportedSaslMechanismError):
            return f"does not offer {self.connection.sasl_mechanism}: check --sasl-mechanism"
        return f"refused the credentials of {self.connection.sasl_username!r}: check the name and password"


def _cause(error: BaseException) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "unknown host"
    if isinstance(error, TimeoutError):
        return "no answer"
    if (
        isinstance(error, OSError)
        and error.errno
        and not isinstance(error, ssl.SSLError | ConnectionResetError)
    ):
        return os.strerror(error.errno).lower()
    return "it hung up; check that it is Kafka, and the --tls and --sasl flags"
