"""`plantmrv simulate`: an example plant's meters as Modbus TCP servers."""

from pathlib import Path

import click

from plant_core import logs
from plant_core.errors import InputError
from plant_core.times import utc_now
from plantmrv.options import FOLDER
from simulators.demo import Demo, write_paperwork
from simulators.examples import EXAMPLES, example
from simulators.server import serve
from simulators.simulation import Simulation


@click.command()
@click.option("--plant", metavar="NAME", help=f"The example: {', '.join(EXAMPLES)}.  [default: cement]")
@click.option("--port", type=click.IntRange(1, 65_500), help="The first of its ports.  [default: 5020]")
@click.option("--seed", type=int, help="Another seed gives another run of the same plant.  [default: 1]")
@click.option("--paperwork", type=FOLDER, help="First write its records up to now into this folder, as CSV.")
@click.option("--dir", "folder", type=FOLDER, help="Carry on the simulation in this folder of a `demo`.")
def command(
    plant: str | None, port: int | None, seed: int | None, paperwork: Path | None, folder: Path | None
) -> None:
    """Serve an example plant's meters over Modbus TCP.

    They answer on loopback, where the plant file from `plantmrv init` looks for them, and refuse writes.
    """
    if folder is None:
        simulation = _steady(plant or "cement", port, 1 if seed is None else seed)
    elif (plant, port, seed) == (None, None, None):
        simulation = Demo.load(folder).simulation
    else:
        raise InputError(
            "a demo's folder fixes the plant, ports and seed: leave out --plant, --port and --seed"
        )
    logs.configure("simulate")
    simulation.world(utc_now())  # worked out now, so that the first poll is not kept waiting
    if paperwork is not None:
        written = write_paperwork(simulation, paperwork, utc_now())
        click.echo(f"Wrote {len(written)} files of records to {paperwork}")
    serve(simulation, ready=lambda: _announce(simulation))


def _steady(name: str, port: int | None, seed: int) -> Simulation:
    chosen = example(name)
    plant = chosen.plant(None if port is None else range(port, port + chosen.servers))
    return Simulation(chosen, plant, seed, steady_from=Simulation(chosen, plant, seed).origin)


def _announce(simulation: Simulation) -> None:
    click.echo(simulation.example.summary)
    for agent in simulation.plant.agents.values():
        for name, device in agent.devices.items():
            click.echo(f"  {device.tcp} unit {device.unit_id}  {name}: {', '.join(device.points)}")
    click.echo("Serving; Ctrl-C stops it.")
