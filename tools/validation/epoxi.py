"""EPOXI's statistical ΔV."""

import math

import opsim
from tools.validation import page

PUBLISHED = {"TCM-18": 0.45, "TCM-19": 4.20, "TCM-20": 2.35, "TCM-21": 0.42, "TCM-22": 0.44}
EARLIER = 0.73 + 0.09  # the means of TCM-16 and 17


def ensemble(changes):
    return opsim.montecarlo(opsim.load("epoxi", changes), 20_000, linear=True).summary


def section():
    given = ensemble({})
    timed = ensemble({f"tcm.{name}.control": None for name in ("TCM-19", "TCM-20")})["tcms"][
        "TCM-20"
    ]["mean_m_s"]
    causes = {
        "TCM-18": "What TCM-17 leaves is assumed, as 1,000 km on each axis at the start",
        "TCM-19": "Its date is assumed",
        "TCM-20": f"Its date is assumed, and so is leaving the arrival time free. Holding it gives {timed:.2f}",
        "TCM-21": "Table 1's ellipse over the time to go nearly fixes it",
        "TCM-22": (
            f"Outside a factor of 2. In two days 0.44 m/s moves the arrival {0.44 * 2 * 86.4:.0f} km, but Table 1 "
            f"leaves only {math.hypot(26, 14):.0f} km to mend. The rest must be what it omits: "
            "the arrival time, or execution errors"
        ),
    }
    rows = [
        (
            f"Mean of {name}, m/s",
            value,
            f"{found:.2f}",
            f"{page.off_by(found, value)}. {causes[name]}",
        )
        for name, value in PUBLISHED.items()
        for found in [given["tcms"][name]["mean_m_s"]]
    ]
    for label, key, value in (
        ("mean", "mean", 8.69),
        ("ΔV95", "p95", 14.34),
        ("ΔV99", "p99", 18.10),
    ):
        found = given["delta_v"][f"{key}_m_s"]
        cause = f"The published total also holds TCM-16 and 17, whose means add to {EARLIER:.2f}"
        rows.append(
            (
                f"Total {label}, m/s",
                f"{value:.2f}",
                f"{found:.2f}",
                f"{page.off_by(found, value)}. {cause}",
            )
        )
    filtered = {f"tcm.{name}.knowledge": None for name in PUBLISHED}
    estimating, considering = (
        ensemble(filtered | {"tcm.TCM-19.filter": name})["delta_v"]["p99_m_s"]
        for name in ("estimating", "considering")
    )
    rows.append(
        (
            "ΔV99 with the comet estimated, and considered until TCM-19, m/s",
            "18.10 and 18.14",
            f"{estimating:.2f} and {considering:.2f}",
            "Equal, since nothing measures the comet before the images. These use opsim's "
            "filters, with an assumed ephemeris error",
        )
    )
    return page.section(
        "EPOXI: `epoxi`",
        "JPL's manoeuvre analyses for the flyby of comet Hartley 2. Table 2 is set beside 20,000 linear samples "
        "that use the covariances of Table 1. opsim draws each solution's error afresh, about the truth.",
        page.figures(*rows),
    )
