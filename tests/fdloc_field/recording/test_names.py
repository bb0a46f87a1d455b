"""Vendors' spellings: each header must give the stations and signals that were written."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fdloc

T = np.arange(300) / 30


def station(k):
    """The columns that a recorder at station k could hold, by a code for each."""
    swing = np.sin(2 * np.pi * 0.7 * T)
    degrees = -10 * k + 0.8 * k * (1 - np.cos(2 * np.pi * 0.7 * T))
    kv, amperes, current = 132 + 0.2 * k * swing, 400 + 5 * swing, 40 + 2 * swing
    voltage = kv * np.exp(1j * np.radians(degrees))
    columns = {"f": 60 + 0.01 * k * swing, "vm": kv, "va": degrees, "im": amperes, "ia": current}
    columns |= {"rocof": 0.04 * np.cos(5 * T), "mw": 60 + 0.3 * swing, "flag": 0 * T}
    columns |= {"fpu": 1 + 0.01 * k * swing / 60, "dpu": 0.01 * k * swing / 60, "vpu": kv / 130}
    columns |= {"rad": np.radians(degrees), "vb": degrees - 120, "vc": degrees + 120}
    return columns | {"re": voltage.real, "imag": voltage.imag, "small": 0.3 + 0.01 * swing}


STYLES = {
    "plain": "{}.f=f, {}.vm=vm, {}.va=va, {}.im=im, {}.ia=ia, {}.status=flag",
    "plain lines": "{}=f, {}.vm=vm, {}.va=va, {}.L1.im=im, {}.L1.ia=ia",
    "snake": "{}_FREQ=f, {}_V_MAG=vm, {}_V_ANG=va, {}_I_MAG=im, {}_I_ANG=ia, {}_DFDT=rocof",
    "camel": "{}Frequency=f, {}VoltageMag=vm, {}VoltageAng=va, {}CurrentMag=im, {}CurrentAng=ia",
    "prefix": "freq_{}=f, Vmag_{}=vm, Vang_{}=va, Imag_{}=im, Iang_{}=ia, P_{}=mw",
    "letters": "f_{}=f, V_{}=vm, theta_{}=va, speed_{}=fpu",
    "units": "{} (Hz)=f, {} (kV)=vm, {} (deg)=va, {} (MW)=mw, {} (Hz/s)=rocof",
    "words": "{} Frequency=f, {} Voltage Magnitude=vm, {} Voltage Phase Angle=va, "
    "{} Current Magnitude=im, {} Current Phase Angle=ia, {} Active Power=mw, "
    "{} Rate of Change of Frequency=rocof",
    "historian": "[1] {}:ABBF=f, [2] {}-PM1:ABBV=vm, [3] {}-PA1:ABBVH=va, [4] {}-PM2:ABBI=im, "
    "[5] {}-PA2:ABBIH=ia, [6] {}:ABBDF=rocof, [7] {}:ABBS=flag, [8] {}:ABBA1=small",
    "historian, vendor ends in D": "[1] {}:MCDF=f, [2] {}:MCDDF=rocof, [3] {}-PA1:MCDVH=va",
    "historian, no vendor": "{}:F=f, {}:DF=rocof, {}-PM1:V=vm, {}-PA1:VH=va, {}-PM2:I=im, "
    "{}-PA2:IH=ia, {}:S=flag",
    "historian, new": "{}:FREQ=f, {}-BUS_A_V1_230:MAG=vm, {}-BUS_A_V1_230:ANG=va, "
    "{}-LINE_I1_230:MAG=im, {}-LINE_I1_230:ANG=ia, {}:DFDT=rocof, {}:ALOG1=small",
    "tester": "{} Status=flag, {} Current0 Angle Line 7=ia, {} Current0 Magnitude Line 7=im, "
    "{} Voltage1 Angle 230 kV Bus +SV=va, {} Voltage1 Magnitude 230 kV Bus +SV=vm, "
    "{} Frequency=f, {} DfDt=rocof, {} Analog0=small",
    "SEL": "{}:Frequency=f, {}:Phasor I1SPM:Magnitude=im, {}:Phasor I1SPM:Angle=ia, "
    "{}:Phasor V1LPM:Magnitude=vm, {}:Phasor V1LPM:Angle=va, {}:dF/dt=rocof",
    "partner": "{}:Freq=f, {}:North:Magnitude (A)=im, {}:North:Angle=ia, "
    "{}:South:Magnitude (kV)=vm, {}:South:Angle=va",
    "phases": "{}:VA:Magnitude=vm, {}:VA:Angle=va, {}:VB:Magnitude=vm, {}:VB:Angle=vb, "
    "{}:VC:Magnitude=vm, {}:VC:Angle=vc, {}:Frequency=f",
    "phases, A-C-B": "{}_VA_M=vm, {}_VA_A=va, {}_VB_M=vm, {}_VB_A=vc, "
    "{}_VC_M=vm, {}_VC_A=vb, {}_F=f",
    "numbered phases": "{}_va1_m=vm, {}_va1_a=va, {}_vb1_m=vm, {}_vb1_a=vb, "
    "{}_vc1_m=vm, {}_vc1_a=vc, {}_f=f",
    "phase B alone": "{} Voltage B Magnitude=vm, {} Voltage B Angle=vb, {} Frequency=f",
    "sequences": "{}:V0:Mag=small, {}:V0:Ang=ia, {}:V1:Mag=vm, {}:V1:Ang=va, {}:V2:Mag=small, "
    "{}:V2:Ang=ia, {}:Freq=f",
    "micro-PMU": "{}/L1MAG=vm, {}/L1ANG=va, {}/C1MAG=im, {}/C1ANG=ia, {}/FREQ=f",
    "rectangular": "{} Voltage Real=re, {} Voltage Imag=imag, {} Frequency=f",
    "PowerWorld": "Bus {} Frequency in PU=fpu, Bus {} V pu=vpu, Bus {} V angle=va, "
    "Gen {} #1 MW=mw, Gen {} #1 Rotor Angle=ia, Gen {} #1 Speed=f",
    "SimAuto": "Bus '{}' | TSBusFreqPU=fpu, Bus '{}' | TSBusVPU=vpu, Bus '{}' | TSBusDeg=va",
    "PowerFactory": "{} (m:fe in p.u.)=fpu, {} (m:u1 in p.u.)=vpu, {} (m:phiu1 in deg)=va, "
    "G{} (s:firel in deg)=ia, G{} (s:xspeed in p.u.)=fpu",
}
NUMBERED = {
    "numbered parts": "Freq{}=f, Vm{}_pu=vpu, Va{}_deg=va",
    "PSS/E": "FREQ {} [B 230.00]=dpu, VOLT {} [B 230.00]=vpu, ANGL {} [B 230.00]=va, "
    "ANGL {}[B 230.00]1=ia, SPD {}[B 230.00]1=rocof, POWR {}[B 230.00]1=small",
    "ANDES": "f BusFreq {}=fpu, v Bus {}=vpu, a Bus {}=rad, omega GENROU {}=fpu, "
    "delta GENROU {}=small, v EXDC2 {}=small, WO_y BusFreq {}=dpu, Pe GENROU {}=rocof",
}


def table(style, names):
    columns = {}
    for k, name in enumerate(names, 1):
        for item in style.split(", "):
            heading, code = item.rsplit("=", 1)
            columns[heading.format(name)] = station(k)[code]
    return pd.DataFrame({"time": T} | columns)


def check(recording, names, style):
    found = {bus.lower().removeprefix("bus "): bus for bus in recording.frequency}
    assert set(found) == {name.lower() for name in names}
    for k, name in enumerate(names, 1):
        bus, truth = found[name.lower()], station(k)
        assert_allclose(recording.frequency[bus], truth["f"] - 60, atol=1e-9)
        assert_allclose(np.degrees(recording.angle[bus]), truth["va"], atol=1e-9)
        currents = [x for column, x in recording.current.items() if column[0] == bus]
        assert len(currents) == ("=im," in style + ",")
        for current in currents:
            assert_allclose(current, truth["im"] * np.exp(1j * np.radians(truth["ia"])))


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("names", [["7", "12"], ["ALDER", "ACME_ST2"], ["Plant A", "Plant B"]])
def test_spellings(style, names):
    if style == "camel":
        names = [name.title().replace(" ", "") + "1" for name in names]
    check(fdloc.read_recording(table(STYLES[style], names)), names, STYLES[style])


@pytest.mark.parametrize("style", NUMBERED)
def test_simulators_that_number_their_buses(style):
    check(fdloc.read_recording(table(NUMBERED[style], ["7", "12"])), ["7", "12"], NUMBERED[style])


@given(st.sampled_from(sorted(STYLES)), st.sampled_from([str, str.upper, str.lower]), st.randoms())
def test_reordered_and_respelt_columns_give_the_same_answer_or_a_refusal(style, case, random):
    names = random.sample(["4009", "Süd", "North Bay", "K2", "Ölberg 230"], 2)
    frame = table(STYLES[style], names)
    frame = frame[random.sample(list(frame), frame.shape[1])].rename(columns=case)
    try:
        recording = fdloc.read_recording(frame)
    except fdloc.InputError:
        return
    if not recording.unmatched and style != "camel":  # without capitals it has no words
        check(recording, names, STYLES[style])


@pytest.mark.parametrize(
    "name", ["Current River", "Plant F", "Angle Bay", "Power Station", "Bus 7", "PMU a", "1-2"]
)
def test_a_bare_label_stays_a_label(name):
    recording = fdloc.read_recording(pd.DataFrame({"time": T, name: station(1)["f"]}))
    assert list(recording.frequency) == [name]


@pytest.mark.parametrize("code", ["vpu", "rocof", "vm", "im", "small", "fpu"])
def test_an_unknown_column_is_no_frequency(code):
    frame = pd.DataFrame({"time": T, "4": station(1)["f"], "xyz": station(1)[code]})
    recording = fdloc.read_recording(frame)
    assert list(recording.frequency) == ["4"] and recording.unmatched == ("xyz",)
    assert "unlike a frequency" in recording.understood().set_index("column").at["xyz", "why"]


def test_an_unknown_column_whose_derivative_is_the_frequency_is_its_angle():
    frame = pd.DataFrame({"time": T, "4": station(1)["f"], "xyz": station(1)["va"]})
    recording = fdloc.read_recording(frame)
    assert list(recording.frequency) == ["4"] and not recording.unmatched
    assert_allclose(np.degrees(recording.angle["4"]), station(1)["va"])


def test_bare_voltages_in_pu_are_refused():
    frame = pd.DataFrame({"time": T, "1": station(1)["vpu"], "2": station(2)["vpu"] - 0.03})
    with pytest.raises(fdloc.InputError, match="no usable frequency"):
        fdloc.read_recording(frame)


def test_phasors_that_nothing_tells_apart_are_left_out_until_a_map_does(write):
    frame = table("{}-FQ=f, {}-PM1=im, {}-PA1=ia, {}-PM2=vm, {}-PA2=va", ["ST"])
    recording = fdloc.read_recording(frame)
    assert recording.angle.empty and len(recording.unmatched) == 4
    rows = "channel,bus,quantity\nST-PM1,ST,im\nST-PA1,ST,ia\nST-PM2,ST,vm\nST-PA2,ST,va\n"
    check(fdloc.read_recording(frame, write("map.csv", rows)), ["ST"], "=im")


def test_a_unit_that_contradicts_the_name_is_not_guessed_at():
    frame = table("{}.f=f, {} Voltage Magnitude (A)=im", ["ST"])
    recording = fdloc.read_recording(frame)
    assert recording.magnitude.empty and "disagree" in " ".join(recording.repairs)


def test_radians_are_told_by_the_frequency():
    frame = table("{}.f=f, {}.va=rad", ["ST"])
    assert_allclose(fdloc.read_recording(frame).angle["ST"], station(1)["rad"])
