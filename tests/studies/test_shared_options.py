import pytest

from opsim import MissionError
from opsim.studies.trades.options import read_options


def test_shared_changes_come_before_each_option_s_own(tmp_path):
    path = tmp_path / "options.toml"
    path.write_text('[shared]\nunset = ["tcm"]\nend = "E"\n[options.a]\n[options.b]\nend = "F"\n')
    assert read_options(path) == {"a": {"tcm": None, "end": "E"}, "b": {"tcm": None, "end": "F"}}
    path.write_text("shared = 1\n[options.a]\n")
    with pytest.raises(MissionError, match=r"\[shared\] table"):
        read_options(path)
