"""The site file's addresses: the broker to use, or the embedded one to run."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self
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
from carecue.fields import Settings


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


class EmbeddedBroker(Settings):
    listen: Address = HostPort("127.0.0.1", 1883)
    username: str = "carecue"
    password: str | None = Field(default=None, repr=False)

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not self.listen.loopback and not self.password:
            raise ValueError("a broker that other machines can reach needs a 'password'.")
        if not self.listen.port:
            raise ValueError("'listen' needs a port that sensors can be given, such as 1883.")
        return self

    def client(self) -> Mqtt:
        """How to reach it from this machine."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.listen.host, self.listen.host)
        username = self.username if self.password else None
        return Mqtt(url=f"mqtt://{HostPort(host, self.listen.port)}", username=username, password=self.password)
