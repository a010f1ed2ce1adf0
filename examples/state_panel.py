"""Does public capital raise output? 48 US states in 17 years, with both effects."""

from skspatial_bc import OLS, SAR, SEM, summary_table
from skspatial_bc.datasets import load_produc

data = load_produc()
tests = (
    OLS(w=data.w, effects="unit")
    .fit(data.X, data.y)
    .diagnostics()
    .dropna(subset="p_value")
)
print(tests[["statistic", "p_value"]].round(3), end="\n\n")

# The errors persist from year to year, so only the robust errors can be trusted.
options = {"effects": "both", "bias_order": 2, "random_state": 0}
models = {
    "Lag": SAR(w=data.w, **options),
    "Lag, robust": SAR(w=data.w, robust=True, **options),
    "Error, robust": SEM(w=data.w, robust=True, **options),
}
print(
    summary_table({name: model.fit(data.X, data.y) for name, model in models.items()})
)

lag = models["Lag, robust"]
print(lag.impacts()[["direct", "indirect", "total", "total_std_error"]].round(3))
print(lag.unit_effects_.nlargest(3).round(3))
