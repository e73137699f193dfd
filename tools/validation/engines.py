"""The three engines against each other."""

import math

import opsim
from tools.validation import page

RULES = ("cancel_within_sigma", "cancel_below", "emergency_miss")
MISSIONS = {"flyby.toml": page.ROOT / "tests" / "examples" / "flyby.toml", "`nauplius`": "nauplius"}
SIGMAS = ("b_t_sigma_km", "b_r_sigma_km", "time_sigma_s")
RUNS = 500


def rows(name, source):
    mission = opsim.load(source)
    mission = mission.changed(
        {
            f"tcm.{tcm}.{rule}": None
            for tcm, keys in mission.document["tcm"].items()
            for rule in RULES
            if rule in keys
        }
    )
    records = {
        "covariance": opsim.covariance(mission),
        "20,000 linear samples": opsim.montecarlo(mission, 20_000, linear=True),
        f"{RUNS} full runs": opsim.montecarlo(mission, RUNS),
    }
    for engine, record in records.items():
        summary = record.summary
        delivery, delta_v = next(iter(summary["delivery"].values())), summary["delta_v"]
        mean, nees = (
            delta_v.get("mean_m_s") or delta_v["all_flown_mean_m_s"],
            summary["filters"]["ground"].get("mean_nees"),
        )
        yield (
            name,
            engine,
            *(f"{delivery[key]:.3g}" for key in SIGMAS),
            f"{mean:.3f}",
            f"{nees:.2f}" if nees else "–",
        )


def section():
    return page.section(
        "The engines against each other",
        "With no cancellation rules the three must agree. One standard error of a sigma is "
        f"{100 / math.sqrt(40_000):.1f} % "
        f"for the linear samples and {100 / math.sqrt(2 * RUNS):.1f} % for the full runs. That "
        f"of their mean NEES is {math.sqrt(12 / RUNS):.2f}.",
        page.table(
            [
                "Mission",
                "Engine",
                "σ B·T, km",
                "σ B·R, km",
                "σ time, s",
                "Mean ΔV, m/s",
                "Mean NEES",
            ],
            [row for name, source in MISSIONS.items() for row in rows(name, source)],
        ),
    )
