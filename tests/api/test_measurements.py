import numpy as np
import pytest
from conftest import FILES, values

import emharness
from emharness.network import touchstone
from emharness.network.response import Response

HERE = FILES / "measurements"
pytestmark = pytest.mark.filterwarnings("ignore::emharness.HarnessWarning")


def compared(out, a, b, **options):
    return values(emharness.compare(HERE / a, HERE / b, out=out, **options))


@pytest.mark.parametrize("other", ["bp-2.2.s2p", "bp-2.0-at-75.s2p"])
def test_a_one_path_file_compares_as_the_full_one_does(out, other):
    full, one_path = (compared(out, other, name) for name in ("bp-2.0.s2p", "bp-2.0-one-path.s2p"))
    for name in ("frequency_shift", "level_difference_db"):
        assert one_path[name] == pytest.approx(full[name], abs=2e-3)
    assert compared(out, "bp-2.0.s2p", "bp-2.0-one-path.s2p")["largest_s_difference"] < 1e-12


@pytest.mark.parametrize("form", ["RI", "MA", "DB"])
def test_what_a_one_path_file_did_not_measure_is_nan(tmp_path, form):
    (tmp_path / "a.s2p").write_text(f"# GHz S {form} R 50\n1 0.1 0.2 0.3 0.4 0 0 0 0")
    with pytest.warns(emharness.HarnessWarning, match="S12, S22"):
        assert np.isnan(emharness.read_touchstone(tmp_path / "a.s2p").s[0]).tolist() == [[False, True]] * 2


@pytest.mark.slow
def test_a_fit_that_ends_at_its_bound_is_refused_or_has_an_honest_bar():
    lines = [HERE / f"line-{n}.s2p" for n in ("short", "long")]
    with pytest.raises(emharness.InputError, match="er = .*, which is its bound"):
        emharness.fit_substrate(*lines, extra=5, w=3, h=1.5)
    tand = emharness.fit_substrate(*lines, extra=50, w=3, h=1.5, conductivity=1e5)["tand"]
    assert tand.value == 0 and tand.uncertainty > 1e-4


def test_a_one_path_file_is_refused_where_s22_is_needed():
    with pytest.raises(emharness.InputError, match="needs S22"):
        emharness.fit_substrate(*(HERE / f"line-{n}-one-path.s2p" for n in ("short", "long")), extra=50, w=3, h=1.5)
    with pytest.raises(emharness.InputError, match="S22 among them"):
        emharness.predict("hairpin-5", set={"measurement": HERE / "bp-2.0-one-path.s2p", "spec.z0": 75})


def test_a_design_gets_from_each_file_just_the_quantities_that_it_has_measured(simulate):
    def measured(file, holds=None):
        entry = {"file": HERE / file} | ({"holds": holds} if holds else {})
        found = simulate(FILES / "designs" / "stale.toml", set={"measurement": entry, "frequency.at": 2.3}).quantities
        return {name: quantity.measured for name, quantity in found.items() if quantity.measured is not None}

    full = measured("bp-2.0.s2p")
    assert measured("bp-2.0-one-path.s2p") == full
    assert measured("bp-2.0-s11.s1p", "s11") == {"s11_db": full["s11_db"]}
    assert measured("bp-2.0-s21.s1p", "s21") == {name: value for name, value in full.items() if name != "s11_db"}


@pytest.mark.parametrize("first", ["bp-2.0-s11.s1p", "bp-2.0.s2p"])
def test_holds_s11_compares_the_reflections(out, first):
    found = compared(out, first, "bp-2.2-s11.s1p", holds="s11")
    assert found["frequency_shift"] == pytest.approx(0.1, abs=0.003) and found["largest_difference_db"] > 10


def test_a_three_port_measured_in_pairs(cli, tmp_path):
    s = np.random.default_rng(1).uniform(0.1, 0.3, (9, 3, 3)) + 0j
    for name, part in (("a.s3p", s), ("b.s2p", s[:, ::2, ::2])):
        (tmp_path / name).write_text(
            touchstone.version_1(Response(np.arange(1, 10) * 1e9, part, np.full(len(part[0]), 50.0)))
        )
    command = ["compare", tmp_path / "a.s3p", tmp_path / "b.s2p", "--json"]
    right, wrong = (cli(*command, "--ports", pair).lines[0]["quantities"] for pair in ("1,3", "1,2"))
    assert right["largest_s_difference"]["value"] < 1e-8 < 0.05 < wrong["largest_s_difference"]["value"]
    assert "--ports 1,3" in cli(*command, status=2).stderr


def test_hfss_s_matrix_of_impedances_gives_40_ohm_ports():
    s = emharness.read_touchstone(HERE / "hfss-terminal-40ohm.s2p").s
    assert s[0, 0, 0] == pytest.approx((32 - 50) / (32 + 50))  # a quarter wave of 40 ohm turns 50 ohm into 32


def test_power_waves_are_matched_by_the_conjugate_load():
    assert emharness.read_touchstone(HERE / "power_waves.s1p").z.item() == pytest.approx(30 + 10j)


@pytest.mark.parametrize("name", ["comment.s1p", "one_noise_row.s2p"])
def test_comments_and_a_lone_row_of_noise_data_leave_two_rows(name):
    assert len(emharness.read_touchstone(HERE / name).f) == 2


def test_a_negative_magnitude_is_refused_with_its_line():
    with pytest.raises(emharness.InputError, match="line 3: -0.6 is a negative magnitude"):
        emharness.read_touchstone(HERE / "negative-magnitude.s1p")


def test_only_the_first_option_line_counts():
    response, notes = touchstone.read(HERE / "second-option-line.s2p")
    assert (response.f[0], response.z0[0]) == (2e9, 50) and "option line at line 2 is set aside" in notes[-1]


def test_a_keyword_is_known_without_its_dash_and_refused_if_misspelt(tmp_path):
    assert abs(emharness.read_touchstone(HERE / "keyword-without-dash.ts").s[0, 1, 0]) == pytest.approx(3.57)
    (tmp_path / "a.ts").write_text((HERE / "keyword-without-dash.ts").read_text().replace("Order", "Oder"))
    with pytest.raises(emharness.InputError, match=r"line 4.*did you mean \[Two-Port Data Order\]"):
        emharness.read_touchstone(tmp_path / "a.ts")


def test_a_measurement_with_gain_is_named_where_it_is_compared(out, tmp_path):
    passive, _ = touchstone.read(HERE / "bp-2.0.s2p")
    (tmp_path / "gain.s2p").write_text(touchstone.version_1(Response(passive.f, 1.4 * passive.s, passive.z0)))
    (warning,) = emharness.compare(HERE / "bp-2.0.s2p", tmp_path / "gain.s2p", out=out).warnings
    assert warning.startswith("gain.s2p: it cannot be passive: it gives out 2.9 dB more")
