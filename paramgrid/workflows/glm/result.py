"""What a group test finds."""

from collections.abc import Mapping
from dataclasses import dataclass

from paramgrid.linalg.arrays import FloatArray

MAPS = "effect", "t", "F", "p", "tfce", "significant"  # as in lh.t.mgh


@dataclass(frozen=True, kw_only=True)
class ClusterRow:
    """Significant vertices that touch, and have one sign: a row of clusters.csv.

    Attributes
    ----------
    cluster
        Its number, from 1. The lowest p comes first.
    side
        "lh" or "rh".
    area
        In mm², by the atlas's group area if it has one.
    vertices
        How many it has.
    peak
        Its most extreme t, or its highest F.
    vertex
        The peak's vertex, from 0.
    x, y, z
        The peak's place on the atlas's surface, in mm.
    p
        Its lowest corrected p.
    regions
        Those that it covers, each with its share of the cluster's area.
    """

    cluster: int
    side: str
    area: float
    vertices: int
    peak: float
    vertex: int
    x: float
    y: float
    z: float
    p: float
    regions: str


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupTest:
    """What `glm` finds. Maps are under "lh" and "rh".

    Attributes
    ----------
    kind : str
        "t" or "F".
    meaning : str
        What a high statistic tells, in words.
    effect : mapping of str to ndarray
        (N,) the tested coefficient, in the measure's units; for F, (N, columns).
    statistic : mapping of str to ndarray
        (N,) t or F; 0 where nothing was tested.
    p : mapping of str to ndarray
        (N,) corrected over all sides and both tails; 1 where nothing was tested.
    freedom : mapping of str to tuple of int
        The tested columns, and the residual degrees of freedom.
    clusters : tuple of ClusterRow
        For `pandas.DataFrame`.
    methods : str
        A paragraph for a paper.
    """

    kind: str
    meaning: str
    effect: Mapping[str, FloatArray]
    statistic: Mapping[str, FloatArray]
    p: Mapping[str, FloatArray]
    freedom: Mapping[str, tuple[int, int]]
    clusters: tuple[ClusterRow, ...]
    methods: str
