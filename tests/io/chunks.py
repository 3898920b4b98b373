"""Making a small file take the reader's paths for a large or an irregular one."""

from dataclasses import replace

import numpy as np

from skgenevar.io._text import body, dialect, stream, text_file


def use_small_chunks(monkeypatch, n_bytes, n_rows):
    """Read so many bytes at a time, parse so many rows at a time, and hold no text unasked."""
    monkeypatch.setattr(text_file, "CHUNK_BYTES", n_bytes)
    monkeypatch.setattr(text_file, "HELD_BYTES", 0)
    monkeypatch.setattr(body, "FIELDS_AT_ONCE", 1)
    monkeypatch.setattr(body, "MIN_ROWS_AT_ONCE", n_rows)
    monkeypatch.setattr(stream, "ROWS_IN_A_PART", 2 * n_rows)


def scan_every_line(monkeypatch):
    """Take no line for regular, and no column for numeric before its text has been seen."""
    guess = dialect._guess
    monkeypatch.setattr(body, "_find_irregular_lines", lambda chunk, _: np.ones(len(chunk), bool))
    monkeypatch.setattr(
        dialect, "_guess", lambda *arguments: replace(guess(*arguments), numeric_columns=set())
    )
