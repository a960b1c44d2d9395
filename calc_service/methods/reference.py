"""Writes the parameter reference from the registers: `python -m calc_service.methods.reference`."""

from collections.abc import Iterable, Iterator

from calc_service.methods.catalogue import METHODOLOGIES
from calc_service.methods.register import Parameter

_INTRODUCTION = """\
# Parameters

Every key of a [period file](../methodologies.md#the-period-file), by methodology. `*` is a name that you choose.
Any unit of the same dimension will do. A `total` is the sum over the year to date, a `mean` is that of the year, and
`history` belongs to the years before the project. A calculation asks only for the keys that it uses.

This page is written by `python -m calc_service.methods.reference > docs/methodologies/parameters.md`."""


def _rows(parameters: Iterable[Parameter], prefix: str = "") -> Iterator[str]:
    for parameter in parameters:
        takes = ", ".join(parameter.units or parameter.choices) or parameter.kind
        cells = (
            f"`{prefix}{parameter.key}`",
            parameter.meaning,
            takes,
            parameter.nature,
            parameter.monitored,
            parameter.default or "",
        )
        yield f"| {' | '.join(cells)} |"


def page() -> str:
    lines = [_INTRODUCTION]
    for methodology in METHODOLOGIES.values():
        lines += ["", f"## {methodology.id}", "", "| Key | Meaning | Takes | Nature | Monitored | Default |"]
        lines += [
            "|---|---|---|---|---|---|",
            *_rows(methodology.parameters),
            *_rows(methodology.opening, "opening."),
        ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(page())
