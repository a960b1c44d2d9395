"""Which key signs seals and bundles. The database holds its public half, so that all processes use the same."""

from dataclasses import dataclass
from datetime import datetime

from plant_core.db import audit, plants
from plant_core.db.connection import Connection
from plant_core.errors import CheckFailed, InputError
from plant_core.keys import SERVER_KEY_FILE, SigningKey


@dataclass(frozen=True)
class ServerKey:
    public_key: bytes
    enrolled_at: datetime
    retired_at: datetime | None

    @property
    def state(self) -> str:
        return "retired" if self.retired_at else "active"


def every(conn: Connection) -> list[ServerKey]:
    """The one in force, then those that it replaced."""
    query = "SELECT public_key, enrolled_at, retired_at FROM server_keys ORDER BY retired_at DESC NULLS FIRST"
    return [ServerKey(*row) for row in conn.execute(query)]


def require_in_force(conn: Connection, key: SigningKey) -> None:
    """The first key to be offered becomes the installation's."""
    conn.execute("INSERT INTO server_keys (public_key) VALUES (%s) ON CONFLICT DO NOTHING", (key.public,))
    if (in_force := every(conn)[0].public_key) != key.public:
        raise CheckFailed(
            f"this installation signs with the key {in_force.hex()}, and this process has another. Copy"
            f" {SERVER_KEY_FILE} from the folder that has it, and start again; if it is lost, see `plantmrv key adopt`"
        )


def adopt(conn: Connection, key: SigningKey, actor: str, reason: str) -> None:
    """Retire the key in force for this one. Each plant's log and change feed tell of it."""
    with conn.transaction():
        conn.execute("LOCK TABLE server_keys")
        if key.public in [known.public_key for known in every(conn)]:
            raise InputError(
                f"this key is or has been in force; move {SERVER_KEY_FILE} away to get a new one"
            )
        conn.execute("UPDATE server_keys SET retired_at = now() WHERE retired_at IS NULL")
        conn.execute("INSERT INTO server_keys (public_key) VALUES (%s)", (key.public,))
        for plant in (None, *plants.ids(conn)):
            audit.record(conn, plant, actor, "server_key.adopt", key.public.hex(), {"reason": reason})
