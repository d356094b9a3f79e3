"""The file that makes a folder of site files a fleet."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from carecue.errors import InputError
from carecue.fields import Duration, Settings, Text
from carecue.files.document import Document
from carecue.site.model import FLEET_FILE
from carecue.site.network import Address, HostPort, PublicUrl, TlsOrOff

_HOST = re.compile(r"(\[.*\]|[^:]*)(:\d+)?")
_DATABASE = "postgresql://user:password@host:5432/name"


class FleetFile(Settings):
    database: str = Field(repr=False)
    ray: Text | None = None
    workers: Annotated[int, Field(ge=1, le=10_000)] | None = None
    web: Address = HostPort("127.0.0.1", 8080)
    web_tls: TlsOrOff = None
    public_url: PublicUrl | None = None
    metrics: Address | None = None
    tell_after: Annotated[Duration, Field(ge=1)] = 180.0

    @field_validator("database")
    @classmethod
    def _is_postgres(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            # With a bare @ or / in it, part of the password would be taken for the host, and shown as that.
            valid = parts.scheme in ("postgresql", "postgres") and parts.netloc.count("@") == url.count("@") <= 1
            valid = valid and all(_HOST.fullmatch(host) for host in parts.netloc.rpartition("@")[2].split(","))
        except ValueError:
            valid = False
        if not valid or not url.isprintable():  # it is not quoted
            raise ValueError(f"write it like {_DATABASE}. In a password, write @ as %40, / as %2F and ? as %3F.")
        return url

    @field_validator("ray")
    @classmethod
    def _is_a_node(cls, address: str | None) -> str | None:
        if address and address != "auto" and ("/" in address or not address.rpartition(":")[2].isdecimal()):
            raise ValueError("write the address of Ray's head node, like 10.0.0.1:6379.")
        return address


def read_settings(folder: Path) -> FleetFile:
    path = folder / FLEET_FILE
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Name the one that holds the site files.")
    if not path.exists():
        raise InputError(f"{folder} is not a fleet yet. Write {path}, with the line 'database: {_DATABASE}'.")
    document = Document.read(path)
    settings = document.validate(FleetFile, document.data, (), {"folder": folder})
    document.finish()
    assert settings is not None
    return settings


def need_extra(*packages: str) -> None:
    if missing := [name for name in packages if find_spec(name) is None]:
        raise InputError(
            f"A fleet needs {' and '.join(missing)}, which a single home does without. "
            "Install carecue with its 'fleet' extra: in a clone, pip install '.[fleet]'."
        )
