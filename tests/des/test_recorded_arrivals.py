"""Files of arrivals as people save them. All hold the same four customers of one server."""

import datetime

import openpyxl
import pytest

# They come at minutes 480, 485, 500.5 and 840, and wait 0, 7.5, 22.25 and 0.
CLOCKS = ["08:00:00", "08:05:00", "08:20:30", "14:00:00"]
MINUTES = [480, 485, 500.5, 840]
KINDS = ["walking", "ambulance", "walking", "ambulance"]
DURATIONS = [12.5, 30.25, 7.5, 14]
ANSWERS = {"wait": 29.75 / 4, "ambulance.wait": 7.5 / 2, "time_in_system": 94 / 4, "overtime": 854 - 845}
IN_MINUTES = {"unit": "minutes"}


def text(times, durations=DURATIONS, kinds=KINDS, order=range(4)):
    return "arrived,kind,duration\n" + "".join(f"{times[i]},{kinds[i]},{durations[i]}\n" for i in order)


def on(date):
    return [date + clock for clock in CLOCKS]


def job(file, **keys):
    source = {"to": "desk", "file": file, "time": "arrived", "class_column": "kind", "columns": ["duration"]}
    return {
        "kind": "queue",
        "replications": 2,
        "close": 845,
        "outputs": list(ANSWERS),
        "source": [source | keys],
        "station": [{"name": "desk", "service": "duration"}],
    }


def check(simbatch, file, keys):
    results = simbatch.results(**job(file, **keys))
    assert dict(zip(results["name"], results["estimate"], strict=True)) == pytest.approx(ANSWERS, abs=1e-4)


FILES = {
    "numbers": (text(MINUTES), {}),
    "unsorted": (text(MINUTES, order=[2, 0, 3, 1]), {}),
    "clock times": (text(CLOCKS), IN_MINUTES),
    "am and pm": (text(["8:00 AM", "8:05 AM", "8:20:30 AM", "2:00 PM"]), IN_MINUTES),
    "latest first": (text(on("2024-03-14T"), order=[3, 2, 1, 0]), IN_MINUTES),
    "american": (text(on("3/14/24 ")), IN_MINUTES),
    "day first": (text(on("01/02/2024 ")), IN_MINUTES | {"dates": "day_first"}),
    "serial dates": (text([45365 + minute / 1440 for minute in MINUTES]), IN_MINUTES | {"dates": "excel"}),
    "german": (text(on("14_03_2024 ")).translate(str.maketrans(",._", ";,.")), IN_MINUTES),
    "windows": ("\ufeff" + text(CLOCKS).replace("\n", "\r\n") + ",,\r\n", IN_MINUTES),
}


@pytest.mark.parametrize(("content", "keys"), FILES.values(), ids=FILES)
def test_text_files(simbatch, content, keys):
    (simbatch.folder / "a.csv").write_bytes(content.encode())
    check(simbatch, "a.csv", keys)


@pytest.mark.parametrize("dated", [True, False])
def test_workbooks(simbatch, dated):
    book = openpyxl.Workbook()
    book.active.append(["arrived", "kind", "duration"])
    for time, *rest in zip(map(datetime.datetime.fromisoformat, on("2024-03-14 ")), KINDS, DURATIONS, strict=True):
        book.active.append([time if dated else time.time(), *rest])
    book.save(simbatch.folder / "a.xlsx")
    check(simbatch, "a.xlsx", IN_MINUTES)


def test_dates_count_on_past_midnight(simbatch):
    (simbatch.folder / "a.csv").write_text(text(["2024-02-29 23:55", "2024-03-01 00:05"], order=[1, 0]))
    row = simbatch.row(**job("a.csv", unit="minutes") | {"close": 1450, "outputs": ["wait"]})
    assert row["estimate"] == pytest.approx(2.5 / 2)


@pytest.mark.parametrize(
    ("content", "keys", "place", "cause"),
    [
        (text([480, "", 500, 840]), {}, "a.csv:3", "needs a time"),
        (text(MINUTES, kinds=["walking", "ambulance", "", "walking"]), {}, "a.csv:4", "needs a class"),
        (text(on("01/02/2024 ")), IN_MINUTES, "a.csv:2", "day_first"),
        (text([*CLOCKS[:3], "2024-03-14 14:00"]), IN_MINUTES, "a.csv:2", "has no date"),
        (text(CLOCKS), {}, "job.toml", "unit"),
    ],
)
def test_a_file_that_cannot_be_replayed_is_refused(simbatch, content, keys, place, cause):
    (simbatch.folder / "a.csv").write_text(content)
    message = simbatch.refusal(**job("a.csv", **keys))
    assert place in message
    assert cause in message


def test_a_missing_duration_is_not_taken_for_zero(simbatch):
    (simbatch.folder / "a.csv").write_text(text(MINUTES, durations=[12.5, "", 7.5, 14]))
    assert "duration" in simbatch("run", simbatch.job(**job("a.csv")), expect=1).stderr
