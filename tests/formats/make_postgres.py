"""Writes a fleet's database in the current format: the first format's site moved in, and a row in every other table.

PYTHONPATH=tests:. python tests/formats/make_postgres.py

Run it for a new format. The file of a released format is never remade.
"""

import sqlite3
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from drills.fleet.servers import PASSWORD, Postgres, program

from carecue.engine.ledger import Changes
from carecue.fleet import tables
from carecue.fleet.folder import File
from carecue.fleet.watch import Suspect
from carecue.store.postgres.database import Database
from carecue.store.postgres.move import move_in
from carecue.store.postgres.schema import MIGRATIONS, prepare
from carecue.store.postgres.store import PostgresStore

HERE = Path(__file__).parent
FROZEN = HERE / f"postgres-{len(MIGRATIONS)}"


def main():
    with ExitStack() as stack:
        folder, server = Path(stack.enter_context(tempfile.TemporaryDirectory())), Postgres(stack)
        with closing(sqlite3.connect(folder / "carecue.db")) as db:
            db.executescript((HERE / "1/store.sql").read_text("utf-8"))
            [(site,)] = db.execute("SELECT value FROM meta WHERE key = 'site'")
        prepare(database := stack.enter_context(closing(Database(server.url()))))
        move_in(folder, site, database, "moved")
        (odd := PostgresStore.open(database, "odd")).take()
        odd.commit(Changes(1.8e9, [], {"a\0\ud800\uffff": "{}"}, {}))
        tables.put_files(database, {"odd": (3, File("/homes/odd.yaml", "new", "site: ["))}, [])
        tables.found_good(database, "odd", File("/homes/odd.yaml", "old", "site: odd"))
        tables.enrol(database, 3, "", "node", "/tmp/carecue.marks")
        tables.strike(database, [Suspect("odd", "old", "rule:x.on_timer")])
        command = [
            program("pg_dump"),
            "--inserts",
            "--no-owner",
            "--no-password",
            server.url().replace(f":{PASSWORD}", ""),
        ]
        dump = subprocess.run(command, env={"PGPASSWORD": PASSWORD}, capture_output=True, text=True, check=True).stdout
    lines = [
        line
        for line in dump.splitlines()
        if line and not line.startswith(("--", "\\", "SET ", "SELECT pg_catalog.set_c"))
    ]
    FROZEN.mkdir(exist_ok=True)
    (FROZEN / "store.sql").write_text("\n".join([*lines, ""]), "utf-8")


if __name__ == "__main__":
    main()
