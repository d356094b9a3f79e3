"""One person's part of a folder that `carecue record` wrote."""

import csv
import io
import json
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from carecue.events import Message
from carecue.files.recordings import read_arrays
from carecue.learn.recorder import CAPTURES
from carecue.privacy.scope import Scope

Line = tuple[bool | None, str]  # whether it is theirs (None for a header), and the line to keep or to give


class Recordings:
    def __init__(self, folder: Path, scope: Scope) -> None:
        self._folder, self._scope = folder, scope
        self._alone = scope.site.residents == (scope.person,)
        self._tables: dict[str, Callable[[dict[str, str]], bool]] = {
            "index.csv": lambda row: row.get("subject") == scope.person,
            "events.csv": lambda row: row.get("sensor") in scope.sensors,
            "sensors.csv": lambda row: row.get("sensor") in scope.sensors,
            "activities.csv": lambda _: self._alone,
        }
        self._mixed = [*sorted(folder.glob(CAPTURES)), *(folder / n for n in self._tables if (folder / n).is_file())]
        indexed = {row.get("file"): row.get("subject") for row in self._index()}
        files = sorted(path for path in folder.glob("*") if path not in self._mixed)
        subjects = {path: _subject(path) if path.suffix == ".npz" else indexed.get(path.name) for path in files}
        self._whole = [path for path, subject in subjects.items() if subject == scope.person]
        self.untold = [path for path, subject in subjects.items() if subject is None]
        """Files that do not say whose they are."""
        if not self._alone and scope.person in scope.site.residents and folder / "activities.csv" in self._mixed:
            self.untold.append(folder / "activities.csv")

    def export(self, out: Path) -> int:
        found = [path for path in self._mixed if any(theirs for theirs, _ in self._lines(path))]
        if found or self._whole:
            out.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path in found:
            self._write(path, out / path.name, leave=False)
        for path in self._whole:
            shutil.copyfile(path, out / path.name)
        return len(found) + len(self._whole)

    def erase(self) -> int:
        """The index goes last, so that a second try still finds what the first left."""
        for path in self._whole:
            path.unlink()
        changed = 0
        for path in self._mixed:
            partial = path.with_name(path.name + ".partial")
            changed += self._write(path, partial, leave=True)
            shutil.copystat(path, partial)  # `record` drops the oldest capture first
            partial.replace(path)
        return changed + len(self._whole)

    def _write(self, source: Path, target: Path, leave: bool) -> bool:
        """Copy the lines that are theirs, or with `leave` the rest. Says whether any was left out."""
        dropped = False
        with target.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
            for theirs, line in self._lines(source):
                if theirs is leave:
                    dropped = True
                else:
                    file.write(line)
        return dropped

    def _index(self) -> list[dict[str, str]]:
        if not (path := self._folder / "index.csv").is_file():
            return []
        with path.open(encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
            return list(csv.DictReader(file))

    def _lines(self, path: Path) -> Iterator[Line]:
        with path.open(encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
            if path.name not in self._tables:
                yield from map(self._captured, file)
                return
            header: list[str] = []
            for row in csv.reader(file):
                csv.writer(line := io.StringIO()).writerow(row)
                yield self._tables[path.name](dict(zip(header, row, strict=False))) if header else None, line.getvalue()
                header = header or row

    def _captured(self, line: str) -> Line:
        scope = self._scope
        try:
            entry = json.loads(line)
            message = Message(str(entry["topic"]), entry["payload"].encode(errors="surrogateescape"))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):  # cut short by a power cut
            topic = line.partition('"topic": "')[2].partition('"')[0]
            return scope.owns_topic(topic) or scope.unnamed(line) != line, line
        if scope.owns_message(message):
            return True, line
        if (unnamed := scope.anonymous(said := scope.command(message))) != said:
            line = json.dumps({**entry, "payload": json.dumps(unnamed)}) + "\n"
        return False, line


def _subject(path: Path) -> str | None:
    subject = read_arrays(path).get("subject")
    return str(subject) if subject is not None and subject.ndim == 0 else None
