"""Filling in unobserved entries from the observed ones."""

import numpy as np

from streamsc.algorithm.arrays import Array, squared_lengths
from streamsc.algorithm.coding.dictionary import Dictionary

# Conjugate-gradient steps. The systems are well conditioned unless most of a row is missing, and
# then stopping early is the regularisation that is needed.
_STEPS = 8
# The least noise that the global filling assumes, over the mean energy of a direction.
_LEAST_NOISE = 0.02


def fill(rows: Array, missing: Array, directions: Array) -> Array:
    """The conditional mean under a Gaussian whose precision goes as I - V V^T.

    Solves (I - V^T M V) y = V^T x for every row at once, where M marks the row's missing entries
    and x is zero there; they are then filled with V y. It works in float64, since the steps magnify
    rounding, and that differs between a row alone and a row in a batch.
    """
    directions = directions.astype(np.float64, copy=False)
    residual = rows @ directions
    y, step = np.zeros_like(residual), residual.copy()
    size = squared_lengths(residual)
    negligible = 1e-10 * size + 1e-35
    for _ in range(_STEPS):
        image = step - ((step @ directions.T) * missing) @ directions
        pace = (size / (np.einsum("ij,ij->i", step, image) + negligible))[:, None]
        y += pace * step
        residual -= pace * image
        size, previous = squared_lengths(residual), size
        step = residual + (size / (previous + negligible))[:, None] * step
    return np.where(missing, y @ directions.T, rows).astype(rows.dtype)


def fill_globally(
    rows: Array, missing: Array, dictionary: Dictionary, noise_factor: float = 1
) -> Array:
    """Fill as if all rows came from one Gaussian. `noise_factor` multiplies the noise assumed."""
    energies = dictionary.singular_values**2
    noise = (
        noise_factor * _LEAST_NOISE * energies[1:].sum() / len(dictionary.basis)
        + 1e-6 * energies[0]
    )
    shrunk = dictionary.basis * np.sqrt(energies / (energies + noise))
    return fill(rows, missing, shrunk)
