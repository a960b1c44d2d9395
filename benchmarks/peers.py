"""Programs that do an edge agent's job, each set to read rising uint32 counters ten times a second.

They are installed into .peers/ on first use. Both peers publish at QoS 0 and write nothing to disk.
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

Command = Sequence[str | Path]

_FOLDER = Path(__file__).resolve().parents[1] / ".peers"
# It sleeps 50 ms after each block, which would hold it under two polls a second.
_MODBUS4MQTT = (
    "from modbus4mqtt import modbus4mqtt, modbus_interface;"
    "modbus_interface.DEFAULT_READ_SLEEP_S = 0; modbus4mqtt.main()"
)
_COLLECTD = """\
Hostname "box"
FQDNLookup false
Interval 0.1
BaseDir "{folder}"
PluginDir "{root}/usr/lib/collectd"
TypesDB "{root}/usr/share/collectd/types.db"
LoadPlugin modbus
LoadPlugin mqtt
<Plugin modbus>
{data}
<Host "plc">
Address "127.0.0.1"
Port "{modbus_port}"
<Slave 1>
{collect}
</Slave>
</Host>
</Plugin>
<Plugin mqtt>
<Publish "broker">
Host "127.0.0.1"
Port {broker_port}
QoS 0
</Publish>
</Plugin>
"""
_COLLECTD_POINT = '<Data "p{0}">\nRegisterBase {1}\nRegisterType Uint32\nType gauge\nInstance "p{0}"\n</Data>'
_BARE_PYMODBUS = """
import sys, time
from pymodbus.client import ModbusTcpClient
port, registers = map(int, sys.argv[1:])
client = ModbusTcpClient("127.0.0.1", port=port)
while True:
    for address in range(0, registers, 120):
        client.read_holding_registers(address, count=min(120, registers - address))
    time.sleep(0.1 - time.monotonic() % 0.1)
"""


class Unobtainable(Exception):
    """A peer cannot be had on this machine. The text says why."""


def _set_up(*command: str | Path, folder: Path | None = None) -> None:
    try:
        subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
    except FileNotFoundError:
        raise Unobtainable(f"there is no {command[0]}") from None
    except subprocess.CalledProcessError as error:
        raise Unobtainable(" ".join(error.stderr.split())[:300]) from None


def modbus4mqtt(folder: Path, points: int, modbus_port: int, broker_port: int) -> Command:
    root = _FOLDER / "modbus4mqtt"
    python = root / "bin" / "python"
    if not (root / "bin" / "modbus4mqtt").exists():
        _set_up(sys.executable, "-m", "venv", root)
        _set_up(python, "-m", "pip", "install", "--quiet", "modbus4mqtt==0.7.1")
    registers = [
        {"pub_topic": "plc", "json_key": f"p{n}", "address": 2 * n, "type": "uint32"} for n in range(points)
    ]
    config = folder / "modbus4mqtt.yaml"
    config.write_text(
        json.dumps({"ip": "127.0.0.1", "port": modbus_port, "update_rate": 0.09, "registers": registers})
    )
    broker = "--hostname", "127.0.0.1", "--port", str(broker_port)
    return [python, "-c", _MODBUS4MQTT, *broker, "--config", config]


def collectd(folder: Path, points: int, modbus_port: int, broker_port: int) -> Command:
    """Debian's package, unpacked and not installed. It uses the machine's libmodbus and libmosquitto."""
    root = _FOLDER / "collectd"
    program = root / "usr" / "sbin" / "collectd"
    if not program.exists():
        root.mkdir(parents=True, exist_ok=True)
        _set_up("apt-get", "download", "collectd-core", folder=folder)
        _set_up("dpkg", "-x", *folder.glob("collectd-core_*.deb"), root)
    config = folder / "collectd.conf"
    config.write_text(
        _COLLECTD.format(
            folder=folder,
            root=root,
            modbus_port=modbus_port,
            broker_port=broker_port,
            data="\n".join(_COLLECTD_POINT.format(n, 2 * n) for n in range(points)),
            collect="\n".join(f'Collect "p{n}"' for n in range(points)),
        )
    )
    _set_up(program, "-t", "-C", config)
    return [program, "-f", "-C", config]


def bare_pymodbus(points: int, modbus_port: int) -> Command:
    """No peer, but a floor: it only reads blocks."""
    return [sys.executable, "-c", _BARE_PYMODBUS, str(modbus_port), str(2 * points)]
