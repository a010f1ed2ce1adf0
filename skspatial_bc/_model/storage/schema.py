"""What a stored model holds: dictionaries, lists, arrays and scalars.

These keys are the format, and a change here needs a step in `upgrades`. The live
classes may change freely: `saving` and `loading` copy a field that has its key's name,
and translate any other.
Only constructor arguments and weights rules are stored as the objects that they are.
"""

from typing import Any, TypeAlias, TypedDict

import numpy as np

FORMAT = 4

# A label or a level: text, a number or None; or else a dictionary with its "kind", such
# as "timestamp", and its "parts", which are values again.
Value: TypeAlias = Any


class Level(TypedDict):
    """One level of a stored pandas index: its `values`, picked by `codes` if any."""

    values: np.ndarray | list[Value]
    codes: np.ndarray | None
    order: list[Value] | None
    """The categories in their order, if the level is an ordered categorical."""


class Labels(TypedDict):
    """A stored pandas index, with one or more levels."""

    levels: list[Level]
    names: list[Value]


class Matrix(TypedDict):
    """A stored, standardized weights matrix: its CSR arrays."""

    values: np.ndarray
    columns: np.ndarray
    starts: np.ndarray


class Dated(TypedDict):
    """Stored weights that change by period: one of the `matrices` for each."""

    periods: Labels
    matrices: list[Matrix]


class Layer(Matrix):
    """A stored weights matrix, and how it was built. With `dated`, it is their mean."""

    divisor: float
    rule: Any
    points: np.ndarray | None
    borrows_ids: bool
    is_raw: bool
    dated: Dated | None


class Panel(TypedDict):
    """A stored panel's size, periods and effects.

    Unit i in period t is stored as the cell t · n_units + i.
    """

    n_units: int
    periods: Labels
    times: np.ndarray | None
    effects: str


class Map(TypedDict):
    """The stored weights: `main` for the lag and Durbin terms, `error` for errors."""

    main: list[Layer]
    error: list[Layer]
    listed: list[bool]
    standardize: str | None
    ids: Labels | None
    panel: Panel | None


class Rows(TypedDict):
    """The training rows, in the order of the fit. `y` skips those that lack it.

    The user's weights are `weight_unit` times `weights`, to which all estimates refer.
    """

    features: np.ndarray
    y: np.ndarray
    classes: Labels | None
    lacks_y: np.ndarray | None
    weights: np.ndarray | None
    weight_unit: float
    labels: Labels | None
    groups: Labels | None
    taken: np.ndarray | None
    crs: str | None
    geometry_name: str | None


class LeftOut(TypedDict):
    """The stored rows that lack only y, and that the fit left out of its weights."""

    labels: Labels
    features: np.ndarray


class Match(TypedDict):
    """Each training row's position in the weights: its unit, or a panel's cell."""

    units: np.ndarray
    unit_labels: Labels | None
    note: str
    overruled_index: bool


class Columns(TypedDict):
    """The names of the features, and their roles by position."""

    names: list[str]
    source_names: list[str]
    response_name: str
    intercept: bool
    regressors: list[int]
    durbin: list[int]
    variance: list[int]
    endogenous: list[int]
    instruments: list[int]
    bases: list[int]
    sizes: list[int]
    pools_dummies: bool
    kept: np.ndarray


class Reach(TypedDict):
    """The stored settings of Conley's standard errors, and each row's coordinates."""

    places: np.ndarray
    cutoff: float
    metric: str
    kernel: str
    periods: int | None


class Variable(TypedDict):
    """A column of X that a formula reads: numbers, or positions in `levels`."""

    name: str
    values: np.ndarray
    levels: list[Value] | None
    is_ordered: bool


class Encoding(TypedDict):
    """One part of a stored formula: its code, its training data and its column sums."""

    code: str
    variables: list[Variable]
    n_rows: int
    totals: np.ndarray | None


class Formula(TypedDict):
    """A stored formula: both sides, other options' terms, and coordinate columns.

    In each `code`, __v3__, __k3__ and __b3__ stand for the fourth of the `symbols`.
    Without symbols, the code has the columns' own names. `lags` gives the raw column
    and the number of periods of each symbol that stands for earlier values.
    """

    symbols: list[str] | None
    lags: dict[str, tuple[str, int]]
    response: Encoding | None
    regressors: Encoding
    others: list[Encoding]
    coordinates: list[str]
    rows: np.ndarray | None
    """Each training row's position in the data of `regressors`; None if not stored."""


class History(TypedDict):
    """The stored units, periods and lagged columns of a model with lags in time.

    It covers the user's whole table, of which `is_used` marks the training rows. Unit i
    at time t is the cell t · len(units) + i. A row without either has the cell -1.
    """

    units: Labels
    periods: Labels
    times: np.ndarray
    cells: np.ndarray
    is_used: np.ndarray
    lead_in: np.ndarray
    columns: dict[str, tuple[np.ndarray, Labels]]
    """The cells in which each lagged column has a value, and those values."""
    dynamic: str | None
    y: np.ndarray | None


class Sample(TypedDict):
    """The stored training data: all that `fit` saw."""

    rows: Rows
    left_out: LeftOut | None
    history: History | None
    match: Match
    map: Map
    columns: Columns
    reach: Reach | None
    formula: Formula | None
    dropped: bool
    notes: list[str]


class Likelihood(TypedDict):
    """The options of a fit by likelihood."""

    cov_type: str
    robust: bool
    solver: str


class Moments(TypedDict):
    """The options of a fit by moments."""

    cov_type: str
    instrument_order: int
    transform_instruments: bool
    iterate: bool
    reestimate: bool


class Field(TypedDict):
    """The options of a fit by expectation propagation."""

    dependence: str


class Correction(TypedDict):
    """A bias correction. Its later covariances are drawn again from the `seed`."""

    order: int
    by_order: list[np.ndarray]
    covariances: list[np.ndarray]
    mc_error: np.ndarray
    linear_bias: np.ndarray | None
    fallback: str
    doubt: str
    n_refits: int
    noise: float | None
    is_automatic: bool
    joint_covariance: np.ndarray | None
    n_boot: int
    seed: int


class Fit(TypedDict):
    """A stored fit: the data, the options of one method, and the estimates."""

    sample: Sample
    likelihood: Likelihood | None
    moments: Moments | None
    field: Field | None
    estimates: np.ndarray
    """All parameters, uncorrected; empty where an earlier format did not hold them."""
    point: np.ndarray
    raw_scores: bool
    unties: bool
    keeps_degrees: bool
    loglik: float | None
    trend_noise: float
    warnings: list[str]
    correction: Correction | None


class Model(TypedDict):
    """A stored estimator. Its `attributes` are public, but for `_other_coords`."""

    format: int
    attributes: dict[str, Any]
    fit: Fit | None


class Selection(TypedDict):
    """A selector's stored outcome: tables by column, the tests' level, and notes."""

    results: dict[str, list[Any]]
    p_values: dict[str, list[float]]
    level: float
    notes: list[str]


class Selector(TypedDict):
    """A stored model selector. Its `attributes` have public names."""

    format: int
    attributes: dict[str, Any]
    selection: Selection | None
