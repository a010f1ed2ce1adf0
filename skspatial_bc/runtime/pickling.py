"""Objects that travel to workers without what they have cached."""

from functools import cached_property


class PicklesWithoutCaches:
    """Leaves every `cached_property` out of a pickle; a worker computes it again.

    Cached values hold factorizations and closures, which cannot be pickled.
    """

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
