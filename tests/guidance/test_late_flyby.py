import opsim


def test_a_flyby_that_would_be_days_late_is_brought_back():
    late = {
        "opnav.beacons.images": 1,
        "uncertainty": {"spacecraft": {"velocity": "40 m/s"}},
        "tcm.mid-cruise": None,
    }
    mission = opsim.load("enceloscope-venus-venus", late)
    for seed in range(5):
        assert opsim.run(mission, seed).summary["tcms"]["clean-up"]["status"] == "executed"
