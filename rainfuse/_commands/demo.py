"""The demo: half an hour of rain on a map, and what each instrument adds."""

from pathlib import Path

import xarray as xr

from raincore.arguments import checked
from raincore.io.files import PathLike
from raincore.io.writing.outputs import check_folder_name, claim
from raincore.jobs.batches import Workers
from rainfuse._commands.fuse import fuse
from rainfuse._commands.map import map as map_rain
from rainfuse._commands.simulate import simulate
from rainfuse._commands.study import study_methods
from scenarios.scenario import Scenario
from scenarios.studies.presets import COARSE
from scenarios.studies.statistics import StudyResult

TOTAL = "total.nc"
TOTAL_FIGURE = "total.png"
_EVERY_S = 360
_SWEEPS = 6


def _half_an_hour() -> Scenario:
    storms = Scenario(preset="storms").changed(COARSE)
    turn_s = storms.scan.rays * storms.scan.ray_s
    return storms.changed({"scan.repeats": _SWEEPS, "scan.pause_s": _EVERY_S - turn_s})


@checked
def demo(output: PathLike = "demo", *, overwrite: bool = False) -> StudyResult:
    """Run the study "demo" into the folder `output`, and map half an hour of simulated storms there as `total.nc`."""
    check_folder_name(output)
    total = Path(output, TOTAL)
    figure = Path(output, TOTAL_FIGURE)
    claim([total, figure], [], overwrite)
    result = study_methods("demo", output, Workers(), overwrite)
    map_rain(fuse(simulate(_half_an_hour()), polarimetric=True), output=total, plot=figure, overwrite=overwrite)
    return result


def describe_total(output: PathLike) -> str:
    """The demo's total in a line, and where it is drawn."""
    depth_mm = xr.load_dataset(Path(output, TOTAL))["ACCUMULATION"]
    return (
        f"Half an hour of simulated storms, from {_SWEEPS} sweeps: {float(depth_mm.mean()):.1f} mm on average, "
        f"at most {float(depth_mm.max()):.0f} mm.\nMap: {Path(output, TOTAL_FIGURE).absolute()}"
    )
