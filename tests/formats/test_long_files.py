"""A recording that is read and stored in pieces is the same as one in memory, whatever the pieces' size."""

import re
import shutil
import sys
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from micromove import Study
from micromove.errors import InputError, StudyError
from micromove.formats import collector, inspect_files, read_session, readers
from micromove.formats.options import ReadOptions
from micromove.formats.prepare import units
from micromove.formats.text import batches, columnar
from micromove.formats.text.numbers import NumberReader
from micromove.formats.times import dates
from micromove.session import samples
from micromove.session.axes import with_signal
from micromove.session.samples import Samples
from micromove.study.sessions import chunks
from micromove.study.sessions.file_imports import import_files
from micromove.study.sessions.imports import damaged_imports
from micromove.study.upkeep.redaction import people_in_signals
from micromove.summary import summarize
from tests.formats.samples import axes_columns, gravity_mps2, swing_dps, table_text
from tests.summary.command import run
from tools.benchmark.ax6 import write_ax6
from tools.benchmark.spellings import SPELLINGS
from tools.benchmark.untidy import KINDS, stated_rate_hz, write_untidy

TIME_S = np.arange(3000) / 100


@contextmanager
def as_if_long(piece_samples=700):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(samples, "LONG_VALUES", 1000)
        patch.setattr(samples, "PIECE_SAMPLES", piece_samples)
        patch.setattr(batches, "BLOCK_CHARACTERS", 9 * piece_samples)
        patch.setattr(batches, "BATCH_CELLS", 1000)
        patch.setattr(dates, "_MANY_CELLS", 10)
        patch.setattr(chunks, "CHUNK_ROWS", 1024)
        yield patch


def assert_same(session, expected):
    assert (session.warnings, session.segments, session.start) == (
        expected.warnings,
        expected.segments,
        expected.start,
    )
    assert session.nominal_rate_hz == expected.nominal_rate_hz
    nodes, wanted = ({**either.nodes, **either.channels} for either in (session, expected))
    assert list(nodes) == list(wanted)
    for name, node in nodes.items():
        for ours, theirs in zip(node.runs, wanted[name].runs, strict=True):
            for field in ("knot_index", "still", "clipped"):
                np.testing.assert_array_equal(getattr(ours, field), getattr(theirs, field))
            np.testing.assert_allclose(ours.knot_s, theirs.knot_s, atol=1e-6)
            if theirs.signal is not None:
                np.testing.assert_allclose(ours.signal, theirs.signal, rtol=1e-6)
            for kind, axes in theirs.axes.items():
                np.testing.assert_allclose(ours.axes[kind], axes, atol=1e-9)


def eventful_table(time=None):
    """With rest, clipping, drop-outs of each kind, empty cells, a pause, tasks and an ECG."""
    gyro, acc = swing_dps(TIME_S), gravity_mps2(3000)
    gyro[200:600] = (gyro[200:600] / 1000).round(3)
    gyro[695:705, 1] = 250
    gyro[1390:1410] = acc[1390:1410] = 0
    gyro[2090:2120], acc[2090:2120] = gyro[2089], acc[2089]
    gyro[2500:2503, 2] = np.nan
    columns = {
        "time": TIME_S + 3 * (TIME_S >= 17) if time is None else time,
        "task": np.repeat(["a", "b"], 1500),
    }
    return table_text(
        {"head": gyro}, **columns, **axes_columns("head_acc_{}", acc), ecg=swing_dps(TIME_S, 1)[:, 0]
    )


