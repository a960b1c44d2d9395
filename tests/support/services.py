"""Real brokers and databases for tests."""

import os
import secrets
import shutil
import sysconfig
from contextlib import contextmanager

import pytest
from psycopg.conninfo import make_conninfo

from plant_core.db.connection import connect
from plant_core.db.migrate import migrate
from plantmrv.supervisor.child import Child
from plantmrv.supervisor.ports import free_port, is_listening
from tests.support.waiting import wait_for


def missing(what):
    """Skip on a developer's machine; fail in CI, which must run everything."""
    if os.environ.get("PLANTMRV_TEST_REQUIRE_ALL"):
        pytest.fail(f"{what} is required and missing")
    pytest.skip(f"needs {what}")


def need_program(name):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", ""), "/usr/sbin"])
    return shutil.which(name, path=path) or missing(f"the program {name}")


def timescale_server():
    return os.environ.get("PLANTMRV_TEST_TIMESCALE") or missing("TimescaleDB (PLANTMRV_TEST_TIMESCALE)")


@contextmanager
def new_database(server_dsn, template="template0"):
    name = f"test_{secrets.token_hex(6)}"
    with connect(server_dsn) as admin:
        admin.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    try:
        yield make_conninfo(server_dsn, dbname=name)
    finally:
        with connect(server_dsn) as admin:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def template_database(server_dsn):
    """The name of a migrated database to copy."""
    with new_database(server_dsn) as dsn:
        with connect(dsn) as conn:
            migrate(conn)
            name = conn.info.dbname
        # It cannot be copied while anyone is in it, as TimescaleDB's scheduler would be.
        with connect(server_dsn) as admin:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            admin.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", (name,)
            )
        yield name


class OpenBroker:
    """NATS or Mosquitto on loopback, admitting anyone. `child.stop()` and `start()` make an outage."""

    def __init__(self, kind, folder, extra_config=""):
        self.kind = kind
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "broker.conf"
        if kind == "nats":
            program = need_program("nats-server")
            text = (
                f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\nmax_payload: 4MB\n'
                f'jetstream {{ store_dir: "{folder}" }}\nmqtt {{ listen: "127.0.0.1:{self.port}" }}\n'
            )
        else:
            program = need_program("mosquitto")
            # Changing user would cancel the signal that ends it with the test run.
            text = f"listener {self.port} 127.0.0.1\nallow_anonymous true\nuser root\n"
        config.write_text(text + extra_config)
        self.child = Child(kind, [program, "-c", str(config)], folder / "broker.log")

    def start(self):
        self.child.start()
        wait_for(lambda: is_listening(self.port) or not self.child.running, "the broker")
        assert self.child.running, self.child.last_words()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.child.stop()
