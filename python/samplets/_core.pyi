"""The compiled core. Private: its arrays are in tree order, and it takes a thread count."""

from collections.abc import Callable
from typing import Any

from numpy import ndarray

has_openmp: bool
bound_cores: int

# kriging/stopping.hpp explains these.
STEPS_PER_TRY: int
SMALL_RESIDUAL: float
GOAL_SHARE: float
LEAST_GOAL: float
LEEWAY: float
NOISE_SHARE: float

def return_free_memory() -> None: ...
def note_fork() -> None: ...
def widest_instruction_set() -> str: ...

class Matern:
    def __init__(self, nu: float, length_scale: float, /) -> None: ...
    def with_length_scale(self, length_scale: float, /) -> Matern: ...
    def reach(self, cutoff: float, /) -> float: ...
    def dense(self, x: ndarray, y: ndarray, /) -> ndarray: ...

class Variogram:
    def __init__(self, widest: float, variances: ndarray, /) -> None: ...

def column_dots(a: ndarray, b: ndarray, threads: int, /) -> ndarray: ...
def turn_direction(
    direction: ndarray,
    search: ndarray,
    residual: ndarray,
    image: ndarray,
    factor: ndarray,
    threads: int,
    /,
) -> ndarray: ...
def take_step(
    x: ndarray,
    residual: ndarray,
    direction: ndarray,
    image: ndarray,
    energy: ndarray,
    threads: int,
    /,
) -> ndarray: ...
def take_rows(table: ndarray, rows: ndarray, threads: int, /) -> ndarray: ...
def take_entries(entries: ndarray, rows: ndarray, threads: int, /) -> ndarray: ...
def set_entries(entries: ndarray, rows: ndarray, value: int, threads: int, /) -> None: ...
def sums_by_cell(
    table: ndarray, rows: ndarray, cells: ndarray, count: int, shares: ndarray, threads: int, /
) -> ndarray: ...
def weighted_rows(table: ndarray, rows: ndarray, weights: ndarray, /) -> ndarray: ...
def place_rows(
    table: ndarray, rows: ndarray, size: int, threads: int, /
) -> tuple[ndarray, ndarray]: ...
def largest_in_runs(values: ndarray, run: int, threads: int, /) -> ndarray: ...
def count_keys(keys: ndarray, threads: int, /) -> ndarray: ...
def standardised(table: ndarray, shift: ndarray, scale: ndarray, threads: int, /) -> ndarray: ...
def rows_below(values: ndarray, limit: float, threads: int, /) -> ndarray: ...
def opposite_places(
    centres: ndarray, directions: ndarray, distances: ndarray, threads: int, /
) -> ndarray: ...
def zeros(rows: int, columns: int, threads: int, /) -> ndarray: ...
def copy_rows(table: ndarray, threads: int, /) -> ndarray: ...
def rows_by_key(keys: ndarray, count: int, threads: int, /) -> tuple[ndarray, ndarray]: ...
def rows_up_to(keys: ndarray, most: int, threads: int, /) -> ndarray: ...
def rows_up_to_or_drawn(
    keys: ndarray, most: int, lots: ndarray, share: float, threads: int, /
) -> ndarray: ...
def rows_beyond(table: ndarray, limit: float, threads: int, /) -> ndarray: ...
def rows_of_own_number(numbers: ndarray, threads: int, /) -> ndarray: ...
def extreme_diagonals(points: ndarray, threads: int, /) -> ndarray: ...
def extreme_rows(table: ndarray, threads: int, /) -> ndarray: ...
def mapped_points(
    points: ndarray,
    origin: ndarray,
    matrix: ndarray,
    negligible: float,
    far: float,
    threads: int,
    /,
) -> ndarray: ...
def column_maxima(a: ndarray, threads: int, /) -> ndarray: ...
def combine_columns(
    y: ndarray, keep: ndarray, x: ndarray, take: ndarray, threads: int, /
) -> None: ...

class ClusterTree:
    def __init__(self, points: ndarray, threads: int, /) -> None: ...
    @property
    def size(self) -> int: ...
    @property
    def diameter(self) -> float: ...
    @property
    def order(self) -> ndarray: ...
    @property
    def points(self) -> ndarray: ...
    def first_occurrences(self, threads: int, /) -> ndarray: ...
    def enclosed_rows(
        self, places: ndarray, near: ndarray, on_sphere: bool, threads: int, /
    ) -> ndarray: ...
    def rows_apart(self, queries: ndarray, radius: float, threads: int, /) -> ndarray: ...
    def nearest(self, queries: ndarray, k: int, threads: int, /) -> tuple[ndarray, ndarray]: ...

