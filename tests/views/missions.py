"""Variations of the flyby for the views to show."""

from support import flyby

SPARSE = {"tracking.daily.doppler.every": "20 min"}
SILENCE = {"kind": "comm_loss", "from": "E - 10 d", "to": "E - 6 d"}
ODD_NAME = "../<img src=x onerror=alert(1)>[red]$\\frac$[/]"
ODD_TCM = "[b]$_^$<i>"


def crowded():
    """Two filters, two kinds of target and a thrust arc."""
    return flyby(
        SPARSE
        | {
            "filters.aboard": {"location": "onboard"},
            "targets.waypoint": {"kind": "position", "at": "E - 20 d"},
            "engines.ion": {"thrust": "1 mN"},
            "thrust.trim": {
                "engine": "ion",
                "direction": "velocity",
                "from": "E - 58 d",
                "to": "E - 52 d",
            },
        }
    )


def odd_names():
    tcm = {"at": "E - 30 d", "cutoff": "3 d", "target": "encounter", "engine": "rcs"}
    silence = {"kind": "comm_loss", "at": "E - 50 d", "duration": "2 d"}
    return {
        "name": ODD_NAME,
        "tcm.TCM-1": None,
        f'tcm."{ODD_TCM}"': tcm,
        'anomalies."[/]<hr>"': silence,
    }


def oddly_named():
    return flyby(SPARSE | odd_names())
