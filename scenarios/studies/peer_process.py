"""Other projects' corrections, run through their own code in a child process, since some of them can loop for ever."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import warnings
from functools import partial
from typing import Any

import numpy as np

from raincore.jobs.forks import same_modules_environment

_START_S = 300.0  # to import the peer, on a cold disk
NO_ECHO_DBZ = -32.0  # for wradlib, where one NaN would spoil the rest of a ray, or its neighbours' texture
LEAST_RHOHV = 0.8  # Py-ART's moment filter has no default for it, and without one rejects nothing
_PYART_FIELDS = {
    "DBZH": "reflectivity",
    "ZDR": "differential_reflectivity",
    "PHIDP": "differential_phase",
    "RHOHV": "cross_correlation_ratio",
}


def _wradlib(name: str) -> Any:
    import xarray as xr
    from wradlib import atten, classify, dp

    def limited(dbz: np.ndarray, **options: Any) -> np.ndarray:
        constraints = [atten.constraint_dbz, atten.constraint_pia]
        return atten.correct_attenuation_constrained(dbz, constraints=constraints, **options)

    def zphi(dbz: np.ndarray, phase: np.ndarray, range_m: np.ndarray, **options: float) -> list[np.ndarray]:
        """A in dB/km, and the rise of the phase at the gates between the two ends that it is taken from."""
        echo, degrees = (xr.DataArray(v, {"range": range_m}, ("azimuth", "range"), "DBZH") for v in (dbz, phase))
        ends = dp.delta_phidp(degrees, rng=options["rng"])
        rise = ends["dphi"].where((ends["start_range"] <= echo["range"]) & (ends["stop_range"] >= echo["range"]))
        found = atten.specific_attenuation_zphi(degrees, echo, **options)
        return [field.transpose("azimuth", "range").values for field in (found, rise)]

    def gabella(moments: dict[str, np.ndarray], azimuth: np.ndarray) -> np.ndarray:
        """With the values of wradlib's own example."""
        dbz = np.nan_to_num(moments["DBZH"], nan=NO_ECHO_DBZ)
        return classify.filter_gabella(dbz, wsize=5, thrsnorain=0.0, tr1=6.0, n_p=8, tr2=1.3)

    def fuzzy(moments: dict[str, np.ndarray], azimuth: np.ndarray) -> np.ndarray:
        """With the default weights and the example's threshold. Gabella's filter stands in for a clutter map."""
        names = {"zdr": "ZDR", "rho": "RHOHV", "phi": "PHIDP", "dop": "VRADH"}
        data = {key: moments.get(name) for key, name in names.items()}
        return classify.classify_echo_fuzzy({**data, "map": gabella(moments, azimuth).astype(float)})[0] < 0.5

    return {
        "gabella": gabella,
        "fuzzy": fuzzy,
        "zphi": zphi,
        "hitschfeld-bordan": lambda dbz, **options: atten.correct_attenuation_hb(dbz, **options),
        "constrained": limited,
        "bisection": lambda dbz, **options: atten.bisect_reference_attenuation(dbz, **options)[0],
        "vulpiani": lambda raw, dr, **options: dp.phidp_kdp_vulpiani(raw, dr, copy=True, **options),
    }[name]


