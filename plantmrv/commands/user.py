"""`plantmrv user`: the people who sign in."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import click

from calc_service.access import accounts, credentials
from calc_service.access.roles import Account, Role
from plant_core.db.connection import Connection
from plant_core.errors import InputError
from plantmrv.connected import connected
from plantmrv.folder import DataFolder
from plantmrv.options import database_option, dir_option, local_actor, open_database

ROLE = click.Choice([role.value for role in Role], case_sensitive=False)
plants_option = click.option(
    "--plant", "plants", metavar="ID", multiple=True, help="Limit to this plant; repeat for several."
)


def _read_password() -> str:
    """Never an option's value, which other users of the machine could see."""
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True))
    try:
        return sys.stdin.buffer.readline(4096).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text", place="password") from None


def _describe(account: Account) -> str:
    plants = "all plants" if account.plants is None else ", ".join(account.plants)
    state = "disabled" if account.disabled else "" if account.has_password else "no password"
    return f"{account.name:<24} {account.role:<9} {plants:<20} {state}".rstrip()


@click.group()
def command() -> None:
    """Add and change the people who sign in."""


@command.command()
@click.argument("name")
@click.option("--role", type=ROLE, required=True)
@plants_option
@click.option("--no-password", is_flag=True, help="They sign in by `user link` and then choose their own.")
@connected
def add(conn: Connection, name: str, role: str, plants: tuple[str, ...], no_password: bool) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    password = None if no_password else _read_password()
    account = accounts.add(conn, Account(name, Role(role), list(plants) or None), local_actor(), password)
    click.echo(_describe(account))


@command.command()
@click.argument("name")
@click.option("--role", type=ROLE)
@plants_option
@click.option("--all-plants", is_flag=True)
@click.option("--disable/--enable", "disabled", default=None, help="Disabling also revokes every token.")
@connected
def change(
    conn: Connection,
    name: str,
    role: str | None,
    plants: tuple[str, ...],
    all_plants: bool,
    disabled: bool | None,
) -> None:
    """Change a user's role or plants, or disable the user."""
    if plants and all_plants:
        raise InputError("give --plant or --all-plants, not both")
    before = accounts.get(conn, name)
    after = replace(
        before,
        role=Role(role or before.role),
        plants=None if all_plants else list(plants) or before.plants,
        disabled=before.disabled if disabled is None else disabled,
    )
    click.echo(_describe(before if after == before else accounts.change(conn, after, local_actor())))


@command.command()
@click.argument("name")
@connected
def password(conn: Connection, name: str) -> None:
    """Set a user's password, and sign the user out everywhere."""
    account = accounts.get(conn, name)
    accounts.set_password(conn, account.name, _read_password(), local_actor())
    click.echo(f"The password of {account.name} is set.")


def _running_at(folder: Path) -> str:
    try:
        return str(json.loads(DataFolder(folder).status.read_bytes())["url"])
    except (OSError, ValueError, KeyError):
        raise InputError(
            "give the server's address, such as https://mrv.example.com", place="--url"
        ) from None


@command.command()
@click.argument("name")
@click.option("--url", help="The server's address.  [default: that of the `demo` or `run` in --dir]")
@dir_option
@database_option
def link(name: str, url: str | None, folder: Path, database: str | None) -> None:
    """Print a link that signs a user in once, within 12 hours."""
    with open_database(database, folder) as conn:
        click.echo(credentials.create_link(conn, name, url or _running_at(folder), local_actor()))


@command.command("list")
@connected
def list_users(conn: Connection) -> None:
    """List the users, programs included."""
    for account in accounts.every(conn):
        click.echo(_describe(account))
