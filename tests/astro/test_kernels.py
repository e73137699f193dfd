"""A caller's SPICE kernels are left as they were."""

import numpy as np
import pytest
import spiceypy
from pytest import approx
from support import bare, tracking

import opsim
from benchmarks import _plain as plain
from opsim.astro.sampling import _sampled, sample_earth_rotation


def fly_afresh():
    _sampled.cache_clear()
    sample_earth_rotation.cache_clear()
    return opsim.run(bare({"end": "start + 1 d", "tracking.daily": tracking()}))


def loaded_files():
    return [spiceypy.kdata(k, "ALL")[0] for k in range(spiceypy.ktotal("ALL"))]


@pytest.fixture
def own_earth(spice, tmp_path):
    """A caller's kernel, above DE440, in which the Earth stands still."""
    path, span = str(tmp_path / "own.bsp"), [9e8, 1e9]
    handle = spiceypy.spkopn(path, "own", 0)
    states = [[1e8, 0, 0, 0, 0, 0]] * 2
    spiceypy.spkw09(handle, plain.EARTH, 0, "J2000", *span, "own", 1, 2, states, span)
    spiceypy.spkcls(handle)
    spiceypy.furnsh(path)
    yield
    spiceypy.unload(path)


def test_nothing_is_left_loaded():
    before = loaded_files()
    fly_afresh()
    assert loaded_files() == before


def test_a_callers_kernels_and_variables_stay(spice):
    spiceypy.pdpool("OWN_VALUE", [42.0])
    before, earth = loaded_files(), plain.station("DSS-25", 9.5e8)
    fly_afresh()
    assert loaded_files() == before
    assert spiceypy.gdpool("OWN_VALUE", 0, 1)[0] == 42
    assert np.array_equal(plain.station("DSS-25", 9.5e8), earth)


def test_a_callers_kernels_keep_their_priority(own_earth):
    fly_afresh()
    assert plain.position(plain.EARTH, 9.5e8) == approx([1e8, 0, 0])


def test_a_callers_kernels_do_not_change_a_run(request):
    expected = fly_afresh().measurements
    request.getfixturevalue("own_earth")
    assert fly_afresh().measurements.equals(expected)