def _pyart(name: str) -> Any:
    from radar.io.pyart_bridge import import_pyart

    pyart = import_pyart()
    all_warm = {"doc": 0, "fzl": 1e6, "temp_ref": "fixed_fzl"}  # snow is out of the echo already

    def as_radar(dbz: np.ndarray, phase: np.ndarray, range_m: np.ndarray) -> Any:
        radar = pyart.testing.make_empty_ppi_radar(dbz.shape[1], len(dbz), 1)
        radar.range["data"] = range_m
        radar.add_field("reflectivity", {"data": np.ma.masked_invalid(dbz)})
        radar.add_field("differential_phase", {"data": np.ma.array(phase, mask=False)})
        radar.add_field("temperature", {"data": np.ma.array(np.full(dbz.shape, 20.0), mask=False)})
        radar.instrument_parameters = {"radar_beam_width_h": {"data": np.ones(1)}}
        return radar

    def zphi(dbz: np.ndarray, phase: np.ndarray, range_m: np.ndarray, **coefficients: float) -> np.ndarray:
        radar = as_radar(dbz, phase, range_m)
        found = pyart.correct.calculate_attenuation_zphi(radar, **all_warm, c=0.0, d=1.0, **coefficients)
        return found[0]["data"].filled(0.0)

    def philinear(dbz: np.ndarray, phase: np.ndarray, range_m: np.ndarray, **coefficients: float) -> list[np.ndarray]:
        radar = as_radar(dbz, phase, range_m)
        radar.add_field("differential_reflectivity", {"data": np.ma.zeros(dbz.shape)})  # only its loss is asked for
        db_km, pia, _, _, pida, _ = pyart.correct.calculate_attenuation_philinear(radar, **all_warm, **coefficients)
        return [field["data"].filled(0.0) for field in (db_km, pia, pida)]

    def rain(law: Any, field: str, values: np.ndarray, **coefficients: float) -> np.ndarray:
        radar = pyart.testing.make_empty_ppi_radar(values.shape[1], len(values), 1)
        radar.add_field(field, {"data": np.ma.array(values, copy=True)})
        return np.ma.filled(law(radar, **coefficients)["data"], 0.0)

    def rejected(gate_filter: Any, moments: dict[str, np.ndarray], azimuth: np.ndarray) -> np.ndarray:
        radar = pyart.testing.make_empty_ppi_radar(moments["DBZH"].shape[1], azimuth.size, 1)
        radar.azimuth["data"] = azimuth
        for name in _PYART_FIELDS.keys() & moments:
            radar.add_field(_PYART_FIELDS[name], {"data": np.ma.masked_invalid(moments[name])})
        return gate_filter(radar).gate_excluded

    # Its default name for the phase is not in Py-ART's own table of names.
    by_texture = partial(pyart.filters.moment_and_texture_based_gate_filter, phi_field=_PYART_FIELDS["PHIDP"])
    return {
        "moment-filter": partial(rejected, partial(pyart.filters.moment_based_gate_filter, min_rhv=LEAST_RHOHV)),
        "texture-filter": partial(rejected, by_texture),
        "despeckle": partial(rejected, partial(pyart.correct.despeckle_field, field="reflectivity")),
        "zphi": zphi,
        "philinear": philinear,
        "r-kdp": partial(rain, pyart.retrieve.est_rain_rate_kdp, "specific_differential_phase"),
        "r-a": partial(rain, pyart.retrieve.est_rain_rate_a, "specific_attenuation"),
    }[name]


def _serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a peer prints must not get among the answers
    warnings.simplefilter("ignore")
    parent = os.getppid()

    def watch() -> None:  # a hung peer must not outlive a killed parent
        while os.getppid() == parent:
            threading.Event().wait(1.0)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    while True:  # until the parent ends it, or closes the pipe
        library, name, options = pickle.load(sys.stdin.buffer)
        try:
            function = {"wradlib": _wradlib, "pyart": _pyart}[library](name)
            answer = "ok", None if options is None else function(**options)
        except Exception as error:
            answer = "failed", f"{type(error).__name__}: {error}"
        pickle.dump(answer, answers)
        answers.flush()


class PeerError(Exception):
    """A peer "failed" or "hung"; the arguments are that word and the details."""


def even_gate_km(range_km: np.ndarray) -> float:
    """The one gate length that the peers assume."""
    steps = np.diff(range_km)
    if np.ptp(steps) > 1e-3 * steps.mean():
        raise PeerError("failed", "it needs even gates")
    return float(steps.mean())


class PeerProcess:
    """A child that stays for many calls, and is replaced after one that overruns."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None

    def close(self) -> None:
        """End the child."""
        if self._child is not None:
            self._child.kill()
            self._child.communicate()
            self._child = None

    def _ask(self, request: tuple[str, str, dict[str, Any] | None], seconds: float) -> Any:
        if self._child is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            environment = os.environ | same_modules_environment()
            self._child = subprocess.Popen([sys.executable, "-m", __name__], env=environment, **pipes)  # type: ignore[call-overload]
        child = self._child
        assert child is not None
        assert child.stdin is not None
        assert child.stdout is not None
        late = threading.Event()

        def overrun() -> None:
            late.set()
            child.kill()

        timer = threading.Timer(seconds, overrun)
        timer.start()
        try:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            status, value = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            raise PeerError(
                *(("hung", f"no answer in {seconds:g} s") if late.is_set() else ("failed", "it crashed"))
            ) from None
        finally:
            timer.cancel()
        if status != "ok":
            raise PeerError(status, value)
        return value

    def call(self, library: str, name: str, seconds: float, **options: Any) -> np.ndarray:
        """The peer's result. The time limit does not count its import."""
        self._ask((library, name, None), _START_S)
        return np.asarray(self._ask((library, name, options), seconds))


PROCESS = PeerProcess()
atexit.register(PROCESS.close)

if __name__ == "__main__":
    _serve()
