"""Distances as R, QIIME, mothur, NumPy and pandas save them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

COUNT = 6
SQUARE = squareform(pdist(np.random.default_rng(1).random((COUNT, 3))).round(5))
OTHER = np.array([3, 1, 4, 1.5, 9, 2.6])
TRUTH = np.corrcoef(squareform(SQUARE), pdist(OTHER[:, None]))[0, 1]
NAMES = {"text": ["B-2", "a1", "c", "7d", "e", "f"], "from 1": list("123456"), "from 0": list("012345")}
BELOW = np.tri(COUNT, k=-1, dtype=bool)


def frame(names, kept=True):
    return pd.DataFrame(np.where(kept, SQUARE, np.nan), names, names)


def ragged(names, part, mark="\t"):
    return "".join(mark.join([*names[i : i + 1], *map(str, row[part(i)])]) + "\n" for i, row in enumerate(SQUARE))


NAMED = {
    "pandas": lambda names: frame(names).to_csv(),
    "write.csv": lambda names: frame(names).to_csv(quoting=2),
    "write.table": lambda names: frame(names).to_csv(sep=" ", quoting=2, index_label=False),
    "write.csv2": lambda names: frame(names).to_csv(sep=";", decimal=","),
    "qiime": lambda names: frame(names).to_csv(sep="\t"),
    "corner": lambda names: frame(names).to_csv(sep="\t", index_label="#SampleID"),
    "title": lambda names: "Distances\n\n" + frame(names).to_csv().replace("\n", "\r\n"),
    "header alone": lambda names: frame(names).to_csv(index=False),
    "row names alone": lambda names: frame(names).to_csv(header=False),
    "columns reordered": lambda names: frame(names).iloc[:, ::-1].to_csv(),
    "lower": lambda names: frame(names, BELOW).to_csv(),
    "lower with NA": lambda names: frame(names, ~BELOW.T).to_csv(na_rep="NA"),
    "upper": lambda names: frame(names, BELOW.T).to_csv(),
    "lower with zeros": lambda names: frame(names, BELOW).fillna(0).to_csv(),
    "as R prints it": lambda names: frame(names, BELOW).iloc[1:, :-1].to_csv(),
    "phylip": lambda names: f"  {COUNT}\n" + ragged(names, lambda _: slice(None), "  "),
    "phylip lower": lambda names: f"{COUNT}\n" + ragged(names, slice),
    "phylip upper": lambda names: f"{COUNT}\n" + ragged(names, lambda i: slice(i + 1, None)),
}
UNNAMED = {
    "square.txt": lambda path: np.savetxt(path, SQUARE),
    "square.csv": lambda path: np.savetxt(path, SQUARE, delimiter=",", fmt="%g"),
    "upper.csv": lambda path: np.savetxt(path, np.triu(SQUARE), delimiter=","),
    "no diagonal.csv": lambda path: frame(None, BELOW | BELOW.T).to_csv(path, header=False, index=False),
    "lower.txt": lambda path: path.write_text(ragged([], lambda i: slice(i + 1))),
    "condensed.txt": lambda path: np.savetxt(path, squareform(SQUARE)),
    "condensed.csv": lambda path: np.savetxt(path, squareform(SQUARE)[None], delimiter=","),
    "from R.csv": lambda path: frame(NAMES["from 1"]).add_prefix("V").to_csv(path),
    "square.npy": lambda path: np.save(path, SQUARE),
    "condensed.npy": lambda path: np.save(path, squareform(SQUARE)),
}


def job(simbatch, file, names, is_reversed=True, **keys):
    rows = list(zip(names, OTHER, strict=True))
    simbatch.table("design.csv", [("id", "other"), *(rows[::-1] if is_reversed else rows)])
    other = {"columns": "other", "distance": "euclidean"}
    return {
        "kind": "mantel",
        "replications": 9,
        "data": {"file": file, **keys},
        "other": other,
        "design": {"file": "design.csv"},
    }


@pytest.mark.parametrize("layout", NAMED)
def test_samples_are_matched_by_name(simbatch, layout):
    for names in NAMES.values():
        (simbatch.folder / "d.txt").write_text(NAMED[layout](names))
        assert simbatch.row(**job(simbatch, "d.txt", names))["statistic"] == pytest.approx(TRUTH, rel=1e-12), names


@pytest.mark.parametrize("file", UNNAMED)
def test_samples_without_names_are_taken_in_order(simbatch, file):
    UNNAMED[file](simbatch.folder / file)
    assert simbatch.row(**job(simbatch, file, NAMES["text"], False))["statistic"] == pytest.approx(TRUTH, rel=1e-12)


def test_pairs_workbooks_and_similarities(simbatch):
    names = NAMES["text"]
    pairs = [(names[i], names[j], SQUARE[i, j]) for i, j in itertools.combinations(range(COUNT), 2)]
    simbatch.table("pairs.csv", [("one", "two", "d"), *pairs])
    frame(names).to_excel(simbatch.folder / "d.xlsx")
    (1 - frame(names)).to_csv(simbatch.folder / "alike.csv")
    for file, keys in [
        ("pairs.csv", {"feature": "one", "sample": "two", "value": "d"}),
        ("d.xlsx", {}),
        ("alike.csv", {"transform": "1 - x"}),
    ]:
        assert simbatch.row(**job(simbatch, file, names, **keys))["statistic"] == pytest.approx(TRUTH, rel=1e-12)
    assert "from itself is 1" in simbatch.refusal(**job(simbatch, "alike.csv", names))


def test_the_metadata_of_qiime(simbatch):
    names = NAMES["text"]
    frame(names).to_csv(simbatch.folder / "d.tsv", sep="\t")
    keys = job(simbatch, "d.tsv", names)
    for heading in ("sample-id", "#SampleID"):
        rows = [(heading, "other"), ("#q2:types", "numeric"), ("blank", 0), *zip(names, OTHER, strict=True)]
        (simbatch.folder / "design.csv").write_text("".join(f"{name}\t{value}\n" for name, value in rows))
        assert simbatch.row(**keys)["statistic"] == pytest.approx(TRUTH, rel=1e-12)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ((0.5, 0.6), "between 'a1' and '7d' is 0.5 in the row of the first and 0.6 in that of the second"),
        ((-0.5, -0.5), "between 'a1' and '7d' is negative"),
        ((np.nan, np.nan), "between 'a1' and '7d' is missing"),
        ((0.5, np.nan), "between 'a1' and '7d' is missing"),
        ((np.inf, np.inf), "d.csv:3: column 5"),
        (("far", 0.5), "d.csv:3: column 5"),
    ],
)
def test_a_bad_distance_is_named(simbatch, cells, message):
    names = NAMES["text"]
    table = frame(names).astype(object)
    table.iloc[1, 3], table.iloc[3, 1] = cells
    table.to_csv(simbatch.folder / "d.csv")
    assert message in simbatch.refusal(**job(simbatch, "d.csv", names))
    if "between" in message:
        assert simbatch.row(**job(simbatch, "d.csv", names, ignore="7d"))["samples"] == COUNT - 1


def test_other_things_than_distances_are_refused(simbatch):
    names = NAMES["text"]
    whole = frame(names).to_csv()
    for text, message in [
        ("", "no distances"),
        (frame(names).add_prefix("gene ").to_csv(), "name a distance"),
        (whole[:-12], "is missing"),
        ("".join(whole.splitlines(keepends=True)[:-1]), "is missing"),
        (whole.replace("\nc,", "\na1,"), "the name 'a1' stands at both 2 and 3"),
        (whole.replace("\nc,", "\nsee,"), "only in the data"),
        ("1\n2\n3\n4\n5\n", "no count of samples has 5 pairs"),
    ]:
        (simbatch.folder / "d.csv").write_text(text)
        assert message in simbatch.refusal(**job(simbatch, "d.csv", names)), text


@pytest.mark.parametrize(
    ("row", "distance", "message"),
    [
        ([1, np.nan], "euclidean", "'v' in the sample 'c' is missing"),
        ([1, -1], "bray_curtis", "'v' in the sample 'c' is negative"),
        ([0, 0], "jaccard", "'c' has only zeros"),
        ([1, 0], "aitchison", "pseudocount"),
        ([1, 1e300], "euclidean", "too large"),
    ],
)
def test_features_that_give_no_distance_are_refused(simbatch, row, distance, message):
    table = pd.DataFrame(1 + SQUARE[:, :2], NAMES["text"], ["u", "v"])
    table.loc["c"] = row
    table.to_csv(simbatch.folder / "x.csv")
    assert message in simbatch.refusal(**job(simbatch, "x.csv", NAMES["text"], distance=distance))
