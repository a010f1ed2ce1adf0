"""The data behind a draw, as plain numbers: what is true, however it is written."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from tests.combinations import dense_weights
from tests.combinations.options import FIXED, MATRICES, RULES, WITH_LAG

N_NEW, N_AHEAD = 6, 2


class Study:
    """`cells` has a row for each unit in each period, period by period.

    Under a rule in a cross-section, the last rows are new places, which no fit sees.
    A dynamic panel has those in its last periods, and in its first has y alone.
    The draw's options read as attributes.
    """

    def __init__(self, draw):
        self.draw, self._rng = draw, np.random.default_rng(draw.seed)
        sides = (10, 6) if draw.estimator == "GMSARAR" else (7, 4)
        self.side = sides[bool(draw.effects)]
        self.n_units = self.side**2
        self.n_periods = 6 + N_AHEAD if draw.dynamic else 4 if draw.effects else 1
        self.has_rule, self.has_matrix = draw.w in RULES, draw.w in MATRICES
        self.lends_rows = self.has_matrix or (self.has_rule and bool(draw.effects))
        self.lends_rows |= bool(draw.dynamic)
        self.has_lag = draw.estimator in WITH_LAG
        self.has_fixed_effects = draw.effects in FIXED
        self.is_weighted = draw.sample_weight or draw.missing_y == "weight zero"
        self.is_partial = bool(draw.holes or draw.missing_y)
        is_cut = draw.unobserved == "drop" or draw.estimator == "GMSARAR"
        # Whether the fit's map has a response at every unit.
        self.is_whole = not self.is_partial or not (
            draw.effects or (self.has_matrix and not is_cut)
        )
        self.n_new = N_NEW if self.has_rule and not draw.effects else 0
        # A lattice has many places equally near, and the dense version no rule for it.
        self.has_ties = draw.places == "lattice" and "nearest" in str(self.recipes)
        self.points = self._points()

    def __getattr__(self, name):
        return getattr(self.draw, name)

    @cached_property
    def _first_readings(self):
        """A station has two or three readings, and the new rows are further ones."""
        units = np.r_[np.arange(self.n_units), 12 + 5 * np.arange(self.n_new)]
        return np.minimum(units - units % 5 + 2 * (units % 5 > 1), self.n_units - 2)

    def _points(self):
        rng, count = self._rng, self.n_units
        points = rng.uniform(0, self.side, (count + self.n_new, 2))
        if self.places == "lattice":
            points[:count] = np.indices((self.side, self.side)).reshape(2, -1).T
        if self.places == "repeated":
            points[1 : count // 2 : 3] = points[0 : count // 2 - 1 : 3]
            points[count::2] = points[2 : 2 + len(points[count::2])]
        if self.places == "stations":
            points = points[self._first_readings]
        if self.islands:
            points[count - 2] = -4 * self.side
        if self.metric == "haversine":
            points += [10, 45]
        return points.astype(np.float32).astype(float)  # so that float32 moves no link

    @cached_property
    def cells(self):
        return self._without_y.assign(y=self._response(self._without_y))

    @cached_property
    def _without_y(self):
        rng, n_map = self._rng, self.n_units * self.n_periods
        count = n_map + self.n_new
        period, unit = np.divmod(np.arange(count), self.n_units + self.n_new)
        east, north = self.points[unit].T
        z = rng.normal(size=count)
        across = self.column == "groups across units"
        cells = pd.DataFrame({"unit": unit, "period": period})
        cells = cells.assign(
            a=1 + 1.5 * np.sin(east / 2) + rng.normal(size=count),
            b=2 + z + 0.6 * rng.normal(size=count),
            z=z,
            zone=rng.permutation(count) % 3,
            group=(unit + 3 * period * across) // 2 % (self.n_units // 2),
            other=(unit * 7 + period) % 11,
            east=east,
            north=north,
            weight=np.exp(rng.normal(1, 0.5, count)) if self.sample_weight else 1.0,
        )
        if self.places == "stations" and not self.effects:
            for name in ("a", "b", "z", "zone"):  # so only y tells readings apart
                cells[name] = cells[name].to_numpy()[self._first_readings]
        # Each hole is at another unit, so that every effect can be estimated.
        n_holes = self.n_units // 10 + 2
        units = rng.permutation(self.n_units - 2)[: 2 * n_holes]
        first, last = (
            (1, self.n_periods - N_AHEAD) if self.dynamic else (0, self.n_periods)
        )
        holes = units + self.n_units * rng.integers(first, last, len(units))
        lacks_x = cells.index.isin(holes[:n_holes]) & bool(self.holes)
        lacks_y = cells.index.isin(holes[n_holes:]) & bool(self.missing_y)
        is_new = cells.index >= last * self.n_units
        return cells.assign(
            is_new=is_new,
            is_given=~is_new & ~(lacks_x & (self.holes == "absent rows")),
            has_x=~is_new & ~lacks_x & (period >= first),
            has_y=~is_new & ~lacks_x & ~lacks_y & (period >= first),
        )

    @cached_property
    def distances(self):
        return dense_weights.distances(self.points, self.metric)

    @cached_property
    def training_units(self):
        """Those that a rule sees."""
        return np.unique(self._without_y.unit[self._without_y.has_y])

    @cached_property
    def threshold(self):
        """One cell of a lattice; or enough to leave no island but the intended."""
        if self.places == "lattice" and self.metric == "euclidean":
            return 1.0
        units = self.training_units
        among = self.distances[np.ix_(units, units)]
        gaps = np.sort(among, axis=1)[:, 1]
        if self.places == "stations":  # whose own readings would be neighbours enough
            gaps = np.where(among > 0, among, np.inf).min(axis=1)
        threshold = 1.1 * np.sort(gaps)[-2 if self.islands else -1]
        # A pair within rounding of it counts as on it, but not for the dense version.
        while (np.abs(self.distances / threshold - 1) < 1e-4).any():
            threshold *= 1.001
        return threshold

    @cached_property
    def cutoff(self):
        return 150.0 if self.metric == "haversine" else 1.7

    @cached_property
    def recipes(self):
        """What makes each matrix of `w`, and each of the errors."""
        main = {None: [], "two matrices": ["matrix", "far"]}.get(self.w, [self.w])
        another = ["3 nearest" if self.has_rule else "directed"]
        error = {None: main, "another": another, "no matrix": []}[self.w_error]
        has_errors = self.estimator in ("SEM", "SMA", "SARAR", "GMSARAR")
        return main, error if has_errors else []

    def links(self, recipe):
        """Raw weights among all units. Under a rule they lead to training units."""
        if recipe in (*RULES, "3 nearest"):
            return dense_weights.by_rule(
                recipe, self.distances, self.training_units, self.threshold
            )
        return dense_weights.fixed(recipe, self.distances, self.islands)

    def standardized(self, recipe):
        return dense_weights.standardized(self.links(recipe), self.standardize)

    def links_by_period(self, recipe):
        """With `by_period`, the links of the first matrix vary in strength."""
        links, rng = self.links(recipe), np.random.default_rng(self.seed)
        spread = 0.5 * bool(self.by_period and recipe == "matrix")
        return links * np.exp(spread * rng.normal(size=(self.n_periods, *links.shape)))

    def on_cells(self, recipe):
        """The standardized weights of all periods."""
        if not self.by_period:
            return np.kron(np.eye(self.n_periods), self.standardized(recipe))
        links = block_diag(*self.links_by_period(recipe))
        return dense_weights.standardized(links, self.standardize)

    @property
    def moves_effects(self):
        return self.by_period and self.has_lag and self.effects in ("unit", "both")

    @cached_property
    def has_even_rows(self):
        """Whether each matrix of `w` has equal row sums, and no island once cut."""
        if self.has_matrix and self.is_partial and self.is_whole:
            among = np.ix_(self.training_units, self.training_units)
            if not all(self.links(x)[among].any(axis=1).all() for x in self.recipes[0]):
                return False
        units = self.training_units if self.has_rule else slice(None)
        sums = [self.standardized(one)[units].sum(axis=1) for one in self.recipes[0]]
        return all(np.ptp(one) < 1e-9 for one in sums)

    def _response(self, cells):
        rng, identity = self._rng, np.eye(len(cells))

        def spatial_filter(recipes, total):
            lags = list(map(self.on_cells, recipes))
            sizes = lags if self.by_period else map(self.standardized, recipes)
            shares = [total / len(recipes) / dense_weights.radius(W) for W in sizes]
            return identity - sum(map(np.multiply, shares, lags))

        noise = rng.gamma(6, size=len(cells)) / 6**0.5 - 6**0.5
        noise *= 0.5 * np.exp(0.15 * cells.a) / np.sqrt(cells.weight)
        errors = np.linalg.solve(spatial_filter(self.recipes[1], 0.3), noise)
        trend = cells.a - cells.b + 0.7 * cells.zone * self.category
        trend += 3 * self.fit_intercept
        if self.effects in ("unit", "both", "random"):
            trend += 0.7 * rng.normal(size=self.n_units)[cells.unit]
        if self.effects in ("time", "both"):
            trend += rng.normal(size=self.n_periods)[cells.period]
        lags = spatial_filter(self.recipes[0] if self.has_lag else [], 0.4)
        if self.dynamic:
            lags = lags - 0.3 * np.eye(len(cells), k=-self.n_units)
        y = np.linalg.solve(lags, trend + errors)
        return np.exp(y / 3) if self.estimator == "BoxCoxRegression" else y
