"""The live checks on a logger's export, for which no plant file says how it should behave."""

from calc_service.quantities.logged.inference import Export
from calc_service.quantities.logged.totalising import Totalised, totalise

__all__ = ["Export", "Totalised", "totalise"]
