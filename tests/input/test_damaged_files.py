"""No reader may lose part of a file in silence."""

import gzip
import itertools
import random
import struct
import zlib

import h5py
import numpy as np
import pytest

FIRST = gzip.compress(b"x\n1\n2\n")
SECOND = gzip.compress(b"3\n4\n")


def total_job(simbatch, content):
    (simbatch.folder / "d.csv").write_bytes(content)
    return {"kind": "model", "replications": 2, "outputs": ["y"], "model": "y = sum(x)", "data": {"file": "d.csv"}}


def total(simbatch, content):
    return simbatch.row(**total_job(simbatch, content))["estimate"]


def refusal(simbatch, content):
    return simbatch.refusal(**total_job(simbatch, content))


def warnings(simbatch, content):
    return simbatch("run", simbatch.job(**total_job(simbatch, content)), "--overwrite").stderr


def bgzip_block(content):
    body = gzip.compress(content)[10:]
    return b"\x1f\x8b\x08\x04" + bytes(6) + struct.pack("<H2sHH", 6, b"BC", 2, len(body) + 17) + body


@pytest.mark.parametrize("end", [b"", b"\n", b"\r\n\x1a", bytes(200_000), gzip.compress(b"")], ids=len)
def test_all_gzip_members_are_read_up_to_the_padding(simbatch, end):
    assert total(simbatch, FIRST + gzip.compress(b"") + SECOND + end) == 10


@pytest.mark.parametrize(
    "rest", [b"\n" + SECOND, bytes(200_000) + SECOND, b"3\n4\n", SECOND[:1], b"\x00" + SECOND[1:]], ids=len
)
def test_stray_bytes_after_a_gzip_member_are_refused(simbatch, rest):
    assert "d.csv: stray bytes follow gzip member 1" in refusal(simbatch, FIRST + rest)


def test_a_later_member_must_be_whole(simbatch):
    for length in [2, 9, 12, len(SECOND) - 1]:
        assert "d.csv: the gzip data is cut short" in refusal(simbatch, FIRST + SECOND[:length])
    wrong_sum = SECOND[:-8] + struct.pack("<II", zlib.crc32(b"3\n5\n"), 4)
    assert "d.csv: the gzip data is damaged" in refusal(simbatch, FIRST + wrong_sum)


def test_members_may_end_anywhere_in_the_buffers(simbatch):
    generator = random.Random(1)
    values = [generator.randrange(10**9) for _ in range(100_000)]
    text = ("x\n" + "".join(f"{value}\n" for value in values)).encode()
    cuts = sorted({0, 1 << 18, len(text), *generator.sample(range(len(text)), 20_000)})
    members = [gzip.compress(text[start:end], 1) for start, end in itertools.pairwise(cuts)]
    assert total(simbatch, b"".join(members)) == sum(values)


def test_bgzip_cut_between_blocks_is_refused(simbatch):
    blocks = bgzip_block(b"x\n1\n2\n") + bgzip_block(b"3\n4\n")
    assert total(simbatch, blocks + bgzip_block(b"")) == 10
    assert "cut short" in refusal(simbatch, blocks)


def test_utf16_cut_within_a_character_is_refused_at_any_length(simbatch):
    for size in [12, 1 << 19]:
        whole = ("\ufeffx\n" + "1\n" * (size // 4 - 2) + "1").encode("utf-16-le")
        assert len(whole) == size
        assert total(simbatch, whole) == size // 4 - 1
        assert "damaged" in refusal(simbatch, whole + b"7")


def test_a_stray_byte_in_utf8_is_refused_at_its_line(simbatch):
    filler = "1,ü€\n".encode() * 100_000
    for content, line in [
        (b"x,name\n1,a\xffb\n" + "2,é\n".encode(), 2),
        (b"x,name\r\n" + filler + b"2,\xe9\n" + filler, 100_002),
        ("x,name\n1,é\n2,€".encode()[:-1], 3),
        (b"\xef\xbb\xbfx,name\n1,a\n2,\xa0b\n", 3),
    ]:
        assert f"d.csv:{line}: the file is UTF-8, but this line holds the stray byte" in refusal(simbatch, content)
    assert total(simbatch, b"x,name\n" + filler) == 100_000
    # The bytes of ß“ happen to be a character of UTF-8.
    assert "Windows-1252" in warnings(simbatch, "x,name\n1,„Fuß“\n2,Müller\n".encode("cp1252"))
    (simbatch.folder / "job.toml").write_bytes("# é\nseed = 1\n".encode() + b"# \x92\n")
    assert "job.toml:3: the file is UTF-8" in simbatch("run", "job.toml", expect=2).stderr


def test_stray_quotes_do_not_swallow_rows(simbatch):
    assert "d.csv:3: a quote opens here and closes on line 4" in refusal(simbatch, b'x,note\n1,a\n2,"\n3,"\n4,b\n')
    assert "closes on line 4" in refusal(simbatch, b'name,x\n"a,1\nb,2\nc",3\nd,4\n')
    assert "closes on line 3" in warnings(simbatch, b'x,note\n1,"one\ntwo, three"\n4,b\n')
    assert "quote" not in warnings(simbatch, b'x,note\n1,"one\ntwo"\n4,b\n')


def test_joined_and_clipped_files_are_noted(simbatch):
    simbatch.table("t.csv", [["a", "b"], ["u", "v"], ["w", "z"]] * 2)
    job = simbatch.job(
        kind="contingency", statistic="chi_square", replications=9, data={"file": "t.csv", "rows": "a", "columns": "b"}
    )
    assert "t.csv:4: this line repeats the header" in simbatch("run", job).stderr
    assert "1,048,576 lines" in warnings(simbatch, b"x\n" + b"1\n" * (2**20 - 1))


def test_hdf5_values_that_are_stored_nowhere_are_refused(simbatch):
    values = np.arange(1.0, 25).reshape(4, 6)
    folder = simbatch.folder
    with h5py.File(folder / "source.h5", "w") as file:
        file["x"] = values
    values.tofile(folder / "raw.bin")
    layout = h5py.VirtualLayout(values.shape, "f8")
    layout[:] = h5py.VirtualSource("source.h5", "x", values.shape)
    with h5py.File(folder / "m.h5", "w") as file:
        file.create_dataset("whole", data=values, chunks=(3, 4), compression="gzip")
        file.create_dataset("half", values.shape, "f8", chunks=(2, 6))[:2] = values[:2]
        file.create_dataset("filled", values.shape, "f8", chunks=(2, 6), fillvalue=0)[:2] = values[:2]
        file.create_dataset("empty", values.shape, "f8")
        file.create_dataset("external", values.shape, "f8", external=[("raw.bin", 0, values.nbytes)])
        file.create_virtual_dataset("virtual", layout)
    simbatch.table("design.csv", [["id", "group"], *zip("uvwxyz", "aaabbb", strict=True)])

    def job(dataset):
        return {
            "kind": "permutation",
            "statistic": "mean_difference",
            "replications": 99,
            "data": {"file": "m.h5", "dataset": dataset},
            "design": {"file": "design.csv", "group": "group"},
        }

    for dataset in ["whole", "filled", "external", "virtual"]:
        assert simbatch.row(**job(dataset))["statistic"] == pytest.approx(-3)
    (folder / "source.h5").unlink()
    values[:3].tofile(folder / "raw.bin")
    causes = {"half": "never written", "empty": "never written", "external": "raw.bin", "virtual": "source.h5"}
    for dataset, cause in causes.items():
        assert cause in simbatch.refusal(**job(dataset))
