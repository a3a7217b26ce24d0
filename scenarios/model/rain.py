"""The keys that put the instruments into a weather model's output."""

from datetime import datetime
from pathlib import Path
from typing import Literal, Self

import xarray as xr
from pydantic import Field, model_validator

from raincore.errors import InputError, choose
from scenarios.model.reading import STANDARD_NAMES
from scenarios.model.schemes import SCHEMES
from scenarios.rain_fields import RainField


class ModelRain(RainField):
    """WRF's output, or a grid in netCDF or xarray. It sets the air, the drops, the cloud and the terrain too.

    Attributes:
        latitude, longitude: of the radar. The default is the scenario's own.
        start: of the scan, in the model's time. The default is the first time whose grid holds the site.
        antenna_m: the antennas' height over the model's ground.
        scheme: the microphysics. WRF's files state it.
        variables: for a grid that is not WRF's, the variable for each quantity that has no CF standard name.
    """

    kind: Literal["model"] = "model"
    path: Path | None = None
    data: xr.Dataset | None = Field(None, exclude=True, repr=False)
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)
    start: datetime | None = None
    antenna_m: float = Field(20.0, ge=0, le=2000)
    scheme: str | None = None
    variables: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.path is None) == (self.data is None):
            raise InputError("a model's rain needs either 'path' or 'data'. Give one of them.")
        if self.east_m_s or self.north_m_s or self.lean:
            raise InputError("a model's rain moves and leans by itself. Leave out east_m_s, north_m_s and lean.")
        if self.scheme is not None:
            choose(SCHEMES, self.scheme, "scheme")
        for quantity in self.variables:
            choose(STANDARD_NAMES, quantity, "quantity")
        return self
