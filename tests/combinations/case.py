"""A study as a user would pass it: a model, a table and the arguments of `fit`."""

import pickle
from functools import cached_property

import geopandas
import numpy as np
import pandas as pd
import polars
import pyarrow
from libpysal.graph import Graph
from libpysal.weights import full2W
from scipy import sparse

from skspatial_bc.covariance import Clustered, Conley
from skspatial_bc.weights import DistanceWeights, KNNWeights, PeriodWeights
from tests.combinations import spellings
from tests.combinations.dense_weights import standardized
from tests.combinations.options import PARAMETERS, TABLE
from tests.combinations.spellings import quoted


def in_other_crs(X):
    return X.to_crs(3857 if X.crs.is_geographic else 4326)


class Case:
    """A study under some of the `changes` of `invariance.CHANGES`."""

    def __init__(self, study, changes=()):
        self.study, self.changes = study, set(changes)
        self.names = dict(zip(spellings.COLUMNS, spellings.COLUMNS, strict=True))
        self.form, self.extra = self.trial("table"), self.trial("extra_column")
        if "names" in changes:
            self.names = spellings.names(study.names, self._rng())
        self.y_unit = self.amount("unit of y", 1e-4)
        self.y_origin = self.amount("origin of y", 100, 0) * self.y_unit
        is_plane = study.metric != "haversine"
        self.map_unit = self.amount("coordinates", 0.1) if is_plane else 1
        self.has_geometry = study.coords == "geometry"
        self.has_ids = study.ids == "argument" or self.form in TABLE["table"][1:4]

    def _rng(self):
        return np.random.default_rng(self.study.seed)

    def trial(self, option):
        """Its drawn value, if it is among the changes."""
        return self.study.draw[option] if option in self.changes else None

    def amount(self, change, changed, plain=1):
        return changed if change in self.changes else plain

    # The columns.

    @cached_property
    def zones(self):
        """The levels that get a dummy."""
        levels = [1, 2, 0] if "base level" in self.changes else [0, 1, 2]
        if self.study.formula and not self.study.fit_intercept:
            return levels
        return levels[1:] + levels[: self.extra == "all dummies"]

    @cached_property
    def columns(self):
        """Those of X, in its order."""
        study, columns = self.study, ["a", "b"]
        if study.category:
            columns += ["zone"] if study.formula else [f"zone{j}" for j in self.zones]
        columns += ["z"] * bool(study.instruments)
        columns += ["group"] * (study.cov_type == "Clustered")
        columns += ["other"] * (study.column == "two ways")
        if (study.has_rule or study.cov_type == "Conley") and not self.has_geometry:
            columns += ["east", "north"]
        columns += ["y"] * (study.formula in ("dot", "transforms"))
        if "column order" in self.changes:
            columns.reverse()
        return columns + ["extra"] * (self.extra not in (None, "all dummies"))

    @cached_property
    def variables(self):
        return [x for x in self.columns if x in ("a", "b", "extra") or "zone" in x]

    @cached_property
    def regressors(self):
        """The plain names of the first coefficients."""
        dummies = [f"zone{j}" for j in self.zones]
        return [x for one in self.variables for x in {"zone": dummies}.get(one, [one])]

    def name(self, column):
        """What an option calls a column."""
        if self.form == "array":
            return self.columns.index(column)
        return self.names.get(column, column)

    def term(self, column):
        """The same, for options that take a formula's terms."""
        study = self.study
        if study.formula == "transforms" and column in ("a", "b"):
            return f"scale({quoted(self.names[column])})"
        if study.formula == "arithmetic" and column == "a":
            return f"I({quoted(self.names['a'])} - {quoted(self.names['b'])})"
        return None

    # The model.

    def formula(self):
        terms = [self.term(x) or quoted(self.names[x]) for x in self.variables]
        right = "." if self.study.formula == "dot" else " + ".join(terms)
        return f"{quoted(self.names['y']) if 'y' in self.columns else ''} ~ {right}"

    def place_options(self):
        coords = None
        if not self.has_geometry:
            coords = [self.name("east"), self.name("north")]
            if self.trial("slip") == "coordinates swapped":
                coords.reverse()
        return {"coords": coords, "metric": self.study.metric or "euclidean"}

    def weights(self, recipe):
        study = self.study
        if "nearest" in recipe:
            k, power = 3 if "3" in recipe else 4, int("by distance" in recipe)
            return KNNWeights(k, **self.place_options(), power=power)
        if recipe == "band":
            threshold = study.threshold * self.map_unit
            return DistanceWeights(threshold, **self.place_options())
        if recipe == "decay":
            return DistanceWeights(power=1, **self.place_options())
        if study.by_period and recipe == "matrix":
            each = map(self.fixed_weights, study.links_by_period(recipe))
            return PeriodWeights(dict(zip(self.period_keys, each, strict=True)))
        return self.fixed_weights(study.links(recipe))

    def fixed_weights(self, links):
        study, links = self.study, links * self.amount("scale of W", 0.02)
        if "five decimals" in self.changes:
            links = standardized(links, "row").round(5)
        elif "float32" in self.changes:
            links = links.astype(np.float32)
        if self.trial("slip") == "stacked weights":
            return np.kron(links, np.eye(study.n_periods))
        return self.as_object(links)

    def as_object(self, links):
        form, ids = self.trial("weights_as"), list(self.unit_keys[: len(links)])
        if form == "W":
            return full2W(links, ids, silence_warnings=True)
        if form == "Graph":
            # Older libpysal loses an island, unless it has a zero link to itself.
            cells = np.nonzero((links != 0) | np.diag(~links.any(axis=1)))
            return Graph.from_sparse(sparse.coo_array((links[cells], cells)), ids)
        if self.study.ids == "positions":
            return sparse.csc_matrix(links) if form else links
        labels = self.unit_keys[: len(links)]
        return pd.DataFrame(links, labels, labels)

    def model(self, **others):
        study = self.study
        options = {name: study.draw[name] for name in PARAMETERS if name in study.draw}
        main = list(map(self.weights, study.recipes[0]))
        if "w" in options:
            options["w"] = main if len(main) > 1 else main[0] if main else None
        if study.w_error:
            error = list(map(self.weights, study.recipes[1]))
            options["w_error"] = error[0] if error else []
        for name in ("durbin", "variance_features", "endogenous", "instruments"):
            if isinstance(column := options.get(name), str):
                options[name] = [self.term(column) or self.name(column)]
        if "five decimals" in self.changes:
            options["standardize"] = None
        if study.formula:
            options["formula"] = self.formula()
        if study.cov_type == "default":
            del options["cov_type"]
        elif study.hc:
            options["cov_type"] = study.hc
        elif study.cov_type == "Clustered":
            ways = [self.name(x) for x in ("group", "other") if x in self.columns]
            options["cov_type"] = Clustered(ways if ways[1:] else ways[0])
        elif study.cov_type == "Conley":
            cutoff, places = study.cutoff * self.map_unit, self.place_options()
            options["cov_type"] = Conley(
                cutoff, kernel=study.kernel, periods=study.span, **places
            )
        return study.kind(**options | others)

    # The rows.

    @cached_property
    def unit_keys(self):
        count = len(self.study.points)
        if self.study.ids == "positions":
            return pd.RangeIndex(count)
        family = self.trial("key_type")
        if self.study.effects and family == "dates":  # which are taken for periods
            family = None
        return spellings.keys(family, count)

    @cached_property
    def period_keys(self):
        family = self.trial("periods")
        is_lost = family == "Periods" and self.form == "polars"
        if is_lost or self.trial("slip") == "later form":
            family = "dates"
        return spellings.periods(family, self.study.n_periods)

    def in_order(self, cells):
        if self.trial("slip") == "stacked weights":
            return cells.sort_values(["unit", "period"])
        if "row order" in self.changes:
            return cells.iloc[self._rng().permutation(len(cells))]
        return cells

    @cached_property
    def given(self):
        """The cells that `fit` gets, with their holes."""
        study, cells = self.study, self.study.cells
        lacks_y = cells.has_x & ~cells.has_y
        cells = cells.assign(
            a=cells.a.where(cells.has_x),
            y=cells.y.mask(lacks_y & (study.missing_y == "NaN")),
            weight=cells.weight.mask(lacks_y & (study.missing_y == "weight zero"), 0),
        )
        return self.in_order(cells[cells.is_given])

    def labels(self, cells):
        units = self.unit_keys[cells.unit.to_numpy()]
        if not self.study.effects:
            return units
        periods = self.period_keys[cells.period.to_numpy()]
        return pd.MultiIndex.from_arrays([units, periods])

    def raw(self, cells):
        """Every column, in this case's units."""
        study, is_arithmetic = self.study, self.study.formula == "arithmetic"
        a, b, y, z, east, north, weight, zone, group = (
            cells[name].to_numpy()
            for name in ("a", "b", "y", "z", "east", "north", "weight", "zone", "group")
        )
        ones = b / (b + 9) + 9 / (b + 9)
        origin, unit = self.amount("origin of X", 500, 0), self.amount("unit of X", 1e7)
        b = (b + origin) * (unit if is_arithmetic else 1)
        a = (a - origin) * unit + b * is_arithmetic
        east = east * self.map_unit + self.amount("coordinates", 166, 0)
        extras = {
            "constant": 0 * b + 0.1,
            "sum": a + b * (not study.endogenous),
            "absorbed": np.sin(
                cells["period" if study.effects == "time" else "unit"].to_numpy()
            ),
        }
        numbers = {
            "a": a,
            "b": b,
            "z": z,
            "y": y * self.y_unit + self.y_origin,
            "east": (east + 180) % 360 - 180 if study.metric == "haversine" else east,
            "north": north * self.map_unit,
            "weight": weight * self.amount("scale of the sample weights", 1e7),
            "extra": extras.get(self.extra, ones),
            **{f"zone{j}": zone == j for j in range(3)},
        }
        precision = self.amount("float32", np.float32, float)
        columns = {name: values.astype(precision) for name, values in numbers.items()}
        is_array = "array" in str(self.form)
        columns["group"] = group if is_array else self.group_keys[group]
        columns["other"] = cells.other.to_numpy()
        columns["zone"] = self.levels[(zone - self.amount("base level", 1, 0)) % 3]
        return columns

    @cached_property
    def group_keys(self):
        return spellings.keys(self.trial("key_type"), self.study.n_units).array

    @cached_property
    def levels(self):
        is_declared = self.trial("key_type") == "categories"
        return spellings.keys("categories" if is_declared else None, 3).array

    def table(self, cells, later=False):
        """X, and the `ids=` that go with it."""
        study, raw, labels = self.study, self.raw(cells), self.labels(cells)
        X = pd.DataFrame({self.names.get(x, x): raw[x] for x in self.columns})
        if self.has_geometry:
            points = geopandas.points_from_xy(raw["east"], raw["north"])
            crs = 4326 if study.metric == "haversine" else 3857
            X = geopandas.GeoDataFrame(X, geometry=points, crs=crs)
        if later and self.trial("slip") == "later form":
            if self.has_geometry:
                X = in_other_crs(X)
            else:
                labels = labels.set_levels(labels.levels[1].tz_localize("UTC"), level=1)
        is_array = self.form == "array" or (later and "array" in str(self.form))
        if not (self.has_ids or is_array):
            return X.set_axis(labels), {}
        ids = labels.to_frame(index=False).rename(columns=str)
        if self.form in ("polars", "pyarrow"):
            return self._converted(X), {"ids": self._converted(ids)}
        return X.to_numpy() if is_array else X, {"ids": ids.squeeze(axis=1)}

    def _converted(self, frame):
        if self.form == "pyarrow":
            return pyarrow.Table.from_pandas(frame, preserve_index=False)
        orders = {
            name: polars.Enum(column.cat.categories.tolist())
            for name, column in frame.select_dtypes("category").items()
        }
        return polars.from_pandas(frame).cast(orders)

    def arguments(self, cells=None):
        """X, y and the other arguments of `fit`."""
        cells = self.given if cells is None else cells
        (X, others), raw = self.table(cells), self.raw(cells)
        y = raw["y"] if self.has_ids else pd.Series(raw["y"], X.index)
        if self.study.is_weighted:
            others["sample_weight"] = raw["weight"]
        if self.trial("slip") == "y reordered":
            X = X.set_axis(self.labels(cells))
            y, others["ids"] = pd.Series(raw["y"], X.index)[::-1], X.index
        return X, None if "y" in self.columns else y, others

    def fit(self, cells=None, **options):
        X, y, others = self.arguments(cells)
        order = self.study.bias_order
        if order and "corrected later" in self.changes:
            model = self.model(bias_order=None, n_jobs=None).fit(X, y, **others)
            model.bias_correct(order)
        else:
            model = self.model(**options).fit(X, y, **others)
        return pickle.loads(pickle.dumps(model)) if "pickle" in self.changes else model
