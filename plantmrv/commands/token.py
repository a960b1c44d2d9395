"""`plantmrv token`: the secrets that programs send to the API."""

import click

from calc_service.access import accounts, credentials
from calc_service.access.roles import Account, Role
from plant_core.db.connection import Connection
from plant_core.errors import InputError
from plantmrv.commands.user import ROLE, plants_option
from plantmrv.connected import connected
from plantmrv.options import local_actor


def _describe(token: credentials.Token) -> str:
    return f"{token.id:>5}  {token.user:<24} {token.state:<8} until {token.expires_at:%Y-%m-%d}  {token.label}".rstrip()


@click.group()
def command() -> None:
    """Create and revoke the tokens that programs use."""


@command.command()
@click.argument("name")
@click.option("--role", type=ROLE, help="Add NAME as a user with this role and no password.")
@plants_option
@click.option("--days", type=int, default=credentials.DEFAULT_TOKEN_DAYS, show_default=True, help="Its life.")
@click.option("--label", default="", help="What it is for.")
@connected
def create(
    conn: Connection, name: str, role: str | None, plants: tuple[str, ...], days: int, label: str
) -> None:
    """Print a new token that acts as the user NAME. It cannot be shown again."""
    with conn.transaction():
        account = accounts.find(conn, name)
        if account is None and role is None:
            raise InputError(f"there is no user {name!r:.90}; give --role to add one")
        if account is None:
            account = accounts.add(conn, Account(name, Role(str(role)), list(plants) or None), local_actor())
        elif role not in (None, account.role) or (plants and set(plants) != set(account.plants or ())):
            raise InputError(
                f"a token has its user's role and plants, and {account.name!r} has others;"
                " choose a new name, or use `plantmrv user change`"
            )
        token, secret = credentials.create_token(conn, account.name, days, label, local_actor())
    click.echo(_describe(token), err=True)
    click.echo(secret)


@command.command()
@click.argument("number", type=int)
@connected
def revoke(conn: Connection, number: int) -> None:
    """Revoke a token, by its number in `token list`."""
    click.echo(_describe(credentials.revoke_token(conn, number, local_actor())))


@command.command("list")
@connected
def list_tokens(conn: Connection) -> None:
    """List the tokens, without their secrets."""
    for token in credentials.tokens(conn):
        click.echo(_describe(token))
