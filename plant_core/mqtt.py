"""A connection to the broker that keeps itself up, for agents and ingest alike.

It uses QoS 0 and a clean session. Delivery is settled end to end by ingest's acknowledgement, so a
broker's own queues would only add disk writes and stale duplicates.
"""

import contextlib
import itertools
import logging
import secrets
import select
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTv311, error_string
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from plant_core.errors import InputError

log = logging.getLogger(__name__)

_FORM = "mqtt[s]://USER:PASSWORD@HOST:PORT[,HOST:PORT][?ca=FILE]"
_LONGEST_PAUSE = 5.0
_MOST_IN_A_ROW = 100


@dataclass(frozen=True)
class Broker:
    hosts: tuple[tuple[str, int], ...]  # the nodes of a cluster, tried in turn
    tls: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: str | None = None  # without it, the system's authorities

    def __str__(self) -> str:
        """The address without the credential, fit for logs."""
        hosts = ",".join(f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in self.hosts)
        return f"{'mqtts' if self.tls else 'mqtt'}://{hosts}"

    def url(self) -> str:
        login = ":".join(quote(part, safe="") for part in (self.user, self.password) if part is not None)
        query = f"?{urlencode({'ca': self.ca}, safe='/', quote_via=quote)}" if self.ca else ""
        return str(self).replace("://", f"://{login}@" if login else "://") + query

    def tls_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca) if self.tls else None
        except OSError as error:
            raise InputError(f"cannot read the broker's CA file: {error.strerror}", file=self.ca) from None


def parse_broker(url: str) -> Broker:
    """Read a broker URL. No error repeats any of it, as it may hold a password."""
    scheme, _, rest = url.strip().partition("://")
    if scheme not in ("mqtt", "mqtts"):
        raise InputError(f"the broker URL must have the form {_FORM}")
    tls = scheme == "mqtts"
    rest, _, query = rest.partition("?")
    login, _, addresses = rest.rpartition("@")
    user, colon, password = login.partition(":")
    options = dict(parse_qsl(query.replace("+", "%2B"), keep_blank_values=True))
    if set(options) - {"ca"}:
        raise InputError("the broker URL takes only the option ca=FILE; in a password, write ? as %3F")
    if options and not tls:
        raise InputError("the broker URL names a CA file, so it must start with mqtts://")
    hosts = tuple(_host(address, 8883 if tls else 1883) for address in addresses.rstrip("/").split(","))
    return Broker(hosts, tls, unquote(user) or None, unquote(password) if colon else None, options.get("ca"))


def _host(address: str, default_port: int) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.hostname.encode("idna") and not parts.path and parts.port != 0:
            return parts.hostname, parts.port or default_port
    raise InputError(f"the broker URL has a bad host or port; its form is {_FORM}")


