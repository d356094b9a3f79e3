"""Follows the folder of site files. It runs no plugin's code: that is for the site's own worker."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from carecue.errors import InputError
from carecue.files.document import Document
from carecue.files.text import decode, read_bytes
from carecue.site.load import site_file
from carecue.site.model import FLEET_FILE, SiteFile
from carecue.site.review import NEEDS_BROKER
from carecue.store.places import refuse_unmoved

_LARGEST = 2**20
_PARSED = "# As carecue read it\n"
Stamp = tuple[int, int, int]


class File(NamedTuple):
    """Saving a file, even unchanged, makes a new version. That is how a new model or plugin is taken up."""

    path: str
    version: str
    text: str

    def document(self) -> Document:
        if self.text.startswith(_PARSED):
            return Document(Path(self.path), json.loads(self.text.removeprefix(_PARSED)))
        return Document.parse(self.text, Path(self.path))

    def parsed(self, document: Document) -> File:
        """The same in JSON, as the last good version is kept: reading YAML would be most of the time of a failover."""
        return self._replace(text=_PARSED + json.dumps(document.data))


class _Read(NamedTuple):
    """With neither a site nor a problem, it is a file of scenarios."""

    stamp: Stamp
    site: str | None = None
    file: File | None = None
    problem: str | None = None
    passing: bool = False  # its problem may end with no change to the file


class Folder:
    def __init__(self, path: Path, known: dict[str, File]) -> None:
        """`known` is what ran last time, which stays in force wherever its file has since been broken."""
        self.path, self.sites = path.absolute(), known
        self.problems: list[tuple[str, str | None, str]] = []
        self._read: dict[str, _Read] = {}
        self._stamps: dict[str, Stamp] | None = None

    def scan(self, retry: bool = False) -> None:
        """A change counts once two scans agree, so that a file half written or being replaced is never acted on."""
        try:
            (self.path / FLEET_FILE).stat()  # a share that is not mounted looks like an empty folder
            stamps = dict(self._found())
        except OSError as error:
            cause = f"{error.filename} cannot be read ({error.strerror}), so every site stays as it was."
            self.problems = [(str(self.path), None, cause)]
            return
        before, self._stamps = stamps if self._stamps is None else self._stamps, stamps
        held = {file.path: site for site, file in self.sites.items()}
        for path, stamp in stamps.items():
            old = self._read.get(path)
            if before.get(path) == stamp and (old is None or old.stamp != stamp or (retry and old.passing)):
                self._read[path] = self._examine(path, stamp, held.get(path))
        self._read = {path: read for path, read in self._read.items() if path in stamps or path in before}
        self._settle(held)

    def _found(self) -> Iterator[tuple[str, Stamp]]:
        for entry in sorted(self.path.iterdir()):
            if entry.name.startswith((".", "_")) or entry.name == FLEET_FILE:
                continue
            for path in [entry] if entry.suffix in (".yaml", ".yml") else [entry / "site.yaml", entry / "site.yml"]:
                try:
                    found = path.stat()
                except (FileNotFoundError, NotADirectoryError):
                    continue
                except OSError:  # reading it will say why
                    yield str(path), (0, 0, 0)
                    break
                yield str(path), (found.st_mtime_ns, found.st_size, found.st_ino)

    def _examine(self, name: str, stamp: Stamp, holds: str | None) -> _Read:
        path = Path(name)
        try:
            if not name.isprintable() or (stamp[2] and not path.is_file()):
                raise InputError(f"{name!r}: this is not a plain file with a plain name.")
            text = decode(path, read_bytes(path, _LARGEST))
            digest = hashlib.sha256(f"{path.parent} {stamp[0]} {text}".encode(errors="replace")).hexdigest()
            file = File(name, digest[:16], text)
            if holds and self.sites[holds] == file:
                return _Read(stamp, holds, file)
            document = file.document()
            if isinstance(document.data, dict) and {"scenarios", "timeline"} & document.data.keys() and not holds:
                return _Read(stamp)
        except InputError as error:
            return _Read(stamp, problem=str(error), passing=True)
        try:
            settings = site_file(document)
            _fit_for_a_fleet(settings, path, self.path)
        except InputError as error:
            return _Read(stamp, problem=str(error), passing=True)
        return _Read(stamp, settings.site, file)

    def _settle(self, held: dict[str, str]) -> None:
        claims: dict[str, dict[str, File]] = defaultdict(dict)
        problems: list[tuple[str, str | None, str]] = []
        for path, read in self._read.items():
            if read.site and read.file:
                claims[read.site][path] = read.file
            elif read.problem:
                problems.append((path, held.get(path), read.problem))
                if path in held:
                    claims[held[path]][path] = self.sites[held[path]]
        sites = {}
        for site, files in claims.items():
            owner = next(iter(files)) if len(files) == 1 else next((p for p in files if held.get(p) == site), None)
            if owner:
                sites[site] = files[owner]
            elif site in self.sites:
                sites[site] = self.sites[site]
            for path in sorted(files.keys() - {owner}):
                other = owner or min(files.keys() - {path})
                problems.append((path, held.get(path), f"{path}: {other} is the site '{site}' too. Change one id."))
                if path in held:  # an id that was mistyped as another's must not stop this home
                    sites.setdefault(held[path], self.sites[held[path]])
        self.sites, self.problems = sites, problems


def _fit_for_a_fleet(file: SiteFile, path: Path, fleet: Path) -> None:
    if file.mqtt is None:
        raise InputError(f"{path}: {NEEDS_BROKER}")
    refuse_unmoved(path.parent / Path(file.data_dir).expanduser(), file.site, fleet)


def worker_of(site: str, workers: int) -> int:
    """Jump consistent hashing (Lamping and Veach): one more worker takes a few sites from each, and no others move."""
    key, worker, jump = int.from_bytes(hashlib.sha256(site.encode()).digest()[:8]), 0, 0
    while jump < workers:
        worker, key = jump, (key * 2862933555777941757 + 1) % 2**64
        jump = int((worker + 1) * 2**31 / ((key >> 33) + 1))
    return worker
