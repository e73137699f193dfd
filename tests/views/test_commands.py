"""What the viewing commands do with pipes and with records that they cannot use."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

COMMANDS = {
    "replay": ["replay", "broken"],
    "report": ["report", "broken", "--to", "page.html"],
    "compare": ["compare", "broken", "broken"],
    "rehearse": ["rehearse", "nauplius", "--calls", "broken"],
}


def cut_short(folder):
    (folder / "events.parquet").write_bytes((folder / "events.parquet").read_bytes()[:100])


def from_the_future(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format": 99}))


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("damage", "told"),
    [(shutil.rmtree, "is missing"), (cut_short, "cut short"), (from_the_future, "newer")],
)
def test_a_bad_record_gets_a_message_that_says_which(cli, records, tmp_path, command, damage, told):
    damage(shutil.copytree(records["bare"].summary["record"], tmp_path / "broken"))
    status, out, err = cli(*COMMANDS[command])
    assert (status, out) == (2, "") and told in err
    assert {path.name for path in tmp_path.iterdir()} <= {"broken"}


def test_a_pipe_gets_one_line_for_each_event(cli, records):
    record = records["silence"]
    piped = cli("replay", record.summary["record"]).out
    _, *lines = piped.splitlines()
    assert piped == cli("replay", record.summary["record"], "--plain").out
    assert all(
        line.endswith(words) for line, words in zip(lines, record.events["message"], strict=True)
    )
    flare = next(line for line in lines if "loss of communication for 4 d" in line)
    assert flare.split()[:6] == ["2031-09-05", "11:58:51", "-10.000", "d", "anomaly", "solar-flare"]
    assert "solar-flare" not in cli("replay", record.summary["record"], "--hide-truth").out


def test_a_trade_has_no_timeline_to_play(cli, records):
    status, _, err = cli("replay", records["trade"].summary["record"])
    assert status == 2 and "no timeline" in err and "opsim report" in err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "opsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "rehearse" in done.stdout and "typer" in loaded
    assert not loaded & {"textual", "matplotlib", "pandas", "numpy", "numba"}
