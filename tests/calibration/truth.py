"""A design, and samples from it by dense algebra.

yₜ = λWyₜ + τyₜ₋₁ + ηWyₜ₋₁ + β(aₜ − bₜ) + θW(aₜ − bₜ) + αᵢ + γₜ + uₜ,   uₜ = ρWuₜ + εₜ
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import inv_boxcox

import skspatial_bc
from skspatial_bc.weights import PeriodWeights
from tests.calibration.maps import map_of
from tests.dense_ragged import drifting

BURN_IN, N_BOOT = 50, 199
LEVEL = 8  # keeps a Box-Cox response positive
EVENT = 10  # the base period of an event study


@dataclass
class Design:
    """A model with its `options`, and a truth that is as its summary assumes."""

    model: str
    map: str
    options: dict = field(default_factory=dict)
    is_easy: bool = False
    periods: int = 0
    """Those that are fitted. A cross-section has none."""
    slope: float = 1
    lag: float = 0
    error: float = 0
    own: float = 0
    across: float = 0
    has_effects: bool = True
    noise: str = "normal"
    """Or "heavy", "unequal", "grouped", "nearby" or "persistent"; of variance one."""
    is_weighted: bool = False
    """Whether each row's variance is one over a lognormal sample weight."""
    groups: tuple = ()
    """The number of units in each. They are runs of units, unless `are_scattered`."""
    are_scattered: bool = False
    dummies: bool = False
    treated: int = 0
    """So many units have an event study without any effect."""
    policy: float = 0
    """The coefficient of a policy in half the units and periods, and of a logarithm."""
    n_instruments: int = 2
    relevance: float | None = None
    """The weight of each of the instruments in b, which is then endogenous."""
    missing: float = 0
    """The share of y that is missing, at random."""
    absent: float = 0
    """The share of cells that lack y and X, at random."""
    late: int = 0
    """So many units lack y and X in the first half of the periods."""
    by_period: bool = False
    """Whether the links' strengths change by period, as `PeriodWeights`."""
    power: float | None = None
    """That of a Box-Cox transform, which y has then undone."""
    rival: str = ""
    """A model to test this one against: one that holds OLS, or one on other weights."""

    @cached_property
    def W(self):
        return map_of(self.map, self.options.get("standardize", "row"))[1]

    @cached_property
    def places(self):
        return map_of(self.map, "row")[0]

    @cached_property
    def each_W(self):
        """The weights of each period in a sample's table."""
        count = max(self.periods, 1) + ("dynamic" in self.options)
        if not self.by_period:
            return [self.W] * count
        return drifting(self.W, count, np.random.default_rng(0))

    def inverse(self, coef, period=-1):
        return np.linalg.inv(np.eye(len(self.W)) - coef * self.each_W[period])

    @cached_property
    def spread(self):
        """That of the last period, as is the `step`."""
        return self.inverse(self.lag)

    @cached_property
    def step(self):
        recalled = self.own * np.eye(len(self.W)) + self.across * self.each_W[-1]
        return self.spread @ recalled

    @cached_property
    def colour(self):
        """From independent innovations to disturbances."""
        if self.noise == "nearby":  # which are related up to √8 cells apart
            near = 1.0 * (cdist(self.places, self.places) < 1.5)
            return near / np.linalg.norm(near, axis=1, keepdims=True)
        if self.model == "SMA":
            return np.eye(len(self.W)) - self.error * self.W
        return self.inverse(self.error)

    @cached_property
    def group(self):
        runs = np.repeat(np.arange(len(self.groups)), self.groups)
        return (
            np.random.default_rng(0).permutation(runs) if self.are_scattered else runs
        )

    @property
    def is_common_factor(self):
        """Whether a lag with Durbin terms is fitted to an error model."""
        return bool(self.options.get("durbin") and self.error)

    @property
    def parameters(self):
        """The true value of each parameter that a summary may show."""
        values = {"a": self.slope, "b": -self.slope, "lag_coef": self.lag}
        values |= {"intercept": 1, "W:a": 0, "error_coef": self.error, "sigma2": 1}
        values |= {"time_lag_coef": self.own, "space_time_coef": self.across}
        values |= {"variance_coef[a]": 0, "log_effect_ratio": 0}
        if self.power is not None:
            values |= {"power": self.power, "intercept": LEVEL + 1}
        if self.is_common_factor:
            values |= {"lag_coef": self.error, "W:a": -self.error * self.slope}
            del values["intercept"]
        if self.noise == "persistent" or (self.noise == "grouped" and self.periods):
            del values["sigma2"]  # of which unit effects take a part
        return values | dict.fromkeys(self.leads[:1], 0)

    @property
    def leads(self):
        """The terms of the periods before the event."""
        return [f"event{t}" for t in range(EVENT) if self.treated]

    def effects(self, horizon=0):
        """How y moves at each unit, with a lasting change of a at each."""
        if horizon == "long":
            rest = np.eye(len(self.W)) - self.step
            return self.slope * np.linalg.solve(rest, self.spread)
        if self.by_period and not horizon:
            fitted = range(-self.periods, 0)
            return self.slope * np.mean([self.inverse(self.lag, t) for t in fitted], 0)
        powers = (np.linalg.matrix_power(self.step, j) for j in range(horizon + 1))
        return self.slope * sum(powers) @ self.spread

    def changes(self):
        """How y moves at each unit, if a rises by one at the first."""
        return self.slope * self.spread[:, 0]

    def some_number(self, table, row=0):
        """A whole number that varies between samples, and says nothing of y."""
        return int(1e6 * abs(table.a.iloc[row]))

    @cached_property
    def has_long_run(self):
        return np.abs(np.linalg.eigvals(self.step)).max() < 0.999

    def labelled(self, links):
        units = [f"u{i}" for i in range(len(links))]
        return pd.DataFrame(links, units, units)

    def estimator(self, model=None, **others):
        terms = ["a", "b"] + ["C(group)"] * self.dummies
        terms += ["treated:after", "np.log(income)"] * bool(self.policy)
        terms += [
            f"event{t}" for t in range(self.periods) if self.treated and t != EVENT
        ]
        options = {"formula": "y ~ " + " + ".join(terms)} | self.options | others
        if self.relevance is not None:
            options |= {
                "endogenous": ["b"],
                "instruments": [f"z{j}" for j in range(self.n_instruments)],
            }
        if self.by_period:
            each = dict(enumerate(map(self.labelled, self.each_W)))
            options = {"w": PeriodWeights(each)} | options
        if self.power is None:
            options = {"w": self.labelled(self.W)} | options
        return getattr(skspatial_bc, model or self.model)(**options)

    def _innovations(self, rng, shape, a):
        if self.noise == "heavy":
            return rng.standard_t(5, shape) / np.sqrt(5 / 3)
        noise = rng.normal(size=shape)
        if self.noise == "unequal":
            variances = np.exp(a[-1] * 0.7) * np.count_nonzero(self.W, axis=1)
            return noise * np.sqrt(variances / variances.mean())
        if self.noise == "grouped":
            shared = rng.normal(size=len(self.groups))[self.group]
            return np.sqrt(0.7) * noise + np.sqrt(0.3) * shared
        for t in range(1, len(noise)) if self.noise == "persistent" else ():
            noise[t] = 0.6 * noise[t - 1] + 0.8 * noise[t]
        return noise

    def sample(self, rng, weight_of_b=1):
        """A table by unit, or by unit and period."""
        is_dynamic, n = "dynamic" in self.options, len(self.W)
        kept = max(self.periods, 1) + is_dynamic
        shape = kept + BURN_IN * is_dynamic, n
        a, b, *z = rng.normal(size=(2 + self.n_instruments, *shape))
        if self.noise in ("grouped", "nearby", "persistent"):
            # Related errors matter only beside a regressor that is related too.
            a = self._innovations(rng, shape, a) @ self.colour.T
        if self.periods and not is_dynamic:
            b = b + 2 * rng.normal(size=n)  # real regressors differ most between units
        noise = self._innovations(rng, shape, a)
        if self.relevance is not None:
            b = self.relevance * sum(z) + 0.6 * noise + 0.8 * b
        weights = rng.lognormal(0, 0.7, shape) if self.is_weighted else np.ones(shape)
        noise = noise / np.sqrt(weights)
        periods = np.arange(kept - len(a), kept).clip(0)
        disturbances = noise @ self.colour.T
        for t, period in enumerate(periods) if self.by_period else ():
            disturbances[t] = self.inverse(self.error, period) @ noise[t]
        added = self.slope * (a - weight_of_b * b) + disturbances
        further = {}
        if self.policy:
            after, treated = np.indices(shape)
            further = {"after": after >= kept // 2, "treated": treated % 2 == 0}
            further["income"] = np.exp(z[0])
            added += self.policy * (further["after"] * further["treated"] + z[0])
        effects = self.options.get("effects") if self.has_effects else None
        added += 1 * (effects not in ("unit", "both"))
        if effects in ("unit", "both", "random"):
            added += (1 - self.own) * rng.normal(size=n)
        y = np.zeros(shape)
        for t, period in enumerate(periods):
            spread = self.inverse(self.lag, period) if self.by_period else self.spread
            before = self.each_W[max(period - 1, 0)] @ y[t - 1]
            y[t] = spread @ (self.own * y[t - 1] + self.across * before + added[t])
        if self.power is not None:
            y = inv_boxcox(y + LEVEL, self.power)
        if self.missing:
            y[rng.random(shape) < self.missing] = np.nan
        if self.absent or self.late:
            is_absent = rng.random(shape) < self.absent
            is_absent[: -(kept // 2), rng.permutation(n)[: self.late]] = True
            is_absent[[-kept, -1], 0] = False  # which the statistics use
            y[is_absent] = np.nan
            a[:-1][is_absent[:-1]] = np.nan  # a forecast needs the last period's X
        columns = {"y": y, "a": a, "b": b} | {f"z{j}": x for j, x in enumerate(z)}
        columns |= further
        columns |= {"weight": weights} if self.is_weighted else {}
        table = pd.DataFrame({name: x[-kept:].ravel() for name, x in columns.items()})
        period, unit = np.divmod(np.arange(len(table)), n)
        table["unit"] = [f"u{i}" for i in unit]
        for t in range(self.periods) if self.treated else ():
            table[f"event{t}"] = (unit < self.treated) & (period == t)
        table[["east", "north"]] = self.places[unit]
        table["group"] = self.group[unit] if self.groups else unit
        keys = ["unit", "period"] if self.periods else ["unit"]
        return table.assign(period=period).set_index(keys)

    def weights_of(self, table):
        """The keyword that gives these rows their sample weights, if they have any."""
        return {"sample_weight": table.weight} if self.is_weighted else {}

    def fit(self, table, rng):
        """Corrected, wherever the model has a correction."""
        model = self.estimator().fit(table, **self.weights_of(table))
        is_dependent = not isinstance(self.options.get("cov_type", ""), str)
        is_by_scores = "dynamic" in self.options or not hasattr(model, "loglik_")
        is_by_scores &= self.model != "GMSARAR"
        if is_by_scores or (is_dependent and self.model != "OLS"):
            return model
        return model.bias_correct(n_boot=N_BOOT, random_state=rng)
