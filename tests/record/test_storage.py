"""A record is whole or absent, and never replaces anything."""

import json

import pyarrow.parquet
import pytest
from support import EXAMPLES, assert_same_record, flyby

import opsim


@pytest.fixture(scope="module")
def record():
    return opsim.run(flyby({"tracking.daily.every": "5 d"}), 2)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_saved_record_opens_as_it_was(record, tmp_path):
    opened = opsim.open_record(record.save(tmp_path / "new" / "run"))
    assert_same_record(opened, record)
    assert opened.manifest["seed"] == 2
    assert "de440.bsp" in opened.manifest["kernels"]


def test_a_record_holds_what_flies_it_again(record, tmp_path):
    assert_same_record(opsim.run(opsim.load(record.save(tmp_path) / "mission.toml"), 2), record)


@pytest.mark.parametrize("inside", ["", "summary.json"])
def test_it_is_never_written_over_anything(record, tmp_path, inside):
    before = contents(record.save(tmp_path))
    with pytest.raises(opsim.MissionError, match="already exists"):
        record.save(tmp_path / inside)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_nothing(record, tmp_path, monkeypatch, failure):
    write = pyarrow.parquet.write_table

    def failing(table, path, **options):
        write(table, path, **options)
        if path.stem == "measurements":
            raise failure

    monkeypatch.setattr(pyarrow.parquet, "write_table", failing)
    with pytest.raises(type(failure)):
        record.save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_folder_that_fills_during_the_save_is_left_alone(record, tmp_path, monkeypatch):
    folder, write = tmp_path / "run", pyarrow.parquet.write_table

    def racing(*arguments, **options):
        folder.mkdir(exist_ok=True)
        (folder / "summary.json").write_text("another run's")
        write(*arguments, **options)

    monkeypatch.setattr(pyarrow.parquet, "write_table", racing)
    with pytest.raises(opsim.MissionError, match="already exists"):
        record.save(folder)
    assert contents(folder) == {"summary.json": b"another run's"}
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize(
    "name", ["manifest.json", "summary.json", "mission.toml", "passes.parquet"]
)
@pytest.mark.parametrize("damage", ["missing", "halved"])
def test_a_damaged_copy_is_refused(record, tmp_path, name, damage):
    path = record.save(tmp_path) / name
    if damage == "missing":
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(opsim.MissionError, match="cut short"):
        opsim.open_record(tmp_path)


def test_a_copy_with_windows_line_ends_and_a_bom_opens(record, tmp_path):
    for name in ("manifest.json", "summary.json", "mission.toml"):
        path = (tmp_path if name != "manifest.json" else record.save(tmp_path)) / name
        path.write_text(path.read_text(encoding="utf-8"), encoding="utf-8-sig", newline="\r\n")
    opened = opsim.open_record(tmp_path)
    assert_same_record(opened, record)
    assert opened.mission_toml == record.mission_toml


def test_each_run_gets_its_own_folder(cli, tmp_path):
    arguments = ["run", EXAMPLES / "coast.toml", "--unset", "tracking", "--json"]
    first, second = (json.loads(cli(*arguments).out)["record"] for _ in range(2))
    assert sorted(map(str, (tmp_path / "logs").iterdir())) == sorted([first, second])
    assert cli(*arguments, "--out", first).status == 2
