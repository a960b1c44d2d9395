"""For a command that needs nothing of the server's folder but its database."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from plantmrv.options import database_option, dir_option, open_database


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `--dir` and `--database`, and passes an open connection as the first argument."""

    @dir_option
    @database_option
    @wraps(command)
    def with_connection(folder: Path, database: str | None, **options: Any) -> None:
        with open_database(database, folder) as conn:
            command(conn, **options)

    return with_connection
