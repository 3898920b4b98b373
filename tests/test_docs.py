"""The manual's code runs, its links resolve, and its reference is complete."""

import re
import runpy
import shlex
import shutil
import sys

import pytest

import skgenevar
from skgenevar._cli.arguments import build_parser

from .helpers import DATA, ROOT, needs_data
from .io.scanner_files import genepix

PAGES = [
    *sorted(ROOT.glob("*.md")),
    ROOT / "examples/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def lab_folder(tmp_path, monkeypatch, table):
    """The files that the manual's examples name."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples/data", "examples/data")
    table.to_csv("spots.csv", index=False)
    targets = "FileName\tCy3\tCy5\n"
    for array, spots in table.groupby("array"):
        red, green = (2 ** (spots["intensity"] + side * spots["log_ratio"]) for side in (0.5, -0.5))
        rows = [(g, r, 0, gr, 0, 0) for g, r, gr in zip(spots["gene"], red, green, strict=True)]
        (tmp_path / f"{array}.gpr").write_text(genepix(rows))
        targets += f"{array}.gpr\twild type\tmutant\n"
    (tmp_path / "targets.txt").write_text(targets)
    (tmp_path / "design.csv").write_text(
        "array,Cy5,Cy3\n" + "".join(f"{j},mutant,wild type\n" for j in range(4))
    )


@pytest.mark.slow
@pytest.mark.usefixtures("lab_folder")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_code_of_a_page_runs(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("skgenevar "):
            assert skgenevar._cli.main(shlex.split(line, comments=True)[1:]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def read_pages(*names):
    return "\n".join((ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in names)


def unmentioned(names, text):
    """Return the names that the text's code, inline or in blocks, does not have as whole words."""
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    words = set(re.findall(r"[\w-]+", code))
    return [name for name in names if name not in words]


def command_parsers():
    """Return each command's parser by name. argparse has no public way to list them."""
    actions = build_parser()._actions
    return next(action.choices for action in actions if action.dest == "command")


@pytest.mark.parametrize(
    "module",
    [skgenevar, skgenevar.io, skgenevar.plot, skgenevar.datasets],
    ids=lambda module: module.__name__,
)
def test_the_reference_has_every_public_name(module):
    assert unmentioned(module.__all__, read_pages("api")) == []


@pytest.mark.parametrize("command", command_parsers())
def test_the_reference_has_every_command_and_option(command):
    actions = command_parsers()[command]._actions
    options = [name for action in actions for name in action.option_strings]
    long_options = [name for name in options if name.startswith("--") and name != "--help"]
    assert long_options
    assert unmentioned([command, *long_options], read_pages("command")) == []


def test_only_a_whole_name_in_code_counts_as_a_mention():
    text = "To read, use `io.read_arrays(path)` or `--fold-change 2`.\n```sh\nrun --out=a\n```"
    names = ["read", "read_arrays", "--fold", "--fold-change", "change", "--out"]
    assert unmentioned(names, text) == ["read", "--fold", "change"]


def test_the_citation_and_the_changelog_are_of_this_release():
    assert f"\nversion: {skgenevar.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {skgenevar.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(ROOT / "examples" / name))


def test_the_curve_example_finds_rho(monkeypatch):
    assert run_example("variance_curve.py", monkeypatch)["model"].rho_ == pytest.approx(
        0.6, abs=0.02
    )


def test_the_paired_example_gains_by_the_pairs(monkeypatch):
    found = run_example("paired_design.py", monkeypatch)
    assert len(found["found"]) > 1.5 * len(found["unpaired"]) > 0


def test_the_proteomics_example_keeps_its_fdr(monkeypatch):
    found = run_example("proteomics.py", monkeypatch)["found"]
    assert found["bound"].count() > 0
    assert (found["truth"] == 0).mean() < 0.08


def test_the_weights_example_gains_by_them(monkeypatch):
    errors = run_example("curve_as_weights.py", monkeypatch)["errors"]
    assert errors["weighted"] < 0.7 * errors["unweighted"]


def test_the_applications_example_finds_the_biased_array(monkeypatch):
    validation = run_example("paper_applications.py", monkeypatch)["validation"]
    assert validation.index[validation["p4"] < 0.01].tolist() == [2]


@needs_data
@pytest.mark.filterwarnings("ignore:The test ignores column")
@pytest.mark.slow
def test_the_applications_example_runs_on_ccl4(monkeypatch):
    files = DATA / "ccl4/long_all_probes.csv.gz", DATA / "ccl4/design.csv"
    found = run_example("paper_applications.py", monkeypatch, *files)
    assert found["genes"].contrast_ == ("CCl4", "DMSO")
    assert len(found["validation"].dropna()) == 18
    assert [gain.notna().all(axis=None) for gain in found["gains"].values()] == [True] * 3
