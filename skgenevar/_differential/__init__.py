"""The gene test. `estimator.py` is its public face, and `driver.py` has its steps in order."""
