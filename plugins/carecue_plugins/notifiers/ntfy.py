"""Phone alerts through ntfy, in its JSON form: unlike headers, that carries any script unharmed."""

import re
import threading
from functools import cache
from typing import TYPE_CHECKING
from urllib.parse import parse_qs, unquote, urlsplit

from carecue import Delivery, DeliveryError, Notifier, Quota

if TYPE_CHECKING:
    from ssl import SSLContext

PUBLIC_SERVER, PUBLIC_QUOTA = "ntfy.sh", 250
MAX_MESSAGE = 3000  # bytes; with the buttons, this keeps inside the server's limits
DAILY_LIMIT = 42908
TIMEOUT = 8.0
_LOADING = threading.Lock()


def _trust() -> "SSLContext":
    with _LOADING:  # `cache` alone would let each alert that waited through a restart make its own
        return _read_authorities()


@cache
def _read_authorities() -> "SSLContext":
    """This takes far longer than sending a message."""
    import httpx

    return httpx.create_ssl_context()


class Ntfy(Notifier):
    name = "ntfy"
    schemes = ("ntfy", "ntfys")

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url.strip())
            host, port = parts.hostname, parts.port
        except ValueError:
            raise ValueError("write an ntfy address like ntfys://ntfy.example.org/topic.") from None
        prefix, _, self._topic = parts.path.rstrip("/").rpartition("/")
        # A bare topic is not sent to the public server unasked: these messages are about someone's health.
        if not host or not self._topic:
            raise ValueError("an ntfy address needs a server and a topic: ntfys://ntfy.example.org/topic.")
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", self._topic):
            raise ValueError("an ntfy topic is 1 to 64 letters, digits, - and _.")
        options = {key: values[-1] for key, values in parse_qs(parts.query).items()}
        if options.keys() - {"token", "quota"} or not options.get("quota", "1").isdecimal():
            raise ValueError("an ntfy address takes only these options: ?token=TOKEN and ?quota=NUMBER.")
        server = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
        self._root = f"{'https' if parts.scheme == 'ntfys' else 'http'}://{server}{prefix}/"
        user, password = unquote(parts.username or ""), unquote(parts.password or "")
        token = options.get("token") or (user if not password else None)
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("an ntfy token holds only plain letters, digits and _.")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._auth = (user, password) if password and not token else None
        if per_day := int(options.get("quota", PUBLIC_QUOTA if host == PUBLIC_SERVER else 0)):
            self.quota = Quota(f"ntfy {server}", per_day)

    def send(self, delivery: Delivery) -> None:
        import httpx

        news = delivery.quiet
        body: dict[str, object] = {
            "topic": self._topic,
            "title": delivery.title,
            "message": delivery.text.encode()[:MAX_MESSAGE].decode(errors="ignore"),
            "priority": 2 if news else 5 if delivery.urgent else 4,
            "tags": ["white_check_mark" if news else "rotating_light" if delivery.urgent else "bell"],
        }
        if delivery.link:
            body["click"] = delivery.link
        if delivery.buttons:  # ntfy takes three at most
            post = {"action": "http", "method": "POST", "clear": True}
            body["actions"] = [{**post, "label": label, "url": url} for label, url in delivery.buttons[:3]]
        try:
            response = httpx.post(
                self._root, json=body, headers=self._headers, auth=self._auth, timeout=TIMEOUT, verify=_trust()
            )
        except httpx.HTTPError as error:
            raise DeliveryError(f"the ntfy server cannot be reached ({type(error).__name__})") from None
        status = response.status_code
        if status == 429:
            daily = str(DAILY_LIMIT) in response.text
            limit = "daily quota" if daily else "rate limit"
            raise DeliveryError(f"the ntfy server's {limit} has been reached", wait=900.0 if daily else 5.0)
        if not response.is_success:
            hint = " Check the password or token" if status in (401, 403) else ""
            text = f"the ntfy server answered {status}{'.' + hint if hint else ''}"
            raise DeliveryError(text, permanent=status in (400, 413))


PLUGINS = [Ntfy]
