"""Enceloscope's Earth flyby: Tables 7 to 9, and the ΔV that tracking saves."""

import numpy as np
from scipy.stats import spearmanr

import opsim
from opsim.studies.trades.options import read_options
from tools.validation.page import ROOT, figures, off_by, table

MISSION, EXAMPLES = "enceloscope-venus-earth", ROOT / "docs" / "examples"
# The 3σ semi-major axis in km, at 21, 7 and 3 days before the flyby.
PUBLISHED = {
    "no radio": (337.5119, 148.1775, 83.3317),
    "1 m, 0.1 mm/s, 8 h": (95.4024, 26.5979, 10.0489),
    "1 m, 0.1 mm/s, 4 h": (122.8847, 33.0107, 15.0334),
    "1 m, 0.1 mm/s, 1 h": (159.6627, 39.8254, 19.4706),
    "1 m, 1 mm/s, 8 h": (143.9779, 36.6469, 17.4783),
    "1 m, 1 mm/s, 4 h": (158.1899, 39.6469, 19.4516),
    "1 m, 1 mm/s, 1 h": (160.7256, 40.4241, 19.8386),
    "1 m, 10 mm/s, 8 h": (149.8102, 37.8261, 18.1157),
    "1 m, 10 mm/s, 4 h": (159.6817, 39.8665, 19.6273),
    "1 m, 10 mm/s, 1 h": (160.7721, 40.6062, 19.8548),
    "10 m, 0.1 mm/s, 8 h": (95.6036, 26.6421, 10.0851),
    "10 m, 0.1 mm/s, 4 h": (123.0034, 33.0334, 15.0497),
    "10 m, 0.1 mm/s, 1 h": (159.6629, 39.8254, 19.4706),
    "10 m, 1 mm/s, 8 h": (151.8484, 38.2334, 18.7515),
    "10 m, 1 mm/s, 4 h": (158.6436, 39.7305, 19.5383),
    "10 m, 1 mm/s, 1 h": (160.7271, 40.4287, 19.8391),
    "10 m, 10 mm/s, 8 h": (159.8501, 39.988, 19.7129),
    "10 m, 10 mm/s, 4 h": (160.6957, 40.4235, 19.8384),
    "10 m, 10 mm/s, 1 h": (160.7784, 40.6217, 19.8607),
}
NONE, BEST, WORST = "no radio", "1 m, 0.1 mm/s, 8 h", "10 m, 10 mm/s, 1 h"
IN_VIEW = {"opnav.beacons.blackout": "0 d"}


def cadence(minutes):
    """An image every 4 h, with the information of one every so many minutes."""
    keys = {"images": 6, "spacing": "4 h", "sigma": f"{6 * (minutes / 240) ** 0.5} arcsec"}
    return {f"opnav.beacons.{key}": value for key, value in keys.items()}


def knowledge(changes, options):
    cases = opsim.trade(opsim.load(MISSION, changes), options=options, workers=1).summary["cases"]
    return {
        case["name"]: [
            3 * s["knowledge"]["semi_major_km"] for s in case["summary"]["solutions"].values()
        ]
        for case in cases
    }


def three(sizes):
    return ", ".join(f"{size:.1f}" for size in sizes)


def ratios(found, name):
    return ", ".join(off_by(a, b) for a, b in zip(found, PUBLISHED[name], strict=True))


