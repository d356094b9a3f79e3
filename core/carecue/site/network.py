"""The site file's addresses: the broker to use, or the embedded one to run."""

from __future__ import annotations

from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from carecue.errors import shown
from carecue.fields import Id, Many, Settings

if TYPE_CHECKING:
    from ssl import SSLContext


class HostPort(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def _address(value: object) -> HostPort:
    host, _, port = str(value).rpartition(":")
    if not host or "/" in host or not (port.isdecimal() and int(port) < 65536):
        raise ValueError(f"{shown(value)} is not an address. Write it like 127.0.0.1:1883.")
    return HostPort(host.strip("[]"), int(port))


def _existing(path: Path, info: ValidationInfo) -> Path:
    found: Path = (info.context or {}).get("folder", Path()) / path.expanduser()
    if not found.is_file():
        raise ValueError(f"there is no file {found}. Paths are relative to the site file.")
    return found


Address = Annotated[HostPort, BeforeValidator(_address)]
ExistingFile = Annotated[Path, AfterValidator(_existing)]


def _off(value: object) -> object:
    return False if value is False or str(value).strip().lower() == "off" else value


def _web(value: object) -> HostPort | None:
    return None if _off(value) is False else _address(value)


def _public_url(value: str) -> str:
    try:
        parts = urlsplit(value.strip())
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.username
    except ValueError:
        valid = False
    if not valid or parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError("write it like https://care.example.org, with no path.")
    return f"{parts.scheme}://{parts.netloc.lower()}"


class WebTls(Settings):
    cert_file: ExistingFile
    key_file: ExistingFile


def _tls(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    return False if _off(value) is False else handler(value)


WebAddress = Annotated[HostPort | None, BeforeValidator(_web)]
PublicUrl = Annotated[str, AfterValidator(_public_url)]
TlsOrOff = Annotated[WebTls | None, WrapValidator(_tls)]


class Mqtt(Settings):
    url: str = Field(repr=False)
    username: str | None = None
    password: str | None = Field(default=None, repr=False)
    ca_file: ExistingFile | None = None
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_url(cls, data: Any) -> Any:
        return {"url": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _usable(self) -> Self:
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("mqtt", "mqtts") and self.address.host and parts.path in ("", "/")
            self.address.host.encode("idna")
        except ValueError:
            valid = False
        if not valid:  # the URL is not quoted: it may hold a password
            raise ValueError("write the broker like mqtt://host:1883, or mqtts://host:8883 for TLS.")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are only used with TLS. Begin the address with mqtts://.")
        return self

    def trust(self, context: SSLContext) -> None:
        """A broker of someone else's is checked in the usual way: by its name, and who signed for it."""

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> HostPort:
        parts = urlsplit(self.url)
        return HostPort(parts.hostname or "", parts.port or (8883 if self.tls else 1883))

    @property
    def login(self) -> tuple[str | None, str | None]:
        parts = urlsplit(self.url)
        return (
            self.username or unquote(parts.username or "") or None,
            self.password or unquote(parts.password or "") or None,
        )


class _Embedded(Mqtt):
    def trust(self, context: SSLContext) -> None:
        """Its own certificate is the one authority, so the name on it need not be this machine's."""
        import ssl

        context.check_hostname = False
        context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN


def _password(value: str) -> str:
    if not value or not value.isprintable():
        raise ValueError("it must be one line of text, and not empty.")
    return value


def _bridge(value: str) -> str:
    if not (topic := value.removesuffix("/#").rstrip("/")) or set(topic) & set("+#") or not topic.isprintable():
        raise ValueError(f"{shown(value)} must be a base topic, such as zigbee2mqtt.")
    return topic


Password = Annotated[str, AfterValidator(_password)]


class Account(Settings):
    password: Password = Field(repr=False)
    sensors: Many[str] = ()
    bridge: Many[Annotated[str, AfterValidator(_bridge)]] = ()

    @model_validator(mode="after")
    def _of_use(self) -> Self:
        if not self.sensors and not self.bridge:
            raise ValueError("it could publish nothing. Give it 'sensors', or a 'bridge' such as zigbee2mqtt.")
        return self


class EmbeddedBroker(Settings):
    listen: Address = HostPort("127.0.0.1", 1883)
    username: str = "carecue"
    password: Password | None = Field(default=None, repr=False)
    tls: WebTls | None = None
    accounts: dict[Id, Account] = {}

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not self.listen.loopback and not self.password:
            raise ValueError("a broker that other machines can reach needs a 'password'.")
        if self.accounts and not self.password:
            raise ValueError("with 'accounts', carecue's own account needs a 'password' too.")
        for name, account in self.accounts.items():
            if name == self.username or account.password == self.password:
                raise ValueError(f"the account '{name}' needs a name and a password that are not carecue's own.")
        if not self.listen.port:
            raise ValueError("'listen' needs a port that sensors can be given, such as 1883.")
        return self

    def client(self) -> Mqtt:
        """How to reach it from this machine."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.listen.host, self.listen.host)
        return _Embedded(
            url=f"{'mqtts' if self.tls else 'mqtt'}://{HostPort(host, self.listen.port)}",
            username=self.username if self.password else None,
            password=self.password,
            ca_file=self.tls.cert_file if self.tls else None,
        )
