import pytest

import opsim


@pytest.mark.parametrize(("name", "owner"), [("N-7", "tcm"), ("N-4", "knowledge_updates")])
def test_two_decisions_may_not_share_a_name(name, owner):
    with pytest.raises(opsim.MissionError, match=rf"\[{owner}\] has this name too"):
        opsim.load("nauplius", {f"solutions.{name}": {"at": "N - 9 d", "target": "flyby"}})