SIDE_OF_BIN: float

class BinSums1:
    def __init__(self, exponents: ndarray, /) -> None: ...
    @property
    def size(self) -> int: ...
    @staticmethod
    def occupied(exponents: ndarray, points: ndarray, /) -> float: ...
    def add_rows(
        self, points: ndarray, values: ndarray, noise: ndarray, threads: int, /
    ) -> None: ...
    def add_bins(self, other: BinSums1, threads: int, /) -> None: ...
    def add_table(self, table: ndarray, threads: int, /) -> None: ...
    def anchors(self, threads: int, /) -> ndarray: ...
    def table(self, threads: int, /) -> ndarray: ...
    def findings(self, threads: int, /) -> ndarray: ...
    def find(self, points: ndarray, threads: int, /) -> ndarray: ...

# The same, for points of two and of three coordinates.
BinSums2 = BinSums1
BinSums3 = BinSums1

class Ranking:
    def __init__(self, tree: ClusterTree, levels: ndarray, threads: int, /) -> None: ...
    @property
    def ranks(self) -> ndarray: ...
    def nearest(self, queries: ndarray, limits: ndarray, k: int, threads: int, /) -> ndarray: ...
    def nearest_beyond(
        self, queries: ndarray, limits: ndarray, radii: ndarray, k: int, threads: int, /
    ) -> ndarray: ...

class Vicinity:
    def __init__(self, centres: ndarray, reach: float, /) -> None: ...
    def contains(self, points: ndarray, threads: int, /) -> ndarray: ...

class NestedNets:
    def __init__(self, tree: ClusterTree, threads: int, /) -> None: ...
    @property
    def fill_distance(self) -> float: ...
    @property
    def nearest(self) -> ndarray: ...
    def refine(self, radius: float, threads: int, /) -> ndarray: ...

class SampletBasis:
    def __init__(self, points: ndarray, q: int, threads_or_factors: int | ndarray, /) -> None: ...
    def points_and_factors(self) -> tuple[ndarray, ndarray]: ...
    def levels(self) -> ndarray: ...
    def boxes(self) -> ndarray: ...
    @property
    def size(self) -> int: ...
    @property
    def scaling_count(self) -> int: ...
    def transform(self, values: ndarray, threads: int, /) -> ndarray: ...
    def inverse_transform(self, coefficients: ndarray, threads: int, /) -> ndarray: ...
    def to_sparse(self) -> Any: ...

def find_jumps(points: ndarray, values: ndarray, noise: float, threads: int, /) -> ndarray: ...

class CompressedMatrix:
    def __init__(
        self,
        kernel: Matern | Callable[[ndarray], ndarray],
        rows: SampletBasis,
        columns: SampletBasis,
        rho: float,
        threshold: float,
        max_bytes: float,
        threads: int,
        /,
    ) -> None: ...
    @property
    def nnz(self) -> int: ...
    @property
    def nbytes(self) -> int: ...
    def multiply(self, x: ndarray, threads: int, /) -> ndarray: ...
    def multiply_transposed(self, x: ndarray, threads: int, /) -> ndarray: ...
    def diagonal(self) -> ndarray: ...
    def pattern(self, cell: int, /) -> ndarray: ...
    def to_sparse(self, threads: int, /) -> tuple[ndarray, ndarray, ndarray]: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(stored: bytes, /) -> CompressedMatrix: ...

class Factor:
    size: int
    nugget: float
    nnz: int
    residual: float
    log_determinant: float
    def __init__(
        self,
        kernel: Matern | Callable[[ndarray], ndarray],
        points: ndarray,
        nugget: float,
        max_bytes: float,
        threads: int,
        /,
    ) -> None: ...
    def solve(self, values: ndarray, threads: int, /) -> ndarray: ...
    def log_likelihood(self, values: ndarray, threads: int, /) -> ndarray: ...
    def predict(
        self, values: ndarray, targets: ndarray, with_variance: bool, threads: int, /
    ) -> tuple[ndarray, ndarray]: ...
    def correlate(self, normals: ndarray, threads: int, /) -> ndarray: ...

