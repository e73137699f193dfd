"""Enceloscope: optical navigation from the Earth to an orbit of Enceladus."""

import numpy as np

import opsim
from opsim.ops.planning.plan import Plan
from tools.validation import page
from tools.validation.enceloscope_flyby import cadence, closed_loop, options_and_causes
from tools.validation.page import figures, off_by

HOURLY = {"opnav.beacons.images": 24, "opnav.beacons.spacing": "1 h"}
AXES = ("radial", "along_track", "normal")
LIMB = "occultations.limb"


def section():
    return page.section(
        "Enceloscope",
        "Advanced Space, *Enceloscope Navigation Final Report*, 2022. The four interplanetary legs "
        "are one path, with the published sizes of the deep-space manoeuvres. All dates are the "
        "published ones but for the first Venus flyby, which is 48 min early.",
        *options_and_causes(),
        *closed_loop(),
        "### The cruise",
        "Knowledge is 3σ, as the root sum of squares over three axes: the median over the leg, with "
        "the study's placeholders for TCMs. The study gives one range for the inner system, does "
        "not say whether it is of each axis, and shows only the first leg.",
        figures(*cruise()),
        "### The moon tour",
        "Days before the flyby at which the 3σ semi-major axis of knowledge falls to 10 km, with no "
        "TCM, as in Table 11.",
        figures(*tour()),
        "### In orbit",
        figures(*orbit()),
    )


def with_placeholders(mission):
    sizes = {"clean-up": 20, "mid-cruise": 5, "T-21": 1, "T-7": 0.1}
    stand_ins = {
        f"disturbances.{name}": {
            "kind": "placeholder",
            "at": f"start + {mission.spec.tcm[name].at} s",
            "size": f"{size} m/s",
            "engine": "main",
        }
        for name, size in sizes.items()
    }
    return mission.changed(stand_ins | {"tcm": None, "solutions": None})


def cruise():
    def medians(leg, changes):
        mission = with_placeholders(opsim.load(f"enceloscope-{leg}", changes))
        return 3 * opsim.covariance(mission).table("navigation").median(numeric_only=True)

    def text(known):
        return f"{known['position_sigma_km']:,.0f} km, {1e3 * known['velocity_sigma_km_s']:.2f} m/s"

    for leg in ("earth-venus", "venus-venus", "venus-earth", "earth-saturn"):
        often, hourly = (medians(leg, cadence(minutes)) for minutes in (5, 60))
        unblinded = medians(leg, cadence(5) | {"cameras.navigation.sun_exclusion": "0 deg"})
        axes = ", ".join(f"{often[f'{axis}_sigma_km']:,.0f}" for axis in AXES)
        yield (
            leg.title().replace("-", "–"),
            "thousands of km" if leg == "earth-saturn" else "100–300 km, 0.1–1 m/s",
            f"{text(often)} at 5 min; {text(hourly)} hourly",
            f"At 5 min the radial, along-track and normal parts are {axes} km. With no Sun "
            f"exclusion the sum is {unblinded['position_sigma_km']:,.0f} km",
        )


def tour():
    def days(moon, changes):
        mission = opsim.load(f"enceloscope-{moon.lower()}", {"tcm": None} | changes)
        return opsim.covariance(mission).summary["delivery"]["arrival"][
            "knowledge_goal_met_days_before"
        ]

    for moon, published in (("Titan", 3.04), ("Rhea", 8.04), ("Dione", 0.957)):
        often, hourly = days(moon, {}), days(moon, HOURLY)
        loose = days(
            moon, HOURLY | {"uncertainty.spacecraft": {"position": "100 km", "velocity": "10 m/s"}}
        )
        yield (
            moon,
            published,
            f"{often:.2f} at 5 min; {hourly:.2f} hourly",
            f"{off_by(often, published)} at 5 min and {off_by(hourly, published)} hourly, so this "
            f"too fits hourly images. The assumed prior is not the cause: one ten "
            f"times as wide gives {loose:.2f} hourly",
        )


def orbit():
    alone = opsim.load("enceladus-orbit", {"opnav": None, "tcm": None, "end": "start + 3 d"})

    def sigmas(mission):
        return np.concatenate([data.rows["sigma"] for data in Plan(mission).data])

    bare = {
        f"{LIMB}.star_sigma": None,
        f"{LIMB}.clock_sigma": None,
        f"{LIMB}.wavelength": "1e-6 nm",
    }
    others = 57 * np.sqrt((sigmas(alone) / sigmas(alone.changed(bare))) ** 2 - 1)
    exact_stars = alone.changed({f"{LIMB}.star_sigma": None})
    rest = 57 * np.sqrt((sigmas(exact_stars) / sigmas(alone.changed(bare))) ** 2 - 1)
    yield (
        "Noise besides the 57 m of topography",
        "under 1 m",
        f"{np.median(others):.1f} m",
        f"Nearly all is the catalogue's 2″ at the limb's distance. The rest is {np.median(rest):.1f} m",
    )

    def looking(way):
        mission = alone.changed({f"{LIMB}.look": [way]})
        known = opsim.covariance(mission).table("navigation").iloc[40:]
        metres = [1e3 * known[f"{axis}_sigma_km"].median() for axis in AXES]
        return "{:.0f}, {:.0f}, {:.0f} m from {:,.0f} events a day".format(
            *metres, len(sigmas(mission)) / 3
        )

    narrow = alone.changed({f"{LIMB}.field_of_view": "4 deg", f"{LIMB}.limiting_magnitude": 7.5})
    known = opsim.covariance(narrow).table("navigation").iloc[40:].median(numeric_only=True)
    yield (
        "Looking along the velocity: radial, along-track and normal 1σ, the median of days 2 and 3",
        "the first two are fixed, and not the normal",
        looking("velocity"),
        "The normal is the worst known, but it is sensed, by stars off the middle of the 17° field. "
        f"In a 4° field with stars to magnitude 7.5 it stays near its 100 m prior, at "
        f"{1e3 * known['normal_sigma_km']:.0f} m, "
        f"and the along-track is {1e3 * known['along_track_sigma_km']:.0f} m",
    )
    yield (
        "Looking along the normal, likewise",
        "all three are aided, by far fewer events",
        looking("normal"),
        "The study gives no figures",
    )
    kept = opsim.montecarlo(
        opsim.load("enceladus-orbit"), samples=10_000, linear=True, workers=1
    ).summary
    yield (
        "A week of daily station-keeping",
        "not studied",
        f"ΔV99 {kept['delta_v']['p99_m_s']:.2f} m/s",
        f"The two first burns, which mend the assumed insertion error, take "
        f"{sum(t['mean_m_s'] for t in list(kept['tcms'].values())[:2]) / kept['delta_v']['mean_m_s']:.0%} of the mean",
    )
