"""Scanners' files of spots, with their targets and GAL files."""
