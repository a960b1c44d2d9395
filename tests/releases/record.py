"""Records what a release offers and stores, for later ones to be tested against.

Run `python -m tests.releases.record` as the last step before a release, and commit the folder that it
writes. Never run it again under a version that is out. The keys in the backup sign nothing else.
"""

import json
import tempfile
from importlib.metadata import version
from pathlib import Path

from click.testing import CliRunner

from calc_service.access import accounts
from calc_service.access.roles import Account, Role
from edge_agent.backlog import Backlog
from ingest.enrolment.agents import add_key
from plant_core import keys
from plant_core.db.connection import connect
from plant_core.db.migrate import migrate
from plant_core.files import write_atomically
from plantmrv.backups.embedded import started
from plantmrv.backups.saving import save
from plantmrv.cli import cli
from plantmrv.folder import DataFolder
from simulators.examples import EXAMPLES
from tests.bundle.works import BATCHES, sealed_works, times_of
from tests.releases.surface import surface, to_text
from tests.support.plants import store_plant

HERE = Path(__file__).parent
PASSWORD = "kept from release to release"
SPOOLED = [10.5, 11.25, 12.0]


def run(*arguments):
    """In this process, since there are many."""
    result = CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def claimed(conn):
    """The running claim of `works`, and that of each day."""
    rows = conn.execute(
        "SELECT 'running', er, er_measured FROM reporting.plants WHERE plant = 'works' UNION ALL"
        " SELECT day::text, er, er_measured FROM reporting.er_days WHERE plant = 'works' ORDER BY 1"
    )
    return {name: figures for name, *figures in rows}


def record(dsn, scratch, out):
    """A sealed plant with a user and an undelivered spool, and the example plant files beside it."""
    folder = DataFolder(scratch)
    with connect(dsn) as conn:
        migrate(conn)
        (out / "surface.txt").write_text(to_text(surface(conn)))
        works = sealed_works(conn)
        write_atomically(scratch / keys.SERVER_KEY_FILE, works.key.pem())
        for example in EXAMPLES.values():
            store_plant(conn, example.plant_file())
        accounts.add(conn, Account("ana", Role.VERIFIER, ["works"]), "test", PASSWORD)
        with Backlog(works.plant, "yard", folder.agent("yard")) as backlog:
            backlog.add(["belt.husk"], times_of(BATCHES)[: len(SPOOLED)], [SPOOLED])
        add_key(conn, "works", "yard", keys.load(folder.agent("yard") / keys.AGENT_KEY_FILE).public, "test")
        expected = {"key": works.key.public.hex(), "claimed": claimed(conn)}
    save(folder, dsn, out / "backup.zip")
    run("export", out / "bundle.zip", "--batches", "--plant", "works", "--dir", scratch, "--database", dsn)
    (out / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    release = HERE / version("plantmrv")
    release.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary, started(DataFolder(Path(temporary))) as address:
        record(address, Path(temporary), release)
    print(f"Wrote {release}")
