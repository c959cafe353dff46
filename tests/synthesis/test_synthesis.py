"""Published intermediate values, to their printed digits, with the misprints mended."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.circuit.nodal import GROUND, Netlist
from emharness.design.spec import Spec
from emharness.synthesis import inverters, ladder, prototypes, stubs


def eps(ripple):
    return Spec(ripple_db=ripple).epsilon


def printed(*texts):
    """Equal to within one in the last printed digit."""
    return [pytest.approx(float(text), abs=1.01 * 10.0 ** -len(text.partition(".")[2])) for text in texts]


def synthesis(model, *names, scale=1, **settings):
    found = emharness.predict(model, set=settings).synthesis
    return [found[name].value * scale for name in names]


@pytest.mark.parametrize(
    ("ripple", "order", "table"),
    [
        (0.1, 3, "1.0316 1.1474"),
        (0.1, 4, "1.1088 1.3062 1.7704 0.8181 1.3554"),
        (0.1, 5, "1.1468 1.3712 1.9750"),
        (0.1, 6, "1.1681 1.4040 2.0562 1.5171 1.9029 0.8618 1.3554"),
        (0.1, 7, "1.1812 1.4228 2.0967 1.5734"),
        (0.2, 5, "1.3394 1.3370 2.1660"),
        (0.5, 3, "1.5963 1.0967"),
        (3, 3, "3.3487 0.7117"),
    ],
)
def test_chebyshev_tables(ripple, order, table):
    assert prototypes.chebyshev(order, eps(ripple))[1 : 1 + len(table.split())] == printed(*table.split())


def test_butterworth_table_and_selectivity():
    assert prototypes.butterworth(5)[1:4] == printed("0.618034", "1.61803", "2.00000")
    at_twice = [
        float(prototypes.all_pole(name, 5, e).attenuation(np.array(2.0)))
        for name, e in (("chebyshev", eps(0.1)), ("butterworth", 1))
    ]
    assert at_twice == printed("34.85", "30.11")


def test_elliptic_table():
    shape = prototypes.elliptic(
        6, 0.2 / np.sqrt(1 - 0.2**2), 1.194
    )  # the tables are for 20 % reflection, printed as 0.18 dB
    values = [value for element in ladder.elements(shape) for value in element if value]
    assert values == pytest.approx([0.8214, 0.3892, 1.0840, 1.1880, 0.7413, 0.9077, 1.1170, 1.1360], abs=5e-4)
    assert [*sorted(shape.transmission_zeros), float(shape.attenuation(np.array(1.194)))] == printed(
        "1.219", "1.540", "38.1"
    )


@given(
    st.sampled_from(["chebyshev", "butterworth", "elliptic"]),
    st.integers(3, 8),
    st.floats(0.05, 1),
    st.floats(1.3, 2.5),
)
def test_a_ladder_has_the_response_it_was_made_for(response, order, ripple, edge):
    shape = (
        prototypes.elliptic(order, eps(ripple), edge)
        if response == "elliptic"
        else prototypes.matched_at_zero(prototypes.all_pole(response, order, eps(ripple)))
    )
    omega = np.linspace(0.05, 1.25, 25)
    net = Netlist(omega / (2 * np.pi))
    first = node = net.node()
    for index, (inductance, capacitance) in enumerate(ladder.elements(shape)):
        if index % 2:
            net.admittance(node, GROUND, 1 / (net.s * inductance + 1 / (net.s * capacitance)))
        else:
            net.admittance(node, node := net.node(), 1 / (net.s * inductance))
    through = np.abs(net.scattering([first, node], [1, 1])[:, 1, 0])
    assert -20 * np.log10(through) == pytest.approx(shape.attenuation(omega), abs=1e-3)
    assert np.abs(shape.scattering(omega)[:, 1, 0]) == pytest.approx(through, abs=1e-5)


@given(st.integers(2, 9), st.floats(0.01, 1))
def test_kuroda_keeps_the_response(order, ripple):
    shape = prototypes.matched_at_zero(prototypes.all_pole("chebyshev", order, eps(ripple)))
    (shunts, units), angle = (
        stubs.kuroda([max(element) for element in ladder.elements(shape)]),
        np.linspace(0.1, 1.0, 12),
    )
    net = Netlist(angle)
    nodes = [net.node() for _ in shunts]
    for node, y in zip(nodes, shunts, strict=True):
        net.admittance(node, GROUND, 1j * y * np.tan(angle))
    for a, b, y in zip(nodes, nodes[1:], units, strict=False):
        net.ideal_line(a, b, 1 / y, angle)
    assert -20 * np.log10(np.abs(net.scattering([nodes[0], nodes[-1]], [1, 1])[:, 1, 0])) == pytest.approx(
        shape.attenuation(np.tan(angle)), abs=1e-3
    )


def test_end_coupled():
    assert synthesis("end-coupled-3", "j_1", "j_2", "b_1", "b_2", "theta_1", "theta_2") == printed(
        "0.2065", "0.0404", "0.2157", "0.0405", "2.8976", "3.0608"
    )
    assert synthesis("end-coupled-3", "cg_1", "cg_2", scale=1e12) == pytest.approx(
        [0.11443, 0.021483], rel=4e-4
    )  # printed from rounded B


def test_parallel_coupled():
    assert synthesis("parallel-coupled-5", "j_1", "j_2", "j_3") == printed("0.4533", "0.1879", "0.1432")
    names = [f"z_{mode}_{n}" for n in (1, 2, 3) for mode in ("even", "odd")]
    assert synthesis("parallel-coupled-5", *names) == pytest.approx(
        [82.9367, 37.6092, 61.1600, 42.3705, 58.1839, 43.8661], abs=5e-4
    )
    assert synthesis("parallel-coupled-3", "j_1", "j_2", *names[:4]) == printed(
        "0.3137", "0.1187", "70.61", "39.24", "56.64", "44.77"
    )


def test_coupled_resonators():
    assert synthesis("hairpin-5", "qe", "k_1", "k_2") == printed("5.734", "0.160", "0.122")
    assert [inverters.tap_position(20.4, 50, 68.3, 5.734)] == printed("6.03")
    assert synthesis("combline-5", "qe", "k_1", "k_2") == printed("11.468", "0.07975", "0.06077")
    assert synthesis("pseudocombline-5", "qe", "k_1", "k_2") == printed("7.645", "0.11962", "0.09115")


def test_interdigital():
    assert synthesis("interdigital-5", "z_even_1", "z_odd_1", "z_even_2", "z_odd_2", "theta_tap") == printed(
        "65.34", "34.78", "59.16", "36.83", "0.8294"
    )
    assert synthesis("interdigital-5", "c_tap", scale=1e12) == printed("0.34573")


def test_homework():
    assert synthesis("hw-end-coupled", "order", "j_1", "j_2") == [3, *printed("0.3902", "0.1444")]
    assert synthesis("hw-end-coupled", "cg_1", "cg_2", scale=1e12) == printed("0.2931", "0.0939")
    assert synthesis("hw-parallel-coupled", "z_even_1", "z_odd_1", "z_even_2", "z_odd_2") == printed(
        "77.12", "38.10", "58.26", "43.82"
    )
    assert synthesis("hw-interdigital", "z_even_1", "z_odd_1", "theta_tap") == printed("53.61", "46.39", "0.2944")


def test_stub_bandpass():
    names = ["y_stub_1", "y_stub_2", "y_stub_3", "y_line_1", "y_line_2"]
    assert synthesis("quarter-wave-stub-bandpass-5", *names) == printed(
        "0.03525", "0.06937", "0.06824", "0.02587", "0.02787"
    )
    assert synthesis("half-wave-stub-bandpass-5", *names[:3]) == printed("0.01460", "0.02873", "0.02826")
    assert [1 / y for y in synthesis("quarter-wave-stub-bandpass-3", *names[:2])] == printed("3.69", "5.37")
    assert synthesis("half-wave-stub-bandpass-3", "zs1", "zs2") == printed("29.6", "43.0")


def test_open_stubs_put_their_zeros_where_asked():
    ideal = emharness.predict(
        "half-wave-stub-bandpass-5",
        set={"options.zero": 0.9, "frequency.start": 0.9, "frequency.stop": 3.1},
    ).ideal
    assert ideal.s_db[[0, -1], 1, 0].max() < -100 and ideal.s_db[200, 1, 0] > -0.2


def test_bandstop():
    assert synthesis("stub-bandstop-3", "zs1", "zs2") == printed("132.9", "193.5")
    assert synthesis("l-resonator-bandstop-5", "slope_1", "slope_2", "slope_3") == pytest.approx(
        [14.8170, 12.3924, 8.6038], abs=5e-4
    )


@pytest.mark.parametrize(
    ("count", "angle", "table"),
    [
        (4, 25, [0.22441, 1.11113, 0.23732, 1.10361]),
        (4, 35, [0.44670, 1.03622, 0.60527, 1.01536]),
        (5, 30, [0.34252, 1.07119, 0.43985, 1.05095, 0.48284]),
        (6, 25, [0.25038, 1.10199, 0.29073, 1.08725, 0.33031, 1.08302]),
        (6, 35, [0.48096, 1.02354, 0.68833, 0.99126, 0.77546, 0.98381]),
    ],
)
def test_highpass_table(count, angle, table):
    shunts, lines = stubs.highpass(count, np.radians(angle), eps(0.1))
    assert [y for pair in zip(shunts, lines, strict=False) for y in pair][:count] == pytest.approx(table, abs=3e-5)


def test_lowpass():
    assert synthesis("kuroda-cheb-3db", "z1", "zs1", "zs2") == printed("217.4", "129.8", "140.5")
    assert synthesis("kuroda-cheb-0p5db", "z1", "zs1", "zs2") == printed("129.8", "81.3", "91.2")
    assert synthesis("kuroda-butterworth", "z1", "zs1", "zs2") == printed("100.0", "100.0", "50.0")
    angles = synthesis("stepped-butterworth-5", "order", "theta_linear1", "theta_linear2", "theta_linear3")
    assert [angles[0], *np.degrees(angles[1:])] == [5, *printed("14.16", "38.63", "45.84")]
    assert synthesis("open-stub-lowpass-7", "capacitances1", "capacitances3", scale=1e12) == printed("3.760", "6.674")
    assert synthesis("open-stub-lowpass-7", "inductance2", "inductance4", scale=1e9) == printed("11.322", "12.52")


def test_passives():
    assert synthesis("quarter-wave-transformer", "z") == printed("61.237")
    assert list(np.degrees(synthesis("stub-match", "theta_line", "theta_stub"))) == printed("129.23", "22.2")
    assert synthesis("coupler-er2", "factor", "z_even", "z_odd") == printed("0.1778", "59.85", "41.77")
    assert synthesis("branch-line", "z1") + synthesis("rat-race", "z_ring") == printed("35.35", "70.71")
