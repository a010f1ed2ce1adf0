from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline

from skspatial_bc import GMSARAR, OLS, SAR, SARAR, reporting, summary_table
from skspatial_bc.model_selection import NonNestedSelector, compare_weights
from tests.support import ALL, build, table


@pytest.mark.filterwarnings("ignore:The expansion stops")
@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
@pytest.mark.parametrize("kind", ALL)
def test_a_summary_fits_80_columns(kind, scale, columbus):
    X = columbus.X.set_axis(
        ["median household income of the neighbourhood", "v"], axis=1
    )
    model = build(kind, columbus.w, bias_order=2, n_boot=50, random_state=0).fit(
        X, scale * columbus.y
    )
    text = str(model.summary())
    assert max(map(len, text.splitlines())) <= 80
    assert X.columns[0] in text


def test_what_a_summary_says(columbus):
    model = SAR(columbus.w, bias_order=2, random_state=0).fit(columbus.X, columbus.y)
    text, frame = str(model.summary()), table(model, alpha=0.1)
    for fact in (
        "CRIME",
        "-182.390",
        "374.781",
        "384.240",
        "232 links",
        "row-standardized",
        "0.4310",
        f"{model.lag_coef_:.4f}",
    ):
        assert fact in text
    assert list(frame) == [
        "estimate",
        "std_error",
        "statistic",
        "p_value",
        "ci_lower",
        "ci_upper",
    ]
    assert list(frame.index) == ["intercept", "INC", "HOVAL", "lag_coef", "sigma2"]
    assert_allclose(
        frame[["ci_lower", "ci_upper"]].T,
        stats.norm.interval(0.9, frame.estimate, frame.std_error),
    )
    assert_allclose(frame.std_error**2, np.diag(model.cov_params()))


def test_names_stay_text(columbus):
    X = columbus.X.set_axis(["<b>R&D_%", "[a]"], axis=1)
    model = SAR(columbus.w).fit(X, columbus.y)
    for report in (model.summary(), summary_table({"<i>&": model})):
        page = ElementTree.fromstring(report._repr_html_())
        assert "<b>R&D_%" in page.itertext()
        assert page.find(".//b") is page.find(".//i") is None
        assert r"\textless{}b\textgreater{}R\&D\_\%" in report.to_latex()
        assert "\n{[}a]" in report.to_latex()


def test_models_side_by_side_with_colliding_names(columbus):
    X = columbus.X.set_axis(["intercept", "lag_coef"], axis=1)
    models = {
        "OLS": OLS(),
        "SAR": make_pipeline(SAR(columbus.w)),
        "GM": GMSARAR(columbus.w),
    }
    report = summary_table(
        {name: model.fit(X, columbus.y) for name, model in models.items()}
    )
    frame = report.to_frame().xs("estimate", axis=1, level=1)
    assert list(frame.index) == [
        "intercept",
        "X:intercept",
        "X:lag_coef",
        "lag_coef",
        "error_coef",
        "sigma2",
    ]
    assert_allclose(frame["SAR"][:4], [45.079, -1.032, -0.266, 0.431], atol=1e-3)
    assert np.isnan(frame["OLS"]["lag_coef"])
    assert "0.431***" in str(report)
    assert "(0.118)" in str(report)


@pytest.fixture
def _figures():
    yield
    plt.close("all")


@pytest.mark.usefixtures("_figures")
@pytest.mark.parametrize("kind", [SAR, SARAR])
def test_plots_of_a_model(kind, columbus):
    model = kind(columbus.w, bias_order=2, random_state=0).fit(columbus.X, columbus.y)
    bars = reporting.CoefficientDisplay.from_estimator(model).ax_.containers
    assert_allclose(bars[1][0].get_xdata().astype(float), table(model).estimate[1:-1])
    profile = reporting.ProfileLikelihoodDisplay.from_estimator(model)
    assert np.nanmax(profile.values) == pytest.approx(0, abs=1e-8)
    assert profile.ax_.lines[-1].get_xdata()[0] == model.lag_coef_
    scatter = reporting.MoranScatterDisplay.from_estimator(
        OLS(columbus.w).fit(columbus.X, columbus.y)
    )
    assert scatter.slope == pytest.approx(0.2356384)
    with pytest.raises(ValueError, match="needs a likelihood"):
        profile.from_estimator(GMSARAR(columbus.w).fit(columbus.X, columbus.y))


@pytest.mark.usefixtures("_figures")
def test_plots_of_a_selection(columbus):
    weights, data = (
        {"$book$": columbus.w, "knn": columbus.knn},
        (columbus.X, columbus.y),
    )
    selector = NonNestedSelector(SAR(), {"w": list(weights.values())}, n_boot=0).fit(
        *data
    )
    texts = reporting.PValueMatrixDisplay.from_estimator(selector).ax_.texts
    assert texts[1].get_text() == f"{selector.p_values_.iloc[1, 0]:.3f}"
    display = reporting.WeightsComparisonDisplay.from_results(
        compare_weights(SAR(), weights, *data)
    )
    assert display.ax_.get_yticklabels()[1].get_text().startswith(r"\$book\$")