def far_field_sum(
    kernel: Matern,
    targets: ClusterTree,
    sources: ClusterTree,
    weights: ndarray,
    q: int,
    rho: float,
    threshold: float,
    threads: int,
    /,
) -> ndarray: ...
def kernel_sum(
    kernel: Matern,
    targets: ClusterTree,
    sources: ClusterTree,
    weights: ndarray,
    cutoff: float,
    single_precision: bool,
    threads: int,
    /,
) -> ndarray: ...
def kernel_sum_gradient(
    kernel: Matern,
    targets: ClusterTree,
    sources: ClusterTree,
    weights: ndarray,
    cutoff: float,
    threads: int,
    /,
) -> ndarray: ...
def estimate_pairs(targets: ClusterTree, sources: ClusterTree, reach: float, /) -> float: ...
def local_residuals(
    tree: ClusterTree, values: ndarray, chosen: ndarray, neighbours: int, threads: int, /
) -> ndarray: ...

class InverseCholesky:
    def __init__(
        self,
        kernel: Matern | Variogram,
        points: ClusterTree,
        levels: ndarray,
        neighbours: int,
        ridge: ndarray,
        threads: int,
        /,
    ) -> None: ...
    @property
    def least_variance(self) -> float: ...
    def log_determinant(self) -> float: ...
    def innovations(self, x: ndarray, threads: int, /) -> ndarray: ...
    def apply(self, x: ndarray, threads: int, /) -> ndarray: ...

PRIOR_FREEDOM: float
STEEPEST_STEP: float
DAMPING: float
LARGEST_LOG: float

class Scores:
    jacobian: ndarray
    residuals: ndarray
    def __init__(
        self,
        mean: ndarray,
        variance: ndarray,
        energy: ndarray,
        counts: ndarray,
        values: ndarray,
        noise: ndarray,
        nets: ndarray,
        scales: int,
        ridge: float,
        /,
    ) -> None: ...

def admissible(logs: ndarray, /) -> ndarray: ...
def prior_precision(scales: int, /) -> ndarray: ...
def chain_rule(size: int, changes: ndarray, /) -> ndarray: ...
def maximise(
    logs: ndarray,
    score: Callable[[ndarray, ndarray, int, bool], Scores],
    shape: bool,
    noise: bool,
    changes: ndarray,
    largest: float,
    starts_on_quarter: bool,
    most_steps: int,
    is_patient: bool,
    /,
) -> tuple[ndarray, ndarray, ndarray]: ...
def local_kriging(
    variogram: Variogram,
    points: ndarray,
    values: ndarray,
    variances: ndarray,
    nugget: float,
    ridge: float,
    targets: ndarray,
    members: ndarray,
    derivatives: int,
    weights: bool,
    threads: int,
    /,
) -> tuple[ndarray, ndarray, ndarray, ndarray, ndarray]: ...
def faded_members(
    ranking: Ranking,
    first_radius: float,
    limits: ndarray,
    per_search: int,
    fringe: float,
    targets: ndarray,
    threads: int,
    /,
) -> tuple[ndarray, ndarray]: ...
def faded_kriging(
    variogram: Variogram,
    points: ndarray,
    values: ndarray,
    variances: ndarray,
    ridge: float,
    targets: ndarray,
    members: ndarray,
    shares: ndarray,
    energy_shares: ndarray,
    others: ndarray,
    threads: int,
    /,
) -> ndarray: ...
def level_off(
    borders: ndarray,
    points: ndarray,
    values: ndarray,
    reach: float,
    targets: ndarray,
    map: ndarray,
    slopes: ndarray,
    threads: int,
    /,
) -> None: ...
def block_kriging(
    variogram: Variogram,
    points: ndarray,
    values: ndarray,
    variances: ndarray,
    ridge: float,
    damping: ndarray,
    node_weights: ndarray,
    nodes: ndarray,
    members: ndarray,
    threads: int,
    /,
) -> tuple[ndarray, ndarray]: ...
def propagate_back(earlier: ndarray, weights: ndarray, factors: ndarray, /) -> None: ...
def propagate(earlier: ndarray, weights: ndarray, draws: ndarray, threads: int, /) -> None: ...

class LatticeSum:
    def __init__(
        self,
        variogram: Variogram,
        sources: ndarray,
        weights: ndarray,
        tolerance_and_crowding: tuple[float, float],
        threads: int,
        /,
    ) -> None: ...
    @property
    def sources(self) -> ndarray: ...
    @property
    def weights(self) -> ndarray: ...
    def partial(self, targets: ndarray, scales: int, threads: int, /) -> ndarray: ...
    def gradient(self, targets: ndarray, threads: int, /) -> ndarray: ...