class Link:
    """Connects, subscribes and reconnects on a thread of its own, which also runs the callbacks.

    A callback that raises ends the thread; the owner's loop learns of it by calling `check`.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        topics: Iterable[str],
        on_message: Callable[[str, bytes], None],
        on_connect: Callable[[], None] = lambda: None,
        keepalive: int = 15,
    ) -> None:
        self.broker = broker
        self.connected = threading.Event()  # set once subscribed
        self.problem: str | None = "not connected yet"
        self._name, self._keepalive = name, keepalive
        self._on_message, self._on_connect = on_message, on_connect
        self._tls = broker.tls_context()
        self._topics = frozenset(topics)
        self._outbox: deque[tuple[str, bytes]] = deque()
        self._received = 0
        self._stopping = threading.Event()
        self._failure: BaseException | None = None
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake()
        self._thread.join(timeout=2)  # it may be inside a connection attempt
        if not self._thread.is_alive():
            self._woken.close()
            self._waker.close()

    def check(self) -> None:
        if self._failure is not None:
            raise RuntimeError("the MQTT thread died") from self._failure

    def publish(self, topic: str, payload: bytes) -> bool:
        """Send from any thread. While there is no connection, nothing is queued and this gives False."""
        if not self.connected.is_set():
            return False
        self._outbox.append((topic, payload))
        self._wake()
        return True

    def subscribe_only(self, topics: Iterable[str]) -> None:
        self._topics = frozenset(topics)
        self._wake()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._waker.send(b"!")

    def _run(self) -> None:
        pause = 0.1
        try:
            for host, port in itertools.cycle(self.broker.hosts):
                problem = self._session(host, port)
                if self.connected.is_set():
                    pause = 0.1
                self.connected.clear()
                self._outbox.clear()
                if self._stopping.is_set():
                    return
                if problem != self.problem:
                    log.warning("No connection to the broker at %s: %s", self.broker, problem)
                self.problem = problem
                if self._stopping.wait(pause):
                    return
                pause = min(pause * 2, _LONGEST_PAUSE)
        except BaseException as error:
            self.connected.clear()
            self._failure = error

    def _session(self, host: str, port: int) -> str:
        """Serve one connection, and say why it ended."""
        # A broker drops the older of two clients with one id, so a guessable id could be used to evict.
        client_id = f"{self._name}-{secrets.token_hex(6)}"
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv311, reconnect_on_failure=False)
        refusals: list[str] = []

        def on_connect(_client: Client, _data: None, _flags: object, code: ReasonCode, _: object) -> None:
            if code.is_failure:
                refusals.append(f"it refused the login ({code})")

        def on_subscribe(_client: Client, _data: None, _id: int, codes: list[ReasonCode], _: object) -> None:
            if any(code.is_failure for code in codes):
                refusals.append("it refused the subscription; check its topic rules")
            else:
                self._ready()

        client.on_connect, client.on_subscribe = on_connect, on_subscribe
        client.on_message = self._deliver
        client.username_pw_set(self.broker.user, self.broker.password)
        if self._tls:
            client.tls_set_context(self._tls)
        try:
            client.connect(host, port, self._keepalive)
        except OSError as error:
            return str(error)
        connection = client.socket()
        if not isinstance(connection, socket.socket):
            return "it closed the connection"
        with connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            ending = self._pump(client, connection, refusals)
            client.disconnect()
        return refusals[0] if refusals else ending

    def _deliver(self, _client: Client, _data: None, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self._received += 1
        self._on_message(topic, bytes(message.payload))

    def _ready(self) -> None:
        if not self.connected.is_set():
            log.info("Connected to the broker at %s", self.broker)
            self.problem = None
            self.connected.set()
            self._on_connect()

    def _pump(self, client: Client, connection: socket.socket, refusals: list[str]) -> str:
        subscribed: frozenset[str] = frozenset()
        while not refusals:
            if client.is_connected():
                subscribed = self._resubscribe(client, subscribed)
                while self._outbox:
                    client.publish(*self._outbox.popleft())
            if self._stopping.is_set() or client.socket() is None:
                break
            decrypted = isinstance(connection, ssl.SSLSocket) and connection.pending()
            writers = [connection] if client.want_write() else []
            readable, writable, _ = select.select(
                [connection, self._woken], writers, [], 0 if decrypted else 1
            )
            if self._woken in readable:
                self._woken.recv(65536)
            code = self._read(client) if decrypted or connection in readable else 0
            if code := code or (client.loop_write() if writable else 0) or client.loop_misc():
                return error_string(code)
        return "it closed the connection"

    def _read(self, client: Client) -> int:
        """paho takes one message a call. Those that have gathered need no wait between them."""
        for _ in range(_MOST_IN_A_ROW):
            before = self._received
            code = client.loop_read()
            if code or self._received == before or self._outbox:
                break
        return code

    def _resubscribe(self, client: Client, subscribed: frozenset[str]) -> frozenset[str]:
        wanted = self._topics
        if added := wanted - subscribed:
            client.subscribe([(name, 0) for name in sorted(added)])
        if dropped := subscribed - wanted:
            client.unsubscribe(sorted(dropped))
        if not wanted:
            self._ready()
        return wanted
