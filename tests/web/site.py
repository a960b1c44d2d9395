"""A real server on a real database, holding a small plant with three days of readings."""

import re
from datetime import timedelta
from zoneinfo import ZoneInfo

import httpx

from calc_service.access import accounts, credentials
from calc_service.access.roles import Account, Role
from calc_service.scheduler.stages import PlantWork
from plant_core.times import HOUR, MINUTE, day_start, local_day, now_micros, to_micros, utc_now
from tests.support.batches import Publisher
from tests.support.plants import SMALL_PLANT, store_plant

ZONE = ZoneInfo("Asia/Jakarta")
FIRST_DAY = local_day(utc_now(), ZONE) - timedelta(days=3)
START = to_micros(day_start(FIRST_DAY, ZONE))
GAP = (START + 30 * HOUR, START + 33 * HOUR)  # the husk feeder gives no reading
SPIKE = START + 10 * HOUR
PASSWORD = "correct horse battery"
API, HOME = "/api/v1/plants/works", "/plants/works"

PLANT = (
    SMALL_PLANT.replace("Test works", "Test <b>works</b>")
    .replace("2026-01-01", str(FIRST_DAY))
    .replace("every: 1 s", "every: 5 min")
    .replace(
        "totaliser, address: 4, type: uint32, scale: 0.001, unit: t",
        "rate, address: 4, type: uint16, scale: 0.01, unit: t/h",
    )
    .replace("HV: 14 GJ/t", "HV: {record: husk_lab.HV, take: mean, fallback: 14 GJ/t}")
    + f"""\
crediting: {{estimate: 100000 tCO2e}}
derived:
  fuel: {{formula: sum, add: [plc.coal, plc.husk]}}
qaqc: {{flatline: off}}
checks: {{availability: {{over: 1 d}}}}
instruments:
  feeder: {{points: [plc.coal], serial: WF-1, accuracy_class: "1", permissible_error: 1 %, calibrated: {FIRST_DAY}}}
records:
  husk_lab: {{kind: lab, every: 30 d, stands_for: plc.husk, fields: {{HV: {{unit: GJ/t, basis: as_received}}}}}}
"""
)


def poll(time):
    """120 t/h of clinker, 12 t/h of coal and 8 t/h of husk."""
    hours = (time - START) / HOUR
    rows = [(time, "plc.clinker", round(120_000 * hours)), (time, "plc.coal", round(12_000 * hours))]
    return rows if GAP[0] < time < GAP[1] else [*rows, (time, "plc.husk", 1200 if time == SPIKE else 800)]


def calculate(conn):
    PlantWork("works").run(conn, utc_now() - timedelta(days=1))


def fill(conn):
    """The plant `works` with a user of each role, and an empty plant `other` with a manager of its own."""
    store_plant(conn, PLANT)
    store_plant(conn, PLANT.replace("id: works", "id: other"))
    publisher, times = Publisher().enrol(conn), [*range(START, now_micros(), 5 * MINUTE), now_micros()]
    for first in range(0, len(times), 100):
        publisher.add(conn, [row for time in times[first : first + 100] for row in poll(time)])
    calculate(conn)
    users = [Account(role.value, role, None if role is Role.ADMIN else ["works"]) for role in Role]
    tokens = {}
    for user in (
        *users,
        Account("second", Role.MANAGER, ["works"]),
        Account("outsider", Role.ADMIN, ["other"]),
    ):
        accounts.add(conn, user, "test", PASSWORD)
        tokens[user.name] = credentials.create_token(conn, user.name, 1, "", "test")[1]
    return publisher, tokens


def form_key(page):
    return re.search(r'name="form_key" value="(\w+)"', page.text)[1]


class Site:
    def __init__(self, server, dsn, conn, key, publisher, tokens):
        self.url = f"http://127.0.0.1:{server.port}"
        self.dsn, self.conn, self.key, self.publisher, self.tokens = dsn, conn, key, publisher, tokens
        self.server = server
        self.clients = []

    def client(self, user=None):
        """A program with that user's token, or with none."""
        headers = {"Authorization": f"Bearer {self.tokens[user]}"} if user else {}
        # The server is plain HTTP on loopback, and loading certificates for each client is slow.
        client = httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False, verify=False)
        self.clients.append(client)
        return client

    def sign_in(self, client, user, password=PASSWORD, **more):
        fields = {"form_key": form_key(client.get("/sign-in")), "name": user, "password": password}
        return client.post("/sign-in", data=fields | more)

    def session(self, user):
        client = self.client()
        assert self.sign_in(client, user).status_code == 303
        return client

    def get(self, path, user="admin", **params):
        return self.client(user).get(path, params=params or None).raise_for_status().json()

    def every(self, path, **params):
        """A list's items, following `next` to the end."""
        items, client = [], self.client("admin")
        while True:
            page = client.get(path, params=params).raise_for_status().json()
            items += page["items"]
            if page["next"] is None:
                return items
            params["cursor"] = page["next"]
