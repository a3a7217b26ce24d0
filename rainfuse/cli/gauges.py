"""The options of every command that reads gauges."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from cyclopts import Group, Parameter


@Parameter(name="*", group=Group("Gauges (rainfuse info FILE shows what is found without these)", sort_key=8))
@dataclass(frozen=True)
class GaugeFlags:
    """
    Parameters
    ----------
    places
        A table of station, latitude and longitude, for gauges that come without.
    rain_column
        The column or variable of rain.
    gauge_unit
        Such as mm, in, "0.1 mm" or mm/h. For a count of tips, the rain of one.
    readings
        What the gauges' numbers are.
    stamps
        Whether a gauge's time starts or ends its interval.
    gauge_crs
        Of places given as x and y, such as EPSG:32632.
    gauge_description
        A TOML file of all that the gauges' files hold, as rainfuse info -o writes it. The flags above win over it.
    """

    places: Path | None = None
    rain_column: str | None = None
    gauge_unit: str | None = None
    readings: Literal["amount", "rate", "running-sum", "tips", "tip-counter"] | None = None
    stamps: Literal["start", "end"] | None = None
    gauge_crs: str | None = None
    gauge_description: Path | None = None

    def arguments(self) -> dict[str, Any]:
        """`places` and `gauge_description`, as the Python functions take them."""
        from raincore.gauges.description import given_description

        flags = {"rain": self.rain_column, "unit": self.gauge_unit, "crs": self.gauge_crs}
        flags |= {"readings": self.readings, "stamps": self.stamps}
        merged = given_description(self.gauge_description, **flags) if any(flags.values()) else self.gauge_description
        return {"places": self.places, "gauge_description": merged}


GAUGES = GaugeFlags()
