"""Files of sets and ranked lists, as people save them."""

import gzip

import pytest
from conftest import read_results

LIST = "TP53\t3.5\nMYC\t2\nEGFR\t0.5\nKRAS\t-1\nBRAF\t-2.5\n"
GMT = "up\tna\tTP53\tMYC\ndown\tna\tKRAS\tBRAF\tEGFR\n"
PAIRS = [("up", "TP53"), ("up", "MYC"), ("down", "KRAS"), ("down", "BRAF"), ("down", "EGFR")]


def lines(form, rows=PAIRS):
    return "".join(form.format(*row, number=i + 1) + "\n" for i, row in enumerate(rows))


def job_of(simbatch, sets=GMT, name="sets.gmt", ranked=LIST, data=None, **keys):
    (simbatch.folder / name).write_bytes(sets if isinstance(sets, bytes) else sets.encode())
    (simbatch.folder / "list.txt").write_text(ranked)
    return {
        "kind": "permutation",
        "replications": 10,
        "data": {"file": "list.txt", **(data or {})},
        "sets": {"file": name, "statistic": "mean", **keys},
    }


def means(simbatch, **keys):
    results = simbatch.results(**job_of(simbatch, **keys))
    return dict(zip(results["name"], results["statistic"], strict=True))


def notes(simbatch, **keys):
    return simbatch("run", simbatch.job(**keys), "-o", "out.h5", "--overwrite").stderr


@pytest.mark.parametrize(
    ("name", "text", "keys"),
    [
        ("s.gmt", GMT.replace("\n", "\t\t\r\n").encode("utf-16"), {}),
        ("s.gmt.gz", gzip.compress(GMT.encode()), {}),
        ("s.gmt", '# sets\nup\t"a, b"\tTP53\tMYC\tMYC\n\ndown\t"so" it is\tKRAS \tBRAF\tEGFR\tNA', {}),
        ("s.gmt", GMT.replace("\t", ","), {}),
        ("s.txt", "up\t\tTP53,1.0\tMYC,1.0\t\ndown\t\tKRAS,1.0\tBRAF,0.5\tEGFR,1.0\t\n", {}),
        ("s.csv", GMT.replace("\t", ";"), {"format": "gmt"}),
        ("s.csv", lines("{},{}"), {}),
        ("s.tsv", lines("{1}\t{0}"), {}),
        ("s.csv", "Category;Name\n" + lines("{};{}", PAIRS * 2), {}),
        ("s.csv", '"","a","b"\n' + lines('"{number}","{}","{}"'), {}),
        ("s.csv", "gs_cat,gene_symbol,gs_name\n" + lines("H,{1},{0}"), {}),
        ("s.tsv", "gs_cat\tgs_name\tgene_symbol\n" + lines("{number}\tH\t{}\t{}"), {}),
        ("s.csv", "a,b,c\n" + lines("H,{1},{0}"), {"set": "c", "member": "b"}),
        ("s.tsv", "up\tTP53, MYC\ndown\tKRAS, BRAF, EGFR\n", {}),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 9 else "",
)
def test_forms_of_sets(simbatch, name, text, keys):
    assert means(simbatch, sets=text, name=name, **keys) == pytest.approx({"up": 2.75, "down": -1})


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("#gene\tscore\n" + LIST, {}),
        ("# by t\n" + LIST + "NRAS\tNA\nNA\t9\nNA\t8\n", {}),
        (LIST.replace("\t", ";").replace(".", ","), {}),
        ("gene,0\n" + LIST.replace("\t", ","), {}),
        ("x\n" + LIST, {}),
        (LIST.replace("\t", " "), {}),
        ("gene\tmean\tstat\n" + LIST.replace("\t", "\t7.5\t"), {"column": "stat"}),
        (",gene,stat\n" + lines("{number},{},{}", [line.split() for line in LIST.splitlines()]), {}),
        ("t,symbol\n" + lines("{1},{0}", [line.split() for line in LIST.splitlines()]), {"row_names": "symbol"}),
    ],
)
def test_forms_of_lists(simbatch, text, data):
    assert means(simbatch, ranked=text, data=data) == pytest.approx({"up": 2.75, "down": -1})
    assert len(read_results(simbatch.folder / "out.h5", "details/ranking")["feature"]) == 5


def test_limits_hold_the_members_that_are_found(simbatch):
    sets = GMT + "one\tna\tMYC\tMYC\tX\tY\nnone\tna\tX\nall\tna\tTP53\tMYC\tEGFR\tKRAS\tBRAF\n"
    results = simbatch.results(**job_of(simbatch, sets))
    assert (results["name"], list(results["size"])) == (["up", "down", "one"], [2, 3, 1])
    assert list(results["absent"]) == [0, 0, 2]
    assert list(means(simbatch, sets=sets, min_size=2, max_size=2)) == ["up"]
    said = notes(simbatch, **job_of(simbatch, sets, min_size=2))
    assert "lack 2 of the 7 members" in said
    assert "1 set with fewer features than min_size = 2 (one)" in said
    assert "identifiers" not in said


