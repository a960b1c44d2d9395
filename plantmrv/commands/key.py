"""`plantmrv key`: the server's key, which signs seals and bundles."""

from pathlib import Path

import click

from calc_service.access import server_keys
from plant_core import keys
from plantmrv.options import database_option, dir_option, local_actor, open_database


@click.group()
def command() -> None:
    """Replace the key that signs seals and bundles."""


@command.command()
@click.option("--reason", required=True, help="Why the key changes, for the audit log.")
@dir_option
@database_option
def adopt(reason: str, folder: Path, database: str | None) -> None:
    """Sign from now on with the key in --dir, which is made if there is none. For a lost or leaked key."""
    with open_database(database, folder) as conn:
        key = keys.load_or_create(folder / keys.SERVER_KEY_FILE)
        server_keys.adopt(conn, key, local_actor(), reason)
    click.echo(f"The public key is now {key.public.hex()}. Verifiers give it first, and then the old one.")
    click.echo(f"Copy {keys.SERVER_KEY_FILE} to every other server's folder, and restart them all.")
