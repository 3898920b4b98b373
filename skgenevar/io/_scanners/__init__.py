"""Scanners' files of spots, with their targets and GAL files.

To add a scanner, write one file with a `Scanner` record, and list the record in `known.py`.
"""
