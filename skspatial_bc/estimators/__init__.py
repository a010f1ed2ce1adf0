"""Internal: scikit-learn classes that validate, align, and call down."""
