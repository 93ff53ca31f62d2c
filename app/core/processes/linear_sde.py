"""Exact yearly transitions of dz = A z dt + G exp(ζt) dW, for a batch of small systems.

    z(t) = exp(A) z(t − 1) + shock,    Var shock = exp(2ζt) Q(1),    Q(h) = ∫₀ʰ exp(Ãs) G Gᵀ exp(Ãs)ᵀ ds,    Ã = A − ζI

A diagonal A has a closed form. Any other takes Taylor's series at a small h, and then doubles it by
Q(2h) = Q(h) + exp(Ãh) Q(h) exp(Ãh)ᵀ (Van Loan, 1978).
"""

import numpy as np
import scipy

from app.core.arrays import Floats

_TAYLOR_TERMS = 8


def yearly_transition(drift: Floats, diffusion: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """exp(A), and the covariance of the shock of the year that ends at t = 0; at t it is exp(2ζt) times that.

    `drift` is A [batch, n, n], `diffusion` is G [batch, n, noise] and `growth` is ζ [batch].
    """
    identity = np.eye(drift.shape[1])
    intensity = diffusion @ diffusion.mT
    if not (drift * (1 - identity)).any():
        rates = np.diagonal(drift, axis1=1, axis2=2)
        sums = rates[:, :, None] + rates[:, None, :] - 2 * growth[:, None, None]
        return np.exp(rates)[:, :, None] * identity, intensity * scipy.special.exprel(sums)
    # Taylor series over a short step, which is then doubled: unlike eigenvectors, safe at repeated roots.
    shifted = drift - growth[:, None, None] * identity
    doublings = max(int(np.ceil(np.log2(8 * np.abs(shifted).sum(axis=2).max()))), 0)
    small, term = (np.ascontiguousarray(np.moveaxis(each / 2**doublings, 0, -1)) for each in (shifted, intensity))
    power, transition, covariance = small, identity[:, :, None] + small, term
    for order in range(2, _TAYLOR_TERMS + 1):
        power, half = _product(small, power) / order, _product(small, term) / order
        term = half + half.swapaxes(0, 1)
        transition, covariance = transition + power, covariance + term
    for _ in range(doublings):
        covariance = covariance + _product(_product(transition, covariance), transition.swapaxes(0, 1))
        transition = _product(transition, transition)
    transition, covariance = (np.moveaxis(each, -1, 0).copy() for each in (transition * np.exp(growth), covariance))
    return transition, covariance


def _product(left: Floats, right: Floats) -> Floats:
    """Of matrices [n, n, batch]. With the batch last, tiny products are several times faster than by matmul."""
    return np.einsum("ijb,jkb->ikb", left, right)


def aligned_root(covariance: Floats, readout: Floats) -> Floats:
    """R [batch, n, n] with R Rᵀ = covariance, whose first column alone moves `readout` · z, and upwards."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0.0))[:, None, :]
    root = root @ np.linalg.qr((readout @ root)[:, :, None], mode="complete")[0]
    return root * np.where(root[:, :, 0] @ readout < 0, -1.0, 1.0)[:, None, None]
