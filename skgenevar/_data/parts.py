"""TEMPORARY: old names."""

# ruff: noqa
# mypy: ignore-errors
from dataclasses import dataclass, field, replace

from . import experiment as e
from .origin import assumptions_in, kind_in, origin_in, write_attrs


@dataclass(frozen=True)
class Parts:  # TEMPORARY
    values: object
    genes: object
    arrays: object
    layers: dict = field(default_factory=dict)
    is_ratio: bool = False
    scale: str = "log2"
    assumptions: list = field(default_factory=list)
    attrs: dict = field(default_factory=dict)

    @property
    def gene_codes(self):
        return e.gene_codes(experiment_of(self))

    def replicates(self):
        return e.replicate_labels(experiment_of(self))

    def holds_ratios(self):
        return e.holds_ratios(experiment_of(self))


def parts_of(x):
    frames = e.value_matrix(x), e.gene_frame(x), e.array_frame(x), e.layer_matrices(x)
    return Parts(
        *frames, x.kind.is_two_colour, x.scale, x.assumptions, write_attrs(x.kind, x.origin)
    )


def experiment_of(p):
    kind = replace(kind_in(p.attrs), scale=p.scale)
    kind = replace(kind, channels="two") if p.is_ratio else kind
    return e.new_experiment(
        p.values,
        p.genes,
        p.arrays,
        layers=p.layers,
        kind=kind,
        origin=origin_in(p.attrs),
        assumptions=p.assumptions,
    )
