"""Scattering by homogeneous spheres of any size, many at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from raincore.units import FloatArray, floats


class Efficiencies(NamedTuple):
    """Cross sections over the sphere's geometric one."""

    extinction: FloatArray
    scattering: FloatArray
    backscatter: FloatArray


def mie_efficiencies(index: ArrayLike, size: ArrayLike) -> Efficiencies:
    """Mie's series, as in Bohren and Huffman (1983, section 4.8), for the index n + ik and the size parameter πD/λ.

    >>> float(mie_efficiencies(1.55, 5.213).extinction.round(3))  # their appendix A
    3.105
    """
    m, x = np.broadcast_arrays(np.asarray(index, complex), floats(size))
    terms = x + 4 * np.cbrt(x) + 2
    last = int(terms.max())
    log_derivative = np.zeros((last + 1, *x.shape), complex)
    value = log_derivative[0]
    for n in range(int(max(last, np.abs(m * x).max())) + 15, 0, -1):  # stable only downwards
        value = n / (m * x) - 1 / (value + n / (m * x))
        log_derivative[min(n - 1, last)] = value

    before = np.exp(1j * x)
    riccati = -1j * before  # ξ_n = ψ_n − iχ_n
    extinction, scattering, backwards = np.zeros((3, *x.shape), complex)
    for n in range(1, last + 1):
        live = n <= terms  # past its last term, a small sphere's ξ would overflow
        before, riccati = np.where(live, [riccati, (2 * n - 1) / x * riccati - before], [before, riccati])
        a, b = (
            live * (factor * riccati.real - before.real) / (factor * riccati - before)
            for factor in (log_derivative[n] / m + n / x, log_derivative[n] * m + n / x)
        )
        extinction = extinction + (2 * n + 1) * (a + b)
        scattering = scattering + (2 * n + 1) * (np.abs(a) ** 2 + np.abs(b) ** 2)
        backwards = backwards + (2 * n + 1) * (-1) ** n * (a - b)
    return Efficiencies(2 * extinction.real / x**2, 2 * scattering.real / x**2, np.abs(backwards / x) ** 2)
