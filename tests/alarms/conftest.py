from datetime import timedelta

import pytest

from calc_service import alarms
from calc_service.findings import Finding
from calc_service.findings import store as findings
from plant_core.times import utc_now
from tests.support.batches import Publisher
from tests.support.plants import SMALL_PLANT, store_plant

MORE_DEVICES = "".join(
    f"      {device}:\n        tcp: 127.0.0.1:5021\n        unit_id: {unit}\n        points:\n"
    + "".join(
        f"          p{n}: {{kind: rate, address: {n}, type: uint16, unit: t/h, max_rate: 9 t/h}}\n"
        for n in range(25)
    )
    for unit, device in enumerate(("belt", "mill"), start=1)
)


class Works:
    """A plant with 53 points on one agent, on a clock that the test moves."""

    def __init__(self, conn, settings=""):
        self.conn = conn
        self.plant = store_plant(
            conn, SMALL_PLANT.replace("calculation:", f"{MORE_DEVICES}{settings}calculation:")
        )
        self.agents = [Publisher(agent=name).enrol(conn) for name in self.plant.agents]
        self.now = self.began = utc_now()
        self.heard = list(self.agents)
        self.status = {}
        self.wait(0)

    def finding(self, code, subject, *, lasted=None, severity="warning", at=0):
        start = self.began + timedelta(seconds=at)
        end = None if lasted is None else start + timedelta(seconds=lasted)
        key = f"{code}:{subject}:{at}"
        return Finding(
            key=key,
            code=code,
            severity=severity,
            subject=subject,
            message=f"{code} on {subject}.",
            advice="Look.",
            start=start,
            end=end,
        )

    def find(self, *found):
        findings.sync(self.conn, "works", "quantities", found)

    def wait(self, seconds):
        """Let time pass with the agents in `heard` reporting, and give the open alarms."""
        self.now += timedelta(seconds=seconds)
        for agent in self.heard:
            agent.deliver(self.conn, agent.status(**self.status))
            self.conn.execute(
                "UPDATE agent_contacts SET heard_at = %s WHERE agent = %s", (self.now, agent.agent)
            )
        alarms.refresh(self.conn, self.plant, self.now, same_rules=True)
        return alarms.open_alarms(self.conn, "works")

    def settle(self):
        """Sit out the default delays."""
        self.wait(0)
        return self.wait(121)

    def actions(self, alarm):
        return [event.action for event in alarms.history(self.conn, "works", alarm.id)]


@pytest.fixture
def works_with(conn):
    return lambda settings: Works(conn, settings)


@pytest.fixture
def works(works_with):
    return works_with("")