SPRING = pd.date_range("2024-03-31 00:59:45Z", periods=3000, freq="10ms").tz_convert("Europe/Berlin")
TABLES = {
    "eventful": (eventful_table(), {}),
    "resampled": (eventful_table(), {"resample_hz": 60}),
    "a rate of change": (eventful_table(), {"signal": "angular-acceleration"}),
    "rounded stamps": (eventful_table((np.arange(3000) / 75).round(2)), {}),
    "summer time": (eventful_table(SPRING.strftime("%F %T.%f")), {"zone": "Europe/Berlin"}),
    "offsets": (eventful_table(SPRING.strftime("%FT%T.%f%z")), {}),
    "windows": (eventful_table().replace("\n", ",\r\n"), {}),
    "blank lines and quotes": (eventful_table().replace("\n25.0,b", '\n\n,,\n25.0,"b"'), {}),
    "no time": (
        table_text({"head": np.where(TIME_S[:, None] == 21, np.nan, swing_dps(TIME_S))}),
        {"rate_hz": 100},
    ),
    "held": (table_text({"head": swing_dps(TIME_S)[::3].repeat(3, axis=0)}, time=TIME_S), {}),
    "long table": (
        table_text({"head": swing_dps(TIME_S)}, time=TIME_S % 15, sensor=np.repeat(["a", "b"], 1500)),
        {},
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_text_reads_the_same_in_pieces_of_any_size(tmp_path, name):
    text, options = TABLES[name]
    (tmp_path / "a.csv").write_bytes(text.encode())
    expected = read_session(tmp_path / "a.csv", **options)
    for piece_samples in (97, 700):
        with as_if_long(piece_samples):
            session = read_session(tmp_path / "a.csv", **options)
            assert isinstance(next(iter(session.nodes.values())).runs[0].signal, Samples)
            assert_same(session, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_untidy_files_are_mended_alike_in_pieces_of_any_size(tmp_path, kind):
    write_untidy(tmp_path, kind, 12_000)
    expected = read_session(tmp_path, rate_hz=stated_rate_hz(kind))
    for piece_samples in (251, 2500):
        with as_if_long(piece_samples) as patch:
            patch.setattr(batches, "BLOCK_CHARACTERS", 50_000)
            session = read_session(tmp_path, rate_hz=stated_rate_hz(kind))
            assert isinstance(next(iter(session.nodes.values())).runs[0].signal, Samples)
            assert_same(session, expected)


@pytest.mark.parametrize(
    "spelling",
    [
        "%F %T.%f",
        "%FT%T,%f%z",
        "%d.%m.%Y %T:%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%T.%f",
        "%F %T",
        "%Y/%m/%d %T.%f GMT+1",
    ],
)
def test_dates_read_by_the_minute_are_pythons_own(monkeypatch, spelling):
    step = "1s" if "%f" not in spelling else "137ms"
    moments = pd.date_range("2024-01-30 23:57:41Z", periods=2000, freq=step)
    cells = [re.sub(r"(\.\d+?)0+$", r"\1", cell) for cell in moments.strftime(spelling)]  # of unequal widths
    expected_s = np.array([moment.timestamp() for moment in moments]) - 3600 * ("GMT" in spelling)
    reader, singly = dates.DateReader(Path("a.csv"), cells[0]), []
    read_singly = reader._singly_s
    monkeypatch.setattr(reader, "_singly_s", lambda some: singly.extend(some) or read_singly(some))

    seconds = reader.read(cells, np.arange(2000))
    np.testing.assert_allclose(
        seconds, expected_s % 86400 if spelling == "%T.%f" else expected_s, rtol=0, atol=1e-6
    )
    assert len(singly) < 100
    for wrong in (cells[1500].replace(":", "x"), re.sub(r"(:\d\d:)\d", r"\g<1>7", cells[1500], count=1)):
        with pytest.raises(InputError, match="line 1500: the time"):
            reader.read([*cells[:1500], wrong, *cells[1501:]], np.arange(2000))


NUMBERS_ALONE = re.sub(r",(?=[,\n])", ",NA", eventful_table()).replace(",a,", ",1,").replace(",b,", ",2,")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_clean_blocks_go_through_arrow_and_text_reads_without_it(tmp_path, spelling):
    text = NUMBERS_ALONE
    (tmp_path / "a.csv").write_bytes(SPELLINGS[spelling].respell(text).encode())
    expected = read_session(tmp_path / "a.csv")
    parsed, parse = [], columnar.Block.parse
    with as_if_long() as patch:
        patch.setattr(columnar.Block, "parse", lambda *given: parsed.append(parse(*given)) or parsed[-1])
        assert_same(read_session(tmp_path / "a.csv"), expected)
        patch.setattr(columnar, "is_available", lambda: False)
        assert_same(read_session(tmp_path / "a.csv"), expected)
    assert sum(len(columns.numbers) for columns in parsed) > 2500


def test_an_odd_row_sends_only_its_neighbours_to_the_careful_reader(tmp_path):
    lines = table_text({"head": swing_dps(TIME_S)}).splitlines(keepends=True)
    lines[300::300] = [",,\n"] * 10
    (tmp_path / "a.csv").write_text("".join(lines))
    expected, careful, read = read_session(tmp_path / "a.csv", rate_hz=100), [], NumberReader.read
    with as_if_long() as patch:
        patch.setattr(NumberReader, "read", lambda *given: careful.extend(given[2]) or read(*given))
        assert_same(read_session(tmp_path / "a.csv", rate_hz=100), expected)
    assert 9 <= len({line for line in careful if line > 500}) < 50


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_fault_in_a_clean_block_is_named_by_its_line(tmp_path, spelling):
    lines = NUMBERS_ALONE.splitlines(keepends=True)
    lines[2801] = "NA,2,1,2,3,4,5,6,7\n"
    (tmp_path / "a.csv").write_bytes(SPELLINGS[spelling].respell("".join(lines)).encode())
    line = 2 * 2801 + 1 if spelling == "a blank line after each row" else 2802
    with as_if_long(), pytest.raises(InputError, match=f"line {line}:"):
        read_session(tmp_path / "a.csv")


@pytest.mark.parametrize("late_cell", ["31.0", "1.234,5"])
def test_a_point_among_decimal_commas_is_refused_in_a_long_file_too(tmp_path, late_cell):
    text = SPELLINGS["decimal commas"].respell(eventful_table())
    (tmp_path / "a.csv").write_text(text.replace("\n31,0;", f"\n{late_cell};"))
    with pytest.raises(InputError) as expected:
        read_session(tmp_path / "a.csv")
    with as_if_long(), pytest.raises(InputError) as refusal:
        read_session(tmp_path / "a.csv")
    assert str(refusal.value) == str(expected.value)


@pytest.mark.parametrize(
    "row",
    [
        "28.0,b,1,two,3,4,5,6,7",
        "28.0,b,1,2",
        "28.0,b,1,inf,3,4,5,6,7",
        ",b,1,2,3,4,5,6,7",
        "28.0,b,1,2,3,4,5,6,9e9",
        '28.0,b,"1,2,3',
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
def test_a_bad_row_gets_the_same_message_and_line(tmp_path, row, ending):
    lines = eventful_table().splitlines()
    lines[2501] = row
    lines.insert(1000, "")
    (tmp_path / "a.csv").write_bytes(ending.join(lines).encode())
    with pytest.raises(InputError, match="line 2503") as expected:
        read_session(tmp_path / "a.csv")
    with as_if_long(), pytest.raises(InputError) as refusal:
        read_session(tmp_path / "a.csv")
    assert str(refusal.value) == str(expected.value)


@pytest.fixture(scope="module")
def ax6(tmp_path_factory):
    """Three minutes with rest, and a damaged sector."""
    path = tmp_path_factory.mktemp("long") / "wear.cwa"
    write_ax6(path, 180, cycle_s=60)
    data = bytearray(path.read_bytes())
    data[1024 + 300 * 512 + 100] ^= 1
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("piece_samples", [333, 5000])
def test_a_cwa_is_the_same_in_pieces_and_from_the_study(ax6, tmp_path, piece_samples):
    expected = read_session(ax6, participant="007")
    figures = pd.json_normalize(summarize(expected)["nodes"]["left_wrist"]).select_dtypes("number")
    with as_if_long(piece_samples), Study(tmp_path) as study:
        session = read_session(ax6, participant="007")
        session_id = study.add_import(session)
        for same in (session, study.session(session_id)):
            assert_same(same, expected)
            assert_same(with_signal(same, "acceleration"), with_signal(expected, "acceleration"))
        ours = pd.json_normalize(summarize(study.session(session_id))["nodes"]["left_wrist"])
        pd.testing.assert_frame_equal(ours[figures.columns], figures)
        with as_if_long(1234):
            assert study.add_import(read_session(ax6, participant="007")) == session_id
        assert inspect_files(ax6)[0]["sensors"][0]["gaps"] == 1


@pytest.mark.parametrize("name", ["ax3_testfile", "ax6_testfile"])
def test_real_cwa_files_are_the_same_in_pieces_also_from_a_zip(recordings, tmp_path, name):
    path = recordings / f"formats/axivity/{name}.cwa"
    archive = shutil.make_archive(tmp_path / "wear", "zip", path.parent, path.name)
    expected = read_session(path, signal="acceleration")
    with as_if_long(999):
        for source in (path, archive):
            assert_same(read_session(source, signal="acceleration"), expected)


def test_memory_does_not_follow_the_length(tmp_path):
    peaks = []
    for hours in (1, 4):
        write_ax6(tmp_path / "wear.cwa", hours * 3600)
        with as_if_long(1 << 15) as patch, Study(tmp_path / f"{hours}") as study:
            patch.setattr(chunks, "CHUNK_ROWS", 1 << 15)
            patch.setattr(units, "_EVIDENCE_ROWS", 1 << 15)
            tracemalloc.start()
            study.session(study.add_import(read_session(tmp_path / "wear.cwa", participant="007")))
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    # Less than one more column of floats. The threads' timing moves a peak by up to 5 MB.
    assert peaks[1] - peaks[0] < 3 * 3600 * 100 * 8


@pytest.mark.parametrize("kind", ["timestamps of packets", "three sensors in turn", "held readings"])
def test_nor_does_it_where_a_file_must_be_mended(tmp_path, kind):
    peaks = []
    for rows in (100_000, 400_000):
        write_untidy(tmp_path, kind, rows)
        with as_if_long(1 << 13) as patch:
            patch.setattr(readers, "_sha256", lambda *_: "")  # its buffers are as large as these files
            for name, module in sys.modules.copy().items():
                for limit in ("EVIDENCE_ROWS", "_EVIDENCE_ROWS", "_MOST_JUDGED_ROWS"):
                    if name.startswith("micromove.") and limit in vars(module):
                        patch.setattr(module, limit, 1 << 13)
            tracemalloc.start()
            read_session(tmp_path)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] - peaks[0] < 300_000 * 4  # half a column of floats


def test_a_long_session_is_checked_mended_exported_merged_and_forgotten(ax6, tmp_path):
    first, second = (("--study", tmp_path / name) for name in ("first", "second"))
    with as_if_long():
        run("import", ax6, "--participant", "007", *first)
        (path,) = (tmp_path / "first/signals").iterdir()
        assert path.stat().st_size < 1.1 * ax6.stat().st_size
        data = path.read_bytes()
        with Study(first[1]) as study:
            session = study.session("last")
            path.write_bytes(data[:9000] + b"bad" + data[9003:])
            with pytest.raises(StudyError, match="while in use"):
                np.asarray(session.nodes["left_wrist"].runs[0].signal)
            assert len([*damaged_imports(study.database)]) == 1
        run("import", ax6, "--participant", "007", *first)
        assert path.read_bytes()[:9003] == data[:9003]

        run("export", "--format", "bids", "--out", tmp_path / "bids", *first)
        exported = read_session(tmp_path / "bids").nodes["left_wrist"].runs[0]
        np.testing.assert_allclose(exported.signal, session.nodes["left_wrist"].runs[0].signal)
        with Study(second[1]) as study:
            study.merge(first[1])
            assert_same(study.session("last"), session)
            study.forget("007")
        assert not [*(tmp_path / "second/signals").iterdir()]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_spikes_are_exported_alike_in_pieces(ax6, tmp_path, form):
    study = ("--study", tmp_path / "study")
    run("import", ax6, "--participant", "007", *study)
    run("export", "--format", form, "--out", tmp_path / "whole", *study)
    with as_if_long() as patch:
        patch.setattr("micromove.export.tables._SPIKES_AT_ONCE", 200)
        run("export", "--format", form, "--out", tmp_path / "pieces", *study)

    whole, pieces = (
        getattr(pd, f"read_{form}")(tmp_path / name / f"spikes.{form}") for name in ("whole", "pieces")
    )
    assert len(whole) > 1000
    pd.testing.assert_frame_equal(pieces, whole)


def test_a_cwa_that_is_changed_while_in_use_is_refused(ax6, tmp_path):
    path = shutil.copy(ax6, tmp_path)
    with as_if_long():
        session = read_session(path)
    write_ax6(tmp_path / ax6.name, 10)
    with pytest.raises(InputError, match="changed or removed"):
        summarize(session)


def test_too_little_room_and_too_many_values_are_refused_early(ax6, tmp_path):
    (tmp_path / "a.csv").write_text(eventful_table())
    with as_if_long() as patch, Study(tmp_path / "study") as study:
        patch.setattr(collector, "MAX_LONG_VALUES", 5000)
        with pytest.raises(InputError, match="million values"):
            read_session(tmp_path / "a.csv")
        patch.setattr(collector, "MAX_LONG_VALUES", 10**9)
        usage = shutil.disk_usage(tmp_path)
        patch.setattr(shutil, "disk_usage", lambda folder: usage._replace(free=10**8))
        with pytest.raises(InputError, match=r"which has 0\.1 GB free: make room there, or set TMPDIR"):
            read_session(tmp_path / "a.csv")
        with pytest.raises(StudyError, match=r"Nothing was imported.*0\.1 GB free"):
            study.add_import(read_session(ax6, participant="007"))
        assert study.sessions().empty


def test_a_long_session_of_two_keeps_the_one_who_stays_through_a_bundle(ax6, tmp_path):
    write_ax6(tmp_path / "other.cwa", 100)
    (tmp_path / "pair.csv").write_text(f"path,participant,partner\n{ax6},ann,bob\nother.cwa,bob,ann\n")
    expected = read_session(ax6).nodes["left_wrist"].runs[0].signal
    with as_if_long():
        run("import", "--manifest", tmp_path / "pair.csv", "--study", tmp_path / "first")
        run("export", "--bundle", tmp_path / "all.zip", "--study", tmp_path / "first")
        with Study(tmp_path / "second") as study:
            study.merge(tmp_path / "all.zip")
            study.forget("bob")
            (node,) = study.session("last").nodes.values()
            np.testing.assert_array_equal(node.runs[0].signal, expected)
    (path,) = (tmp_path / "second/signals").iterdir()
    assert people_in_signals(path) == {"ann"}


def stages_of(path, folder, **options):
    """Import a file, and return each stage that was reported, with the error if there was one."""
    stages = {}
    with Study(folder) as study:
        try:
            import_files(study.database, path, "007", ReadOptions(**options), stages.__setitem__)
        except InputError as error:
            return list(stages), str(error)
    return list(stages), None


def test_each_pass_of_an_import_is_reported(tmp_path):
    (tmp_path / "a.csv").write_text(table_text({"head": swing_dps(TIME_S)}, time=TIME_S))
    with as_if_long():
        stages, _ = stages_of(tmp_path / "a.csv", tmp_path / "study", resample_hz=50)
    passes = ["Opening a.csv", "Reading a.csv", "Checking a.csv", "Finding gaps and stillness", "Filtering"]
    assert stages == [*passes, "Storing"]


@pytest.mark.parametrize("days", [61, 63])
@pytest.mark.parametrize("kind", ["seconds", "ms", "unix", "dates", "parquet", "cwa"])
def test_too_many_days_are_refused_before_the_file_is_read(tmp_path, monkeypatch, kind, days):
    path, time_s = tmp_path / "wear", TIME_S + days * 86400 * (TIME_S >= 15)
    times = {
        "ms": {"time_ms": np.rint(time_s * 1000)},
        "unix": {"time": 1.7e9 + time_s},
        "dates": {"time": np.datetime64("2024-01-01") + np.rint(time_s * 1000).astype("m8[ms]")},
    }
    path.write_text(table_text({"head": swing_dps(TIME_S)}, **times.get(kind, {"time": time_s})))
    if kind == "parquet":
        pd.read_csv(path).to_parquet(path, row_group_size=1000)
    if kind == "cwa":
        write_ax6(path, 60, rest_share=0)
        first = path.read_bytes()
        monkeypatch.setattr("tools.benchmark.ax6._START", np.datetime64("2024-06-03T09:30:00") + days * 86400)
        write_ax6(path, 60, rest_share=0)
        path.write_bytes(first + path.read_bytes()[1024:])
    with as_if_long(2000):
        stages, error = stages_of(path, tmp_path / "study")
    assert ("Reading wear" in stages, "spans over 62 days" in str(error)) == (days < 62, days > 62)
    assert days > 62 or error is None
    assert any("62 days" in problem for problem in inspect_files(path)[0]["problems"]) == (days > 62)


def test_wild_stamps_at_the_ends_do_not_make_a_file_too_long(tmp_path):
    time_s = 1.7e9 + TIME_S
    time_s[:30], time_s[-30:] = 1.1e9, 2.1e9
    (tmp_path / "a.csv").write_text(table_text({"head": swing_dps(TIME_S)}, time=time_s))
    with as_if_long(2000):
        assert read_session(tmp_path / "a.csv").duration_s == pytest.approx(29.4, abs=0.01)
