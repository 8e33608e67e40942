"""The scikit-learn estimators.

Pickles name `transformers`, `selector`, `conformal` and `readings`, so those must not move.
"""
