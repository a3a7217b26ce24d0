"""Gathering the diagnostics of each sweep while it is fused."""

from collections.abc import Sequence

import xarray as xr

from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.bayesian.method import WithObservations
from fusion.retrieval.bayesian.observation import ObservationSource
from fusion.retrieval.information.layout import DIAGNOSTICS_FORMAT, sweep_diagnostics
from fusion.retrieval.methods import get_method
from fusion.terms.rays import Method
from raincore.errors import InputError

_MOST_BYTES = 2_000_000_000


class Collector:
    """Keeps the diagnostics of every fit that its `method` makes."""

    def __init__(self) -> None:
        self._sweeps = list[xr.Dataset]()

    def _add(self, fit: Fit) -> None:
        self._sweeps.append(sweep_diagnostics(fit))
        if sum(each.nbytes for each in self._sweeps) > _MOST_BYTES:
            raise InputError(f"The diagnostics of {len(self._sweeps)} sweeps fill over 2 GB. Give fewer, or --sweep.")

    def method(self, asked: str | Method, observations: Sequence[ObservationSource]) -> WithObservations:
        """The method `bayesian`, which must be the one that was asked for."""
        if asked != "bayesian":
            raise InputError(f"The method {get_method(asked)[0]} has no diagnostics. Only bayesian has.")
        return WithObservations(tuple(observations), self._add)

    def tree(self, result: xr.DataTree) -> xr.DataTree:
        """With the settings and assumptions of the result."""
        own = {"title": "Diagnostics of a retrieval by rainfuse", "rainfuse_format": DIAGNOSTICS_FORMAT}
        groups = {f"sweep_{number}": each for number, each in enumerate(self._sweeps)}
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs={**result.attrs, **own}), **groups})
