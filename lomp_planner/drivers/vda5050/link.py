"""The connection to an MQTT broker."""

from __future__ import annotations

import os
import ssl
import sys
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from lomp_planner.errors import InputError, Place

PASSWORD_VARIABLE = "LOMP_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE_SECONDS = 10
_MOST_WAITING = 20_000


@dataclass(frozen=True, slots=True)
class Message:
    """One that ``is_retained`` was kept by the broker, and may be of any age."""

    topic: str
    payload: bytes
    is_retained: bool = False


class Link(Protocol):
    """Carries messages, or loses them. ``outage`` says why it carries none just now."""

    outage: str

    def start(self, subscriptions: Sequence[str]) -> None:
        """Connect without waiting, and again whenever the connection breaks."""

    def take(self) -> list[Message]:
        """What has come since the last call."""

    def publish(self, message: Message) -> None:
        """Send at most once."""

    def close(self) -> None:
        """Disconnect."""


@dataclass(frozen=True)
class Broker:
    """Where a broker is, and how to log in. Its text has no password."""

    scheme: str
    host: str
    port: int
    user: str = ""
    password: str = field(default="", repr=False)

    @classmethod
    def at(cls, url: str) -> Broker:
        """The password is the URL's, or else the environment's. No error quotes the URL."""
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port or _PORTS[parts.scheme]
            is_sound = parts.scheme in _PORTS and bool(host.encode("idna"))
            is_sound &= parts.path in ("", "/") and not (parts.query or parts.fragment)
        except (ValueError, KeyError):
            is_sound = False
        if not is_sound:
            raise InputError(
                "the broker's URL must be like mqtt://HOST:1883 or mqtts://USER@HOST:8883; "
                f"a password is best given in {PASSWORD_VARIABLE}"
            )
        password = unquote(parts.password or "") or os.environ.get(PASSWORD_VARIABLE, "")
        if password and not parts.username:
            raise InputError("a password needs a user in the broker's URL, as in mqtts://USER@HOST")
        return cls(parts.scheme, host, port, unquote(parts.username or ""), password)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


class MqttLink:
    """A `Link` by paho. With mqtts, the broker must have a certificate for its host's name.

    That is signed by an authority in the file ``authorities``, or else by one of the system's.
    """

    def __init__(self, broker: Broker, authorities: str | None = None) -> None:
        self.outage = f"the broker {broker} has not answered yet"
        self._broker = broker
        self._inbox: deque[Message] = deque(maxlen=_MOST_WAITING)
        self._subscriptions: Sequence[str] = ()
        client = self._client = Client(CallbackAPIVersion.VERSION2)
        if broker.scheme == "mqtts":
            client.tls_set_context(_tls_context(authorities))
        elif authorities:
            raise InputError(
                "a file of certificates needs a broker's URL that begins with mqtts://"
            )
        if broker.user:
            client.username_pw_set(broker.user, os.fsencode(broker.password) or None)  # type: ignore[arg-type]
        client.reconnect_delay_set(1, 4)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_failure
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message

    def start(self, subscriptions: Sequence[str]) -> None:
        self._subscriptions = subscriptions
        self._client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_SECONDS)
        self._client.loop_start()

    def take(self) -> list[Message]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def publish(self, message: Message) -> None:
        self._client.publish(message.topic, message.payload)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self.outage = f"the broker {self._broker} refuses the connection: {reason}"
            return
        for topic in self._subscriptions:
            client.subscribe(topic, qos=int(topic.endswith("/connection")))
        self.outage = ""

    def _on_failure(self, *_: Any) -> None:
        """paho calls this while it handles the error."""
        error = sys.exception()
        cause = getattr(error, "verify_message", None) or getattr(error, "strerror", None) or error
        self.outage = f"the broker {self._broker} cannot be reached: {cause}"

    def _on_disconnect(self, *_: Any) -> None:
        if "refuses" not in self.outage:
            self.outage = f"the connection to the broker {self._broker} is broken"

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._inbox.append(Message(message.topic, bytes(message.payload), bool(message.retain)))


def _tls_context(authorities: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=authorities)
    except ssl.SSLError:
        raise InputError("it holds no certificate in PEM form", Place(authorities or "")) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", Place(authorities or "")) from None
