"""`plantmrv verify`."""

import re
from pathlib import Path

import click

from calc_service.bundle.verify import verify
from plant_core import keys
from plant_core.errors import InputError
from plant_core.logs import printable


@click.command()
@click.argument("bundle", type=click.Path(path_type=Path))
@click.option(
    "--key",
    "server_keys",
    metavar="KEY",
    multiple=True,
    help="The server's public key: 64 hex digits, or a file of them or of PEM. If it has changed, give the "
    "present one first, and then each earlier one.",
)
@click.option(
    "--agent-key",
    "agent_keys",
    metavar="KEY",
    multiple=True,
    help="Accept only batches signed by these keys.",
)
def command(bundle: Path, server_keys: tuple[str, ...], agent_keys: tuple[str, ...]) -> None:
    """Check a bundle's signatures, hashes and chains, and recalculate it. Needs no server or database."""
    if not server_keys:
        raise InputError(
            "give the server's public key with --key. Get it from the plant, apart from the bundle: "
            "`plantmrv export` prints it. A key inside a bundle proves nothing."
        )
    for line in verify(bundle, [_public(key) for key in server_keys], [_public(key) for key in agent_keys]):
        click.echo(printable(line))


def _public(given: str) -> bytes:
    if re.fullmatch(r"[0-9a-fA-F]{64}", given.strip()):
        return bytes.fromhex(given)
    if re.fullmatch(r"[0-9a-fA-F]{16,}", given) and not Path(given[:255]).exists():
        raise InputError(f"a public key has 64 hex digits, and this has {len(given)}")
    return keys.load_public(Path(given))