class LatticeMatrix:
    def __init__(
        self,
        variogram: Variogram,
        points: ndarray,
        ridge: ndarray,
        tolerance_and_crowding: tuple[float, float],
        threads: int,
        /,
    ) -> None: ...
    @property
    def nnz(self) -> int: ...
    def into_sum(self, weights: ndarray, threads: int, /) -> LatticeSum: ...
    def multiply(self, x: ndarray, threads: int, /) -> ndarray: ...

def outside_span(columns: ndarray, free: ndarray, /) -> ndarray: ...
def scaled_spectra(design: ndarray, sizes: ndarray, threads: int, /) -> tuple[ndarray, ndarray]: ...
def layer_potential(
    nodes: ndarray,
    segments: ndarray,
    densities: ndarray,
    blur: float,
    targets: ndarray,
    slopes: bool,
    threads: int,
    /,
) -> ndarray: ...
def triangulate(
    points: ndarray, segments: ndarray, most_splits: int, /
) -> tuple[ndarray, ndarray, ndarray, ndarray, ndarray]: ...

class TriangleFinder:
    def __init__(self, vertices: ndarray, triangles: ndarray, threads: int, /) -> None: ...
    def __call__(self, targets: ndarray, threads: int, /) -> tuple[ndarray, ndarray]: ...

def lay_patches(
    ranking: Ranking, candidates: ndarray, limits: ndarray, counts: ndarray, threads: int, /
) -> tuple[ndarray, ndarray]: ...
def stretch_likelihoods(
    variogram: Variogram,
    points: ndarray,
    values: ndarray,
    variances: ndarray,
    ridge: float,
    centres: ndarray,
    members: ndarray,
    stretches: ndarray,
    chosen: ndarray,
    weights: ndarray,
    threads: int,
    /,
) -> ndarray: ...

class Patches:
    def __init__(
        self,
        variogram: Variogram,
        points: ndarray,
        values: ndarray,
        variances: ndarray,
        ridge: float,
        centres: ndarray,
        radii: ndarray,
        members: ndarray,
        stretches: ndarray,
        chosen: ndarray,
        shares: ndarray,
        threads: int,
        /,
    ) -> None: ...
    def blend(self, of_patches: ndarray, targets: ndarray, threads: int, /) -> ndarray: ...
    def __call__(self, targets: ndarray, with_slopes: bool, threads: int, /) -> ndarray: ...

class Measurements:
    def __init__(self, points: ndarray, starts: ndarray, jets: ndarray, /) -> None: ...

def sloped_trials(
    variogram: Variogram,
    data: Measurements,
    values: ndarray,
    noise: ndarray,
    free: ndarray,
    sites: ndarray,
    members: ndarray,
    differentiates: bool,
    threads: int,
    /,
) -> tuple[ndarray, ndarray, ndarray, ndarray]: ...
def sloped_kriging(
    variogram: Variogram,
    data: Measurements,
    values: ndarray,
    noise: ndarray,
    targets: ndarray,
    members: ndarray,
    shares: ndarray,
    threads: int,
    /,
) -> ndarray: ...

class SlopedFactor:
    def __init__(
        self,
        variogram: Variogram,
        data: Measurements,
        noise: ndarray,
        members: ndarray,
        threads: int,
        /,
    ) -> None: ...
    def to_sparse(self) -> tuple[ndarray, ndarray, ndarray]: ...
    def innovations(self, x: ndarray, threads: int, /) -> ndarray: ...
    def apply(self, x: ndarray, threads: int, /) -> ndarray: ...

class SlopedMatrix:
    def __init__(
        self,
        variogram: Variogram,
        data: Measurements,
        noise: ndarray,
        tolerance_and_crowding: tuple[float, float],
        threads: int,
        /,
    ) -> None: ...
    @property
    def nnz(self) -> int: ...
    def site_weights(self, x: ndarray, /) -> ndarray: ...
    def multiply(self, x: ndarray, threads: int, /) -> ndarray: ...

class DipoleSum:
    def __init__(
        self,
        variogram: Variogram,
        sources: ndarray,
        weights: ndarray,
        tolerance_and_crowding: tuple[float, float],
        threads: int,
        /,
    ) -> None: ...
    @property
    def sources(self) -> ndarray: ...
    @property
    def weights(self) -> ndarray: ...
    def partial(self, targets: ndarray, scales: int, threads: int, /) -> ndarray: ...
    def gradient(self, targets: ndarray, threads: int, /) -> ndarray: ...
