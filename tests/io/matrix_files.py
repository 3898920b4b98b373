"""One experiment, written as each program would. A writer returns what `read` must be told."""

from pathlib import Path

import numpy as np
import pandas as pd

GROUPS = ["none"] * 3 + ["drug"] * 3


def study(seed, n_genes=300):
    """log2 values, of which the first 20 genes go up by 2."""
    random = np.random.default_rng(seed)
    values = random.normal(12, 2, (n_genes, 1)) + random.normal(0, 0.25, (n_genes, 6))
    values[:20, 3:] += 2
    genes, samples = [f"P{i:04}" for i in range(n_genes)], [f"run_{c}" for c in "abcdef"]
    return pd.DataFrame(values, genes, samples)


def sheet_for(samples, random):
    spell = random.choice([str, str.upper, lambda s: s.replace("_", " "), "{}.raw".format])
    key = random.choice(["array", "Sample", "file name"])
    group = random.choice(["condition", "Group", "treatment"])
    sheet = pd.DataFrame({key: map(spell, samples), group: GROUPS, "age": random.permutation(6)})
    return sheet.iloc[random.permutation(6)]


def save(path, labels, values, before="", after=""):
    """Tab-separated, with the columns of `labels` first."""
    frame = pd.concat([pd.DataFrame(labels, values.index), values], axis=1)
    Path(path).write_text(before + frame.to_csv(sep="\t", index=False) + after)


def series_matrix(values, path, **tags):
    rows = ["\t".join([f"!Sample_{name}", *cells]) + "\n" for name, cells in tags.items()]
    before = "".join(["!Series_title\tA study\n", *rows, "!series_matrix_table_begin\n"])
    save(path, {"ID_REF": values.index}, values, before, "!series_matrix_table_end\n")


def plain(values, path, random):
    values = 2**values if random.random() < 0.5 else values
    values.assign(description="a gene").to_csv(path, sep=random.choice([",", "\t", ";"]))


def turned(values, path, random):
    (2**values if random.random() < 0.5 else values).T.to_csv(path)


def geo(values, path, random):
    note, base = [("log10 signal", 10), ("ln(signal)", np.e), ("RMA", 2)][random.integers(3)]
    series_matrix(values / np.log2(base), path, data_processing=[note] * 6)


def gct(values, path, random):
    if random.random() < 0.5:
        save(path, {"Name": values.index, "Description": "na"}, values, "#1.2\n300\t6\n")
        return
    save(path, {"id": values.index, "length": 300.5}, values, "#1.3\n300\t6\t1\t2\n")
    mark, sizes, header, body = Path(path).read_text().split("\n", 3)
    own = ["\t".join(["dose", "na", *"123456"]), "\t".join(["arm", "na", *GROUPS])]
    Path(path).write_text("\n".join([mark, sizes, header, *own, body]))


def perseus(values, path, random):
    frame = values.add_prefix("LFQ intensity ").assign(Score=9.5, **{"Protein IDs": values.index})
    header, body = frame.to_csv(sep="\t", index=False).split("\n", 1)
    types, arms = "#!{Type}" + "\t".join("EEEEEENT"), "#!{C:arm}" + "\t".join([*GROUPS, "", ""])
    Path(path).write_text("\n".join([header, types, arms, body]))


def maxquant(values, path, random):
    quantity = random.choice(["LFQ intensity ", "Intensity ", "iBAQ "])
    save(path, {"Protein IDs": values.index, "Score": 3.5}, 2 ** values.add_prefix(quantity))


def spectronaut(values, path, random):
    headers = [f"[{i}] {name}.raw.PG.Quantity" for i, name in enumerate(values, 1)]
    save(path, {"PG.ProteinGroups": values.index}, 2 ** values.set_axis(headers, axis=1))


def tmt_integrator(values, path, random):
    labels = {"Index": values.index, "NumberPSM": 4, "Gene": "one for all", "MaxPepProb": 1}
    reference = values.mean(axis=1)
    values = values.sub(reference, axis=0) if random.random() < 0.5 else values
    if random.random() < 0.5:
        values, reference = 2**values, 2**reference
    save(path, labels | {"ReferenceIntensity": reference}, values.assign(RefInt_pool=reference))


def discoverer(values, path, random):
    labels = {"Protein FDR Confidence: Combined": ["Low", *["High"] * 299]}
    labels |= {"Accession": values.index, "Sum PEP Score": 8.1}
    save(path, labels, 2 ** values.add_prefix("Abundance: "))


def illumina(values, path, random):
    p_values = pd.Series(0.01, values.index, name="Detection Pval")
    columns = [each for name in values for each in (2 ** values[name], p_values)]
    save(path, {"ID_REF": values.index}, pd.concat(columns, axis=1))


def olink(values, path, random):
    long = values.rename_axis("OlinkID").reset_index()
    long = long.melt("OlinkID", var_name="SampleID", value_name="NPX")
    long.assign(Assay="a" + long["OlinkID"], LOD=0.5).to_csv(path, sep=";", index=False)


def long_report(values, path, random):
    long = (2**values).rename_axis("compound").reset_index().melt("compound", var_name="vial")
    long.sample(frac=1, random_state=0).to_csv(path, index=False)
    return {"columns": ("compound", "vial", "value")}


WRITERS = {
    each.__name__: each
    for each in (
        *(plain, turned, geo, gct, perseus, maxquant, spectronaut, tmt_integrator),
        *(discoverer, illumina, olink, long_report),
    )
}
