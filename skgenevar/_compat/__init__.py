"""What earlier releases oblige us to keep: their saved models, and a few of their behaviours.

Nothing here imports NumPy or scikit-learn until it is used, because the package imports
`old_paths` as it starts.
"""