def options_and_causes():
    options = read_options(EXAMPLES / "enceloscope-tracking.toml")
    often, hourly = (knowledge(cadence(minutes), options) for minutes in (5, 60))

    def variant(name, changes):
        return knowledge({}, {name: options[name] | changes})[name]

    merged = np.abs(np.divide(often[NONE], variant(NONE, {})) - 1).max()
    seen = cadence(60) | IN_VIEW
    southern = {
        key.replace("weekly", "south"): v for key, v in options[BEST].items() if "weekly" in key
    }
    two_sites = southern | {
        "tracking.weekly.stations": ["DSS-25"],
        "tracking.south.stations": ["DSS-34"],
    }
    quiet = {"disturbances.unmodelled.sigma": f"{1e-11 / 24**0.5} km/s^2"}
    optical = variant(NONE, seen)

    def order(found):
        by_time = zip(
            np.transpose(list(PUBLISHED.values())),
            np.transpose([found[n] for n in PUBLISHED]),
            strict=True,
        )
        return ", ".join(f"{spearmanr(*pair).statistic:.2f}" for pair in by_time)

    def both(name):
        return f"{three(often[name])} at 5 min; {three(hourly[name])} hourly"

    return [
        "### The Earth flyby",
        "Each triple is the 3σ semi-major axis of knowledge in km, at 21, 7 and 3 days before the "
        "flyby, with the study's placeholders for TCMs. To save time, the images of every 4 h are "
        "merged into one with the same information. With no radio, that differs from taking "
        f"every 5-minute image by {100 * merged:.1f} % at most.",
        table(
            ["Range, Doppler, weekly pass", "Published", "opsim, every 5 min", "opsim, hourly"],
            [(n, three(PUBLISHED[n]), three(often[n]), three(hourly[n])) for n in PUBLISHED],
        ),
        figures(
            (
                "Optical only",
                three(PUBLISHED[NONE]),
                both(NONE),
                f"Hourly: {ratios(hourly[NONE], NONE)}. The published row fits hourly images, not "
                "the stated 5 minutes. It also falls after 7 days, when the study says that it drops "
                f"the Earth. With the Earth kept in view, hourly images give {three(optical)}",
            ),
            (
                "The weakest passes",
                three(PUBLISHED[WORST]),
                both(WORST),
                f"At 5 min: {ratios(often[WORST], WORST)}. With the Earth kept in view that is "
                f"{three(variant(WORST, cadence(5) | IN_VIEW))}. So at 7 and 3 days the study's "
                "tracked rows fit 5-minute images although its untracked row does not, and most of "
                "its gain from weak passes is not reproduced",
            ),
            (
                "Weekly 8 h passes at 1 m and 0.1 mm/s",
                three(PUBLISHED[BEST]),
                both(BEST),
                f"Hourly: {ratios(hourly[BEST], BEST)}. The spacecraft comes in within 5° of the "
                "equator, where one antenna hardly senses north from south. The study gives neither "
                "its antennas nor how long a random acceleration lasts, and the result turns on both. "
                f"Hourly with the Earth in view it is {three(variant(BEST, seen))}; with "
                f"accelerations as weak as hourly ones, {three(variant(BEST, seen | quiet))}; with a "
                f"pass from both Goldstone and Canberra each week, {three(variant(BEST, seen | two_sites))}",
            ),
            (
                "The order of the 19 options, as a rank correlation with the study's",
                "1",
                f"{order(often)} at 5 min; {order(hourly)} hourly",
                f"At 7 days the 18 tracked options lie within {spread_of_tracked(hourly):.0f} % of "
                "one another in opsim with hourly images, so neighbours swap easily",
            ),
        ),
    ]


def spread_of_tracked(found):
    sizes = [each[1] for name, each in found.items() if name != NONE]
    return 100 * (max(sizes) / min(sizes) - 1)


def closed_loop():
    options, rows = read_options(EXAMPLES / "enceloscope-earth-flyby.toml"), []
    for label, minutes in (("every 5 min", 5), ("hourly", 60)):
        mission = opsim.load(MISSION, cadence(minutes))
        traded = opsim.trade(mission, options=options, engine="linear", samples=20_000, workers=1)
        for case in traded.summary["cases"]:
            found = case["summary"]
            total, after, arrival = (
                found["delta_v"],
                found["tcms"]["after-flyby"],
                found["delivery"]["arrival"],
            )
            rows.append(
                (
                    f"{case['name']}, images {label}",
                    f"${found['tracking']['cost_usd']:,.0f}",
                    f"{arrival['semi_major_km']:.0f} × {arrival['semi_minor_km']:.0f}",
                    f"{after['mean_m_s']:.1f}",
                    f"{after['p99_m_s']:.1f}",
                    f"{total['p99_m_s']:.0f}",
                )
            )
    heads = [
        "Option",
        "Cost",
        "Delivery, 1σ km",
        "Clean-up, mean m/s",
        "Clean-up ΔV99",
        "ΔV99 in all",
    ]
    return [
        "### What tracking saves",
        "The study asks for this and does not give it. These are linear ensembles of 20,000 samples "
        "with the same luck, from Venus to the clean-up 21 days after the Earth flyby. The total "
        "includes the 310 m/s manoeuvre just after the flyby, whose errors the clean-up also mends.",
        table(heads, rows),
    ]
