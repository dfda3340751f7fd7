"""The positions that track others with the least variance."""

from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats, check_size
from ..pricing import SwapMoves
from .covariance import Covariance


class Limits(NamedTuple):
    """What a hedge may hold."""

    long_only: bool = False
    max_cds: int | None = None


def tracking_notionals(
    targets: Covariance, tranches: Covariance | None, moves: SwapMoves, limits: Limits
) -> Floats:
    """Return (targets, instruments): the notionals of the `tranches`, if any, then of the CDS."""
    _, _, noise, spread_risk, severe = targets.sources
    defaults_only = spread_risk is None and (noise is None or not noise.any())
    if defaults_only and severe is None and tranches is None and limits == Limits():
        return _against_defaults(targets, moves)
    wanted, offered = np.hstack(targets.exposures()), instrument_rows(targets, tranches, moves)
    if limits == Limits():
        return np.linalg.lstsq(offered.T, wanted.T, rcond=1e-12)[0].T
    notionals = np.zeros((len(wanted), len(offered)))
    always = np.arange(len(offered)) < len(offered) - len(moves.names)
    for target, row in zip(wanted, notionals, strict=True):
        chosen = offered.any(axis=1)
        if limits.max_cds is not None:
            chosen = _most_useful(offered, target, always, limits.max_cds, limits.long_only)
        if chosen.any():
            row[chosen] = _least_squares(offered[chosen], target, limits.long_only)
    return notionals


def instrument_rows(like: Covariance, tranches: Covariance | None, moves: SwapMoves) -> Floats:
    """Return (instruments, any): each one's exposures, in the columns of `like`."""
    n_cds, n_names = len(moves.names), like.alone.shape[1]
    check_size(12 * n_cds * (n_names + n_cds), "a hedge with these options")
    rows = [np.empty((0, np.hstack(like.exposures()).shape[1]))]
    if tranches is not None:
        rows.append(np.hstack(tranches.exposures()))
    if n_cds:
        nothing = like.mixed(np.zeros((n_cds, len(like.alone))))
        rows.append(np.hstack(nothing.plus(moves, np.eye(n_cds)).exposures()))
    return np.vstack(rows)


def own_shares(offered: Floats, n_tranches: int) -> Floats:
    """Return the share of each tranche's variance that CDS and the tranches before it leave."""
    tranches, swaps = offered[:n_tranches], offered[n_tranches:]
    left = tranches.T
    if len(swaps):
        left = left - swaps.T @ np.linalg.lstsq(swaps.T, left, rcond=1e-12)[0]
    own = np.zeros(n_tranches)
    diagonal = np.diagonal(np.linalg.qr(left, mode="r"))
    own[: len(diagonal)] = diagonal**2
    return own / (tranches**2).sum(axis=1)


def _least_squares(offered: Floats, target: Floats, long_only: bool) -> Floats:
    if not long_only:
        return np.linalg.lstsq(offered.T, target, rcond=1e-12)[0]
    from scipy.optimize import nnls

    # Its tolerances are absolute, so all is scaled to unit length.
    sizes, size = np.linalg.norm(offered, axis=1), np.linalg.norm(target) or 1.0
    return nnls(offered.T / sizes, target / size, maxiter=30 * len(offered))[0] * size / sizes


def _most_useful(
    offered: Floats, target: Floats, always: Bools, count: int, long_only: bool
) -> Bools:
    """Choose by forward selection: each CDS is the one that takes most off the variance left."""
    chosen, first = always.copy(), (offered**2).sum(axis=1)
    # `rest` and `left` are the instruments and the target, less their parts along the chosen.
    rest, left, queue = offered.copy(), target.copy(), np.flatnonzero(always).tolist()
    for _ in range(len(queue) + min(count, len(offered))):
        sizes, along = (rest**2).sum(axis=1), rest @ left
        useful = (sizes > 1e-10 * first) & ((along > 0) | (not long_only))
        gains = np.where(useful & ~chosen, along**2, 0.0) / np.maximum(sizes, 1e-300)
        if not queue and gains.max() <= 1e-16 * (target @ target):
            break
        chosen[k := queue.pop() if queue else int(gains.argmax())] = True
        unit = rest[k] / np.sqrt(max(sizes[k], 1e-300))
        left -= (left @ unit) * unit
        rest -= np.outer(rest @ unit, unit)
    return chosen


def _against_defaults(targets: Covariance, moves: SwapMoves) -> Floats:
    """CDS on one name share its risk in proportion to their jumps."""
    strength = np.bincount(moves.names, moves.jumps**2, targets.alone.shape[1])
    cover = _best_cover(targets, strength > 0)
    return cover[:, moves.names] * moves.jumps / np.where(strength > 0, strength, 1.0)[moves.names]


def _best_cover(targets: Covariance, hedged: Bools) -> Floats:
    """Return what the hedge should gain on each name's default, in time linear in the names.

    With D = diag(name_rates) and L = loadings, the normal equations have the matrix D + L.T L. By
    Woodbury's identity, its inverse needs only a solve with I + L D^-1 L.T, which has a row for
    each shock. Names with no risk of their own have no D^-1, and are solved for first.
    """
    rates, loadings = targets.sources.name_rates, targets.sources.loadings
    alone = rates > 1e-10 * (loadings**2).sum(axis=0)
    tied, alone = hedged & ~alone, hedged & alone
    cover = targets.name_jumps * alone
    roots = np.sqrt(rates[alone])
    scaled = loadings[:, alone] / roots
    # R.T @ R = I + scaled @ scaled.T, without squaring the condition number.
    factor = np.linalg.qr(np.vstack((np.eye(len(scaled)), scaled.T)), mode="r")
    whiten = np.linalg.inv(factor).T
    missed = whiten @ (targets.shock_jumps - cover @ loadings.T).T
    if tied.any() and len(scaled):
        shared = whiten @ loadings[:, tied]
        share = np.linalg.lstsq(shared, missed, rcond=1e-12)[0]
        cover[:, tied] = share.T
        missed -= shared @ share
    cover[:, alone] += missed.T @ (whiten @ scaled) / roots
    return cover