def test_identifiers_are_suspected(simbatch):
    assert "another species" in notes(simbatch, **job_of(simbatch, GMT.lower().replace("myc", "MYC")))
    assert "no member was found" in simbatch.refusal(**job_of(simbatch, "up\tna\t7157\t4609\n"))
    assert "after the last dot" in simbatch.refusal(**job_of(simbatch, ranked=LIST.replace("\t", ".2\t")))
    assert "put an empty cell" in notes(simbatch, **job_of(simbatch, GMT.replace("na\t", "")))


def test_a_few_members_in_another_case_are_counted(simbatch):
    assert "Letter case alone keeps out 1 of" in notes(simbatch, **job_of(simbatch, GMT.replace("MYC", "Myc\tX")))
    assert "Letter case" not in notes(simbatch, **job_of(simbatch, GMT.replace("MYC", "X")))


def test_sets_may_be_named_for_features(simbatch):
    sets = lines("{},{}").replace("up", "EGFR").replace("down", "MYC")
    assert means(simbatch, sets=sets, name="s.csv") == pytest.approx({"EGFR": 2.75, "MYC": -1})


@pytest.mark.parametrize("weight", [1, -1])
def test_signs_of_a_network_are_not_dropped_in_silence(simbatch, weight):
    job = job_of(simbatch, f"source,target,weight\nup,TP53,1\nup,BRAF,{weight}\n", "s.csv")
    assert ("s.csv:3: the column 'weight' is not used" in notes(simbatch, **job)) == (weight < 0)


@pytest.mark.parametrize(
    ("values", "alternative", "expected"),
    [
        ([0.001, 0.02, 0.3, 0.5, 1], "greater", ["from 0 to 1"]),
        ([1, 2, 3, 4, 5], "less", ["one sign"]),
        ([-9, -4, -3, -1, 0], "greater", ["one sign"]),
        ([9, 4, 3, 1, 0], "greater", []),
    ],
)
def test_p_values_and_ranks_are_suspected(simbatch, values, alternative, expected):
    ranked = lines("{}\t{}", zip(LIST.split()[::2], values, strict=True))
    said = notes(simbatch, **job_of(simbatch, ranked=ranked, statistic="enrichment"), alternative=alternative)
    assert [doubt for doubt in ("from 0 to 1", "one sign") if doubt in said] == expected


def test_members_name_an_annotation_or_several_rows(simbatch):
    rows = [("p1", "TP53", 1, 2), ("p2", "TP53", 3, 5), ("p3", "MYC", 2, 7), ("p4", "KRAS", 4, 1), ("p5", "NA", 1, 8)]
    text = "#1.2\n5\t2\nName\tDescription\ta\tb\n" + lines("{}\t{}\t{}\t{}", rows)
    (simbatch.folder / "matrix.gct").write_text(text)
    job = job_of(simbatch) | {"statistic": "one_sample_t", "data": {"file": "matrix.gct"}}
    assert 'match = "Description"' in simbatch.refusal(**job)
    assert list(simbatch.results(**job | {"sets": job["sets"] | {"match": "Description"}})["size"]) == [3, 1]
    file = simbatch.table("matrix.csv", [("gene", "a", "b"), *(row[1:] for row in rows[:4])])
    assert list(simbatch.results(**job | {"data": {"file": file}})["size"]) == [3, 1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sets": ""}, "the file is empty"),
        ({"sets": GMT.replace("\t", " ")}, "there is no tab"),
        ({"sets": GMT + "\tna\tMYC\n"}, "sets.gmt:3: the set has no name"),
        ({"sets": "a,b,c\nTP53,MYC,KRAS\nBRAF,EGFR,MYC\n", "name": "s.csv"}, "Name the columns"),
        ({"sets": "TP53,MYC\nKRAS,MYC\nBRAF,MYC\n", "name": "s.csv"}, "in both columns"),
        ({"sets": "up,down\nTP53,KRAS\nMYC,BRAF\nNA,EGFR\n", "name": "s.csv"}, "in both columns"),
        ({"sets": "set,member\nup,TP53\n,MYC\n", "name": "s.csv"}, "s.csv:3"),
        ({"ranked": LIST + "TP53\t1\n"}, "is on line 1 too"),
        ({"ranked": LIST + "NRAS\tInf\n"}, "infinite weight"),
        ({"ranked": "TP53\t1\nMYC\t1\nKRAS\t1\n"}, "no ranking"),
        ({"ranked": "gene\ta\tb\n" + LIST.replace("\t", "\t7.5\t")}, "needs 'statistic' and [design]"),
        ({"permute": "samples"}, "has no samples"),
    ],
)
def test_refusals(simbatch, keys, cause):
    assert cause in simbatch.refusal(**job_of(simbatch, **keys))
