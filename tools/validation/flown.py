from tools.validation import page
from tools.validation.real_files import artemis_coast, cassini_coast


def section():
    return page.section("Flown trajectories", *_artemis(), *_cassini())


def _artemis():
    coast = artemis_coast(page.DATA)
    yield (
        "**Artemis II.** A five-day coast from one state of NASA's file passes the Moon's centre at "
        f"{coast['closest_km']:,.1f} km, at {coast['closest_utc']}. Each row adds one force. A value "
        "called fitted comes from the file's single steps, and not from the drift that it explains."
    )
    rows = [(name, f"{drift:.2f} km") for name, drift in coast["ladder"].items()]
    yield page.table(["Forces", "Largest drift from the file"], rows)
    yield (
        f"The file's steps hold a steady push of {coast['push_km_s2']:.1e} km/s², "
        f"{coast['push_from_antisolar_deg']:.0f}° from straight away from the Sun. That is solar "
        f"pressure on {coast['area_to_mass_m2_kg']:.4f} m²/kg. Its effect and that of the Moon's "
        "figure partly cancel, so adding only one makes the drift larger."
    )


def _cassini():
    coast = cassini_coast(page.DATA)
    yield (
        "**Cassini.** A six-day coast among the companion kernel's moons passes Titan's centre at "
        f"{coast['closest_km']:,.0f} km, at {coast['closest_utc']}. The flyby magnifies whatever "
        "error arrives at it."
    )
    rows = [(name, f"{a:.2f} km", f"{b:.2f} km") for name, (a, b) in coast["ladder"].items()]
    yield page.table(["Forces", "Drift an hour before the flyby", "Three days after it"], rows)
    yield (
        f"The file holds an impulse of {coast['impulse_mm_s']:.1f} mm/s at {coast['impulse_utc']}. "
        "It is a prediction, and the companion kernel was made after the flyby. The steps through "
        f"the flyby fit best with Titan moved by {coast['titan_offset_km']:.2f} km. A steady "
        f"{coast['steady_push_km_s2']:.1e} km/s² is left unmodelled."
    )
