"""The positions that track others with the least variance."""

from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats, check_size
from ..pricing import SwapMoves
from .covariance import Covariance, Sources


class Limits(NamedTuple):
    """What a hedge may hold."""

    long_only: bool = False
    max_cds: int | None = None


def tracking_notionals(
    targets: Covariance, rows: Floats | None, moves: SwapMoves, limits: Limits
) -> Floats:
    """Return (targets, instruments): the notionals of any tranches, then of the CDS.

    Where tranches are among the instruments, `rows` are the `instrument_rows`.
    """
    if _only_defaults(targets.sources) and rows is None and limits == Limits():
        return _against_defaults(targets, moves, np.ones((1, targets.alone.shape[1]), bool))
    wanted = np.hstack(targets.exposures())
    offered = instrument_rows(targets, None, moves) if rows is None else rows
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


def notionals_by_state(targets: Covariance, moves: SwapMoves, alive: Bools) -> Floats:
    """Return (states, cds): the hedge of each target with the CDS of its own row of `alive`."""
    if _only_defaults(targets.sources):
        return _against_defaults(targets, moves, alive)
    wanted, offered = np.hstack(targets.exposures()), instrument_rows(targets, None, moves)
    notionals = np.zeros((len(wanted), len(offered)))
    for target, row, chosen in zip(wanted, notionals, alive[:, moves.names], strict=True):
        row[chosen] = _least_squares(offered[chosen], target, long_only=False)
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


def _only_defaults(sources: Sources) -> bool:
    _, _, noise, spread_risk, severe = sources
    return spread_risk is None and severe is None and (noise is None or not noise.any())


def _against_defaults(targets: Covariance, moves: SwapMoves, alive: Bools) -> Floats:
    """CDS on one name share its risk in proportion to their jumps. `alive` has 1 or all rows."""
    strength = np.bincount(moves.names, moves.jumps**2, targets.alone.shape[1])
    cover = _best_cover(targets, alive & (strength > 0))
    return cover[:, moves.names] * (moves.jumps / np.where(strength > 0, strength, 1)[moves.names])


def _best_cover(targets: Covariance, hedged: Bools) -> Floats:
    """Return what the hedge should gain on each name's default, in time linear in the names.

    With D = diag(name_rates) and L = loadings, the normal equations have the matrix D + L.T L. By
    Woodbury's identity, its inverse needs only a solve with I + L D^-1 L.T, which has a row for
    each shock. Names with no risk of their own have no D^-1, and are solved for first.
    """
    rates, loadings = targets.sources.name_rates, targets.sources.loadings
    alone = rates > 1e-10 * (loadings**2).sum(axis=0)
    tied, free = hedged & ~alone, hedged & alone
    cover = targets.name_jumps * free
    if not len(loadings):
        return cover
    roots = np.sqrt(np.where(alone, rates, np.inf))
    scaled = loadings / roots
    whiten = np.linalg.inv(_lower_roots(scaled, free))
    missed = whiten @ (targets.shock_jumps - cover @ loadings.T)[..., None]
    if (some := tied.any(axis=0)).any():
        shared = whiten @ (loadings[:, some] * tied[:, None, some])
        share = np.linalg.pinv(shared, 1e-12) @ missed
        cover[:, some] += share[..., 0] * tied[:, some]
        missed -= shared @ share
    return cover + (missed.swapaxes(1, 2) @ whiten)[:, 0] @ (scaled / roots) * free


def _lower_roots(scaled: Floats, free: Bools) -> Floats:
    """Return each L with ``L @ L.T = I + S @ S.T``, for the columns S of `scaled` that are free."""
    size = len(scaled)
    # The product squares the condition number, but is several times faster for many rows.
    if len(free) > size and (scaled**2).sum() < 1e4:
        products = free @ (scaled[:, None] * scaled).reshape(size**2, -1).T
        return np.linalg.cholesky(np.eye(size) + products.reshape(-1, size, size))
    identity = np.broadcast_to(np.eye(size), (len(free), size, size))
    stacked = np.concatenate((identity, scaled.T * free[..., None]), axis=1)
    return np.swapaxes(np.linalg.qr(stacked, mode="r"), 1, 2)
