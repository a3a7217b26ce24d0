"""How much each observation told."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from fusion.retrieval.bayesian.observation import ObservationSource
from fusion.terms.calibration import Calibration
from fusion.terms.settings import Settings
from radiometer.readers import RadiometerInput
from raincore.arguments import Table, checked
from raincore.io.files import PathLike
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.climates import Climate
from rainfuse._commands.diagnostics import Collector
from rainfuse._commands.fuse import fuse


@checked
def diagnose(
    radar: Any,
    radiometer: RadiometerInput | list[RadiometerInput] | None = None,
    *,
    sounding: Table | Atmosphere | None = None,
    calibration: PathLike | Calibration | Mapping[str, Any] | None = None,
    use_phidp: bool = False,
    polarimetric: bool = False,
    path_attenuation: Table | None = None,
    observations: Sequence[ObservationSource] = (),
    climate: str | Climate | None = None,
    sweep: int | Sequence[int] | None = None,
    settings: Settings | None = None,
) -> xr.DataTree:
    """The averaging kernels, covariances, degrees of freedom for signal and error budget of `bayesian`.

    The arguments mean what they do in `fuse`. With any other of those, use `fuse(diagnostics=...)`, which writes the
    same tree to a file.

    Returns:
        A group for each sweep, with the rays in the order of the result.
    """
    collector = Collector()
    options: dict[str, Any] = {"sounding": sounding, "calibration": calibration, "path_attenuation": path_attenuation}
    options |= {"use_phidp": use_phidp, "polarimetric": polarimetric, "climate": climate, "sweep": sweep}
    method = collector.method("bayesian", observations)
    return collector.tree(fuse(radar, radiometer, method=method, settings=settings, **options))
