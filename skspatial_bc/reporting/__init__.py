"""Tables of several models, and plots as scikit-learn Display classes."""

from skspatial_bc.reporting.interval_plots import CoefficientDisplay, ImpactsDisplay
from skspatial_bc.reporting.map_plot import MapDisplay
from skspatial_bc.reporting.model_plots import (
    MoranScatterDisplay,
    ProfileLikelihoodDisplay,
)
from skspatial_bc.reporting.selection_plots import (
    PValueMatrixDisplay,
    WeightsComparisonDisplay,
)
from skspatial_bc.reporting.table import summary_table

__all__ = [
    "CoefficientDisplay",
    "ImpactsDisplay",
    "MapDisplay",
    "MoranScatterDisplay",
    "PValueMatrixDisplay",
    "ProfileLikelihoodDisplay",
    "WeightsComparisonDisplay",
    "summary_table",
]
