"""Filling in unobserved entries from the observed ones."""

import numpy as np

from streamsc.algorithm.arrays import Array, inner
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.kernels.rows import unobserved

# Conjugate-gradient steps. The systems are well conditioned unless most of a row is missing, and
# then stopping early is the regularisation that is needed.
_STEPS = 8
# The least noise that the global filling assumes, over the mean energy of a direction.
_LEAST_NOISE = 0.02


def unobserved_of(projections: Array, missing: Array, directions: Array) -> Array:
    """The conditional means of the missing entries, under a Gaussian of precision I - V V^T.

    `projections` are V^T x, where x is zero in its gaps. `missing` and the `directions` V need have
    only the features that some row lacks. Where nothing is missing, the answer has zeros.
    It works in float64, since the steps magnify rounding.
    """
    projections, directions = (np.ascontiguousarray(a, float) for a in (projections, directions))
    return unobserved(projections, np.ascontiguousarray(missing).view(np.uint8), directions, _STEPS)


def fill_globally(
    rows: Array, missing: Array, dictionary: Dictionary, noise_factor: float = 1
) -> Array:
    """Fill as if all rows came from one Gaussian. `noise_factor` multiplies the noise assumed."""
    energies, basis = dictionary.singular_values**2, dictionary.basis
    noise = noise_factor * _LEAST_NOISE * energies[1:].sum() / len(basis) + 1e-6 * energies[0]
    gains = np.sqrt(energies / (energies + noise)).astype(np.float32)
    lacking, filled = np.nonzero(missing.any(axis=0))[0], rows.copy()
    projections = inner(rows, basis) * gains
    filled[:, lacking] += unobserved_of(projections, missing[:, lacking], basis[lacking] * gains)
    return filled
