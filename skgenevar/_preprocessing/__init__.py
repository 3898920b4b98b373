"""Steps that prepare data for a fit, and the tests of whether a normalisation worked."""
