"""Refusals of rows that cannot be matched to units. Each names its fix."""

import pandas as pd

from skspatial_bc.runtime.checks import listing

KEEP_LABELS = (
    "Use pandas objects indexed by the weights' ids (set_index), call "
    'set_output(transform="pandas") on any pipeline so that the index survives, '
    "or pass ids=."
)


def unlabelled(count: int, size: int) -> ValueError:
    return ValueError(
        f"X has {count} rows without labels, but the weights have {size} units, so "
        f"there is no telling which units the rows are. {KEEP_LABELS}"
    )


def made_up(count: int, size: int) -> ValueError:
    return ValueError(
        f"X has {count} rows labelled 0 to {count - 1}, which may not be those of the "
        f"weights' {size} units. A transformer or reset_index makes up exactly such "
        f"an index, so it is not trusted unless y carries it too. {KEEP_LABELS}"
    )


def unknown(labels: pd.Index, ids: pd.Index) -> ValueError:
    return ValueError(
        f"{len(labels)} of the rows' labels ({listing(labels)}) are not among the "
        f"ids of the weights ({listing(ids)}). Index X and y by those ids with "
        "set_index, or pass ids=."
    )
