"""The physical melting layer against published losses, another Mie code, and its own conservation laws."""

import miepython
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from fusion.terms.melting_loss import form_number_of, relative_loss
from raincore.physics import spectra
from raincore.physics.drops import fall_speed
from raincore.physics.melting import DEPTH_KM, MELTED, melted_mass_shares, melting_snow, wiener_permittivity
from raincore.physics.mie import mie_efficiencies
from raincore.physics.scattering import Wave, bulk
from raincore.units import DB_PER_NEPER, to_db

RAIN = spectra.marshall_palmer([0.9, 2.6, 8.7])
FLUX = RAIN * spectra.WIDTHS_MM * spectra.DIAMETERS_MM**3 * fall_speed(spectra.DIAMETERS_MM)
RATES = spectra.rain_rate(RAIN)


def two_way_db(frequency_ghz):
    """Through the layer, down to where 99% of the rain has melted."""
    melting = 0.99 * FLUX.sum(1, keepdims=True) > FLUX @ melted_mass_shares().T
    return 2 * DB_PER_NEPER * DEPTH_KM * np.trapezoid(melting_snow(RAIN, frequency_ghz).k * melting, MELTED)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(1.01, 9), st.floats(0.001, 3), st.floats(0.01, 60))
def test_mie_agrees_with_miepython(real, imaginary, size):
    theirs = miepython.efficiencies_mx(complex(real, -imaginary), size)[:3]
    ours = mie_efficiencies(complex(real, imaginary), [1e-3, size, 60.0])
    assert np.array(ours)[:, 1] == approx(theirs, rel=2e-3)


@pytest.mark.parametrize(("frequency_ghz", "a", "b", "within"), [(9.4, 0.048, 1.05, 0.2), (35.0, 0.66, 1.1, 0.25)])
def test_the_loss_is_that_of_matrosov_2008(frequency_ghz, a, b, within):
    assert two_way_db(frequency_ghz) == approx(a * RATES**b, rel=within)


@pytest.mark.parametrize(("frequency_ghz", "a", "b"), [(35.0, 0.97, 0.61), (94.0, 2.9, 0.42)])
def test_at_3_mm_h_the_loss_is_that_measured_by_li_and_moisseev_2019(frequency_ghz, a, b):
    assert two_way_db(frequency_ghz)[1] == approx(a * RATES[1] ** b, rel=0.15)


def test_flakes_wet_throughout_reach_the_10_km_of_bellon_1997():
    assert melting_snow(RAIN[1], 9.4, form_number=200).excess_km == approx(10, rel=0.15)


def test_the_bright_band_fades_with_frequency():
    """Klaassen (1990) finds one only below 20 GHz."""
    peaks_db = [to_db(layer.z.max() / layer.z[-1]) for layer in (melting_snow(RAIN[1], f) for f in (2.8, 9.4, 35, 94))]
    assert peaks_db == sorted(peaks_db, reverse=True)
    assert 8 < peaks_db[1] < 13
    assert peaks_db[2] < 3


@pytest.mark.parametrize("frequency_ghz", [2.8, 13.6, 94.0])
def test_the_layer_ends_as_its_rain_and_emits(frequency_ghz):
    layer, rain = melting_snow(RAIN, frequency_ghz), bulk(RAIN, Wave(frequency_ghz), 0.0, "sphere")
    assert layer.z[:, -1] == approx(rain.z, rel=0.02)
    assert layer.k[:, -1] == approx(rain.k, rel=0.01)
    assert layer.scattering[:, -1] == approx(rain.k * rain.albedo, rel=0.02)
    assert (layer.k > layer.scattering).all()


def test_small_flakes_melt_first_and_nearly_all_within_the_layer():
    melted = melted_mass_shares()
    assert (np.diff(melted, axis=0) >= 0).all()
    assert (np.diff(melted[:, spectra.DIAMETERS_MM > 0.5], axis=1) <= 0).all()
    assert melted[-2] @ FLUX[2] > 0.99 * FLUX[2].sum()


def test_a_form_number_of_2_is_maxwell_garnetts_rule_in_air():
    ice, share = 3.18, 0.1
    beta = (ice - 1) / (ice + 2)
    assert wiener_permittivity(ice, 1.0, share, 2.0) == approx((1 + 2 * share * beta) / (1 - share * beta))


def test_the_priors_loss_grows_with_the_bright_band_and_falls_against_rain_with_frequency():
    rain_dbz = to_db(melting_snow(spectra.marshall_palmer([3.0]), 9.4).z[:, -1])
    by_peak = [relative_loss(rain_dbz, 9.4, 9.4, form_number_of(db))[0] for db in (-3, 0, 3)]
    assert by_peak[0] < 0.6 < 1.6 < by_peak[2]
    assert by_peak[1] == approx(1, abs=0.01)
    by_wave = [relative_loss(rain_dbz, 9.4, ghz, 20.0)[0] for ghz in (2.8, 9.4, 35.0, 94.0)]
    assert by_wave == sorted(by_wave, reverse=True)
