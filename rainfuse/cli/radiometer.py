"""The command `radiometer` and its options."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import rainfuse as rf
from rainfuse.cli import options
from rainfuse.cli.gauges import GAUGES, GaugeFlags
from rainfuse.cli.options import TABLES, Overwrite, TableFlags, wrote


@Parameter(name="*", group=Group("The site and the path", sort_key=2))
@dataclass(frozen=True)
class Setting:
    """
    Parameters
    ----------
    frequency_ghz
        The channel to take, or the frequency of a record that states none.
    sounding
        Height, pressure, temperature and humidity.
    surface_temperature_c
        At the site, in place of a sounding.
    altitude_m
        Of the site.
    latitude
        Of the site, for catchments and gauges.
    longitude
        Of the site.
    rain_depth_km
        Gives the width from the elevation. Default: the freezing level.
    radar
        Radar files whose echo gives the width. May be repeated.
    form
        isothermal is equations 8 and 9 of the 1978 paper, three-segment equations 5 to 7.
    rain_start_km
        The length of clear air before the rain.
    disdrometer
        A record of drop size distributions to fit the law to.
    """

    frequency_ghz: Annotated[float | None, Parameter(name=["--frequency-ghz", "--channel-ghz"])] = None
    polarisation: Literal["H", "V"] = "H"
    sounding: Path | None = None
    surface_temperature_c: float | None = None
    altitude_m: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    rain_depth_km: float | None = None
    radar: list[Path] | None = None
    form: Literal["isothermal", "three-segment"] = "isothermal"
    rain_start_km: float = 0.0
    disdrometer: Path | None = None


@Parameter(name="*", group=Group("The receiver, and standard errors", sort_key=3))
@dataclass(frozen=True)
class Hardware:
    """
    Parameters
    ----------
    hot
        A hot load's signal and kelvin. The record then holds volts or counts.
    cold
        A cold load's signal and kelvin.
    tipping
        A clear-sky table of the signal against elevation, in place of the cold load.
    side_lobe_share
        The share of the antenna's pattern on the ground.
    background_error_k
        Default: what 0.15 kg/m² of cloud would add.
    width_error
        Relative.
    law_error
        Relative, of the law's prefactor.
    """

    hot: tuple[float, float] | None = None
    cold: tuple[float, float] | None = None
    tipping: Path | None = None
    antenna_loss_db: float = 0.0
    side_lobe_share: float = 0.0
    tb_error_k: float = 0.5
    background_error_k: float | None = None
    mean_temperature_error_k: float = 3.0
    width_error: float = 0.5
    law_error: float = 0.2

    def errors(self) -> Any:
        return rf.Errors(
            self.tb_error_k, self.background_error_k, self.mean_temperature_error_k, self.width_error, self.law_error
        )


@Parameter(name="*", group=Group("Further products", sort_key=4))
@dataclass(frozen=True)
class Products:
    """
    Parameters
    ----------
    average
        Write means by sector and period, taken before or after the inversion.
    average_minutes
        The period of means, profiles and areal rain.
    gauges
        Gauges to integrate along each sector.
    profile
        A CSV file to write a range profile to, from several elevations.
    area
        A CSV file to write areal rain to.
    catchment
        A polygon for --area, as a shapefile, GeoPackage or GeoJSON. Default: the whole scan.
    """

    average: Literal["tb", "path-rain"] | None = None
    sector_deg: float = 10.0
    average_minutes: float = 60.0
    gauges: Path | None = None
    profile: Path | None = None
    area: Path | None = None
    catchment: Path | None = None


@Parameter(name="*", group=Group("Design aid, without a file", sort_key=5))
@dataclass(frozen=True)
class Design:
    """
    Parameters
    ----------
    design
        Print the lightest and heaviest rain that can be measured over --width-km.
    wavelength_cm
        May be repeated.
    accuracy
        The relative error of L_R to allow.
    """

    design: bool = False
    wavelength_cm: tuple[float, ...] = (3.2, 5.0)
    elevation_deg: float = 4.0
    accuracy: float = 0.3

    def describe(self, width_km: float | str | None, errors: Any) -> str:
        if not isinstance(width_km, float):
            raise rf.InputError("The design aid needs the path's length. Give --width-km a number.")
        lines = [f"L_R to {self.accuracy:.0%} over {width_km:g} km at {self.elevation_deg:g}°, for 22 °C at the site:"]
        for wavelength in self.wavelength_cm:
            low, high = rf.measurable_rain(wavelength, self.elevation_deg, width_km, self.accuracy, errors)
            lines.append(f"  {wavelength:g} cm: " + (f"{low:.2g} to {high:.3g} mm/h" if low > 0 else "no rain rate"))
        return "\n".join(lines)


_PASSED_ON = ("frequency_ghz", "polarisation", "sounding", "surface_temperature_c", "altitude_m", "radar")
SETTING = Setting()
HARDWARE = Hardware()
PRODUCTS = Products()
DESIGN = Design()


def radiometer(
    file: Path | None = None,
    /,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    width_km: str | None = None,
    mean_temperature_k: float | None = None,
    background_k: float | None = None,
    law: str = "physics",
    rain_temperature_c: float | None = None,
    plot: Path | None = None,
    overwrite: Overwrite = False,
    setting: Setting = SETTING,
    hardware: Hardware = HARDWARE,
    products: Products = PRODUCTS,
    design: Design = DESIGN,
    described: GaugeFlags = GAUGES,
    tables: TableFlags = TABLES,
) -> str:
    """Path rain from a radiometer alone, by the method of 1978.

    Parameters
    ----------
    file
        Brightness temperatures.
    output
        The .csv or .nc file to write.
    width_km
        The rain's width, or the name of a column. Default: the beam's way up through the rain.
    mean_temperature_k
        Of the path. Default: from the atmosphere.
    background_k
        Tb without rain. Default: from the record's coldest samples.
    law
        physics, itu-p838, iap1978, iap1978-marshall-palmer, iap1978-beijing, iap1978-tianshan, or a,b in Np/km.
    rain_temperature_c
        For the law. Default: the mean temperature.
    plot
        A figure to write: .png, .pdf or .svg.
    """
    width = None if width_km is None else options.number_or_name(width_km)
    if design.design:
        unused = [file, output, plot, mean_temperature_k, background_k, rain_temperature_c]
        if any(value is not None for value in unused) or (law, setting, products) != ("physics", SETTING, PRODUCTS):
            raise rf.InputError(
                "The design aid takes only --width-km, --wavelength-cm, --elevation-deg, --accuracy and the standard "
                "errors, and writes no file. Leave out the rest."
            )
        return design.describe(width, hardware.errors())
    if file is None or output is None:
        raise rf.InputError("Give a record and an output, as in: rainfuse radiometer tb.csv --width-km 80 -o out.csv")
    if products.catchment and not products.area:
        raise rf.InputError("--catchment needs a file to write its rain to. Give --area FILE.csv.")

    from raincore.io.writing.outputs import check_suffix, claim
    from rainfuse._commands.inputs import announce
    from rainfuse._commands.radiometer import write_table
    from rainfuse._commands.summary import describe_path_rain

    for path in (products.profile, products.area):
        check_suffix(path, [".csv"], "CSV")
    outputs = [output, plot, products.profile, products.area]
    table = tables.options()
    inputs = [file, setting.sounding, setting.disdrometer, hardware.tipping, products.gauges, products.catchment]
    claim(outputs, [*inputs, described.places, *(setting.radar or [])], overwrite)
    averaged = products.average or products.gauges
    result = rf.radiometer(
        file,
        width_km=width,
        mean_temperature_k=mean_temperature_k,
        background_k=background_k,
        law=rf.read_disdrometer(setting.disdrometer, options=table) if setting.disdrometer else options.law(law),
        rain_temperature_c=rain_temperature_c,
        **{k: v for k, v in asdict(setting).items() if k in _PASSED_ON},
        path=rf.RainPath(rain_depth_km=setting.rain_depth_km, form=setting.form, rain_start_km=setting.rain_start_km),
        errors=hardware.errors(),
        receiver=rf.Receiver(
            hardware.hot, hardware.cold, hardware.tipping, hardware.antenna_loss_db, hardware.side_lobe_share
        ),
        averaging=rf.Averaging(products.average or "tb", products.sector_deg, products.average_minutes)
        if averaged
        else None,
        gauges=rf.read_gauges(products.gauges, setting.latitude, setting.longitude, table, **described.arguments())
        if products.gauges
        else None,
        table=table,
        output=output,
        plot=plot,
        overwrite=overwrite,
    )
    if products.profile:
        write_table(
            products.profile, rf.range_profile(result, products.sector_deg, products.average_minutes), result.attrs
        )
    if products.area:
        site = setting.latitude, setting.longitude
        periods = rf.catchment_rain(result, products.catchment, *site, products.average_minutes)
        announce(periods.attrs["notes"])
        write_table(products.area, periods, result.attrs)
    return f"{describe_path_rain(result)}\n{wrote(*outputs)}"
