"""Experiments of every kind, and a script that pickles them with the installed release.

The files here were made by running it under release 0.3.0. Never make them again with a later one.
"""

import gzip
import pickle
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import skgenevar as sg

FOLDER = Path(__file__).parent
GEO = """!Series_title\t"x"
!Sample_geo_accession\t"GSM1"\t"GSM2"
!Sample_channel_count\t"2"\t"2"
!series_matrix_table_begin
"ID_REF"\t"GSM1"\t"GSM2"
"a"\t0.5\t-0.25
"b"\t-1\t0.75
!series_matrix_table_end
"""
PEPTIDES = """Sequence\tProteins\tLeading razor protein\tIntensity a\tIntensity b
AAK\tP1\tP1\t1024\t2048
CCK\tP1\tP1\t4096\t0
DDK\tP2\tP2\t512\t256
"""


def read(text, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.txt")
        path.write_text(text)
        return sg.io.read_experiment(path, **options)


def experiments():
    values = pd.DataFrame(8 + np.arange(12.0).reshape(3, 4) ** 0.5, list("xyz"), list("pqrs"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = sg.io.from_wide(values - 9, values, condition="a", reference="b")
        table.attrs["lab"] = "the user's own"
        without_intensity = read(PEPTIDES).to_table().assign(intensity=np.nan)
        return {
            "logs": sg.io.Experiment(values, list("aabb")),
            "counts": sg.io.Experiment(values.round(), list("aabb"), scale="counts"),
            "two colours": sg.io.Experiment.from_table(table),
            "GEO ratios": read(GEO),
            "peptides": read(PEPTIDES),
            "by peptide": read(PEPTIDES, gene="peptide"),
            "no intensities": sg.io.Experiment.from_table(without_intensity),
        }


if __name__ == "__main__":
    pickled = gzip.compress(pickle.dumps(experiments(), protocol=4), mtime=0)
    (FOLDER / f"{sg.__version__}-pandas{pd.__version__[0]}.pickle.gz").write_bytes(pickled)
