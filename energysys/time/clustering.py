"""Grouping days that are alike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from energysys.errors import InputError
from energysys.lp import Array
from energysys.time.timeline import Positions

NEVER_MERGED = "a line's in_service, the gaps of a Schedule, or the availability of a FlexibleDemand"


def clustered(features: Array, kinds: Positions, peaks: Sequence[int], count: int) -> tuple[Positions, int]:
    """The group of each day by Ward's method, and how many of the peak days found no room.

    `features` has a row for each day. Days of different `kinds` never share a group, and a peak day shares
    one only with its copies.
    """
    if (needed := len(np.unique(kinds))) > count:
        raise InputError(
            f"at least {needed} typical days are needed, since days cannot be merged that differ "
            f"in {NEVER_MERGED}"
        )
    copies, lost = numbered(np.column_stack([features, kinds])), 0
    for peak in peaks:
        apart = numbered(np.column_stack([kinds, copies == copies[peak]]))
        kinds, lost = (apart, lost) if apart.max() < count else (kinds, lost + 1)
    if copies.max() < count:
        return copies, lost
    from scipy.cluster import hierarchy
    from scipy.spatial.distance import pdist

    distances = pdist(features)
    # Ward's distance grows with the root of a group's size, so this keeps kinds apart until the last.
    barrier = (distances.max() + 1) * len(features)
    tree = hierarchy.linkage(np.hypot(distances, barrier * (pdist(kinds[:, None]) > 0)), "ward")
    return numbered(hierarchy.cut_tree(tree, n_clusters=count)), lost


def medoids(features: Array, groups: Positions) -> Positions:
    """The day of each group that is nearest to its mean."""
    members = (np.flatnonzero(groups == group) for group in range(groups.max() + 1))
    return np.array([own[_distances(features[own], features[own].mean(axis=0)).argmin()] for own in members])


def nearest(features: Array, kinds: Positions, chosen: Positions) -> Positions:
    """For each day, the most similar among the chosen, of its own kind if there is one."""
    table = np.array([_distances(features, features[day]) for day in chosen])
    order = np.where(kinds[chosen][:, None] == kinds, table, np.inf).argmin(axis=0)
    order[chosen] = np.arange(len(chosen))
    return np.asarray(order)


def numbered(rows: Array | Positions) -> Positions:
    """Equal rows get equal numbers."""
    return np.asarray(np.unique(rows, axis=0, return_inverse=True)[1].ravel())


def _distances(features: Array, centre: Array) -> Array:
    return np.asarray(((features - centre) ** 2).sum(axis=1))
