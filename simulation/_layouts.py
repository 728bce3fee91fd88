"""How each agency names its files, attributes and variables."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Layout:
    """File names and attributes are format strings over cycle, pass_number, first, last and version."""

    file_name: str
    attributes: dict[str, str]
    version: str
    variables: dict[str, str]  # The quantity that each of the file's variables holds.
    cycle_attribute: str = "cycle_number"
    pass_attribute: str = "pass_number"
    time: str = "time"
    waveforms: int = 20


_SPAN = "{first:%Y%m%d_%H%M%S}_{last:%Y%m%d_%H%M%S}"
_ESA_NAME = "CS_OFFL_SIR_IOP_2__{first:%Y%m%dT%H%M%S}_{last:%Y%m%dT%H%M%S}_{version}001"
_CNES = {"title": "IGDR - Standard dataset", "source": "radar altimeter", "references": "L2 library={version}"}
_POSITION = {"lat": "latitude", "lon": "longitude"}
_KU = {
    "swh_ku": "swh",
    "swh_rms_ku": "swh_rms",
    "sig0_ku": "sigma0",
    "sig0_rms_ku": "sigma0_rms",
    "wind_speed_alt": "wind",
}
_SURFACE = {"surface_type": "surface", "ice_flag": "ice"}
_KU_FLAGS = _SURFACE | {"swh_numval_ku": "waveforms", "rain_flag": "rain"}

LAYOUTS = {
    "hy2a": Layout(
        file_name="H2A_RA1_IDR_2PT_{cycle:04}_{pass_number:04}_" + _SPAN + ".nc",
        attributes={"Mission_Name": "HY-2A", "File_Data_Type": "IDR", "Reference_Software": "{version}"},
        version="1.0",
        variables={"latitude": "latitude", "longitude": "longitude"}
        | _KU
        | _KU_FLAGS
        | {"alt_echo_type": "bad", "off_nadir_angle_ku_wvf": "mispointing"},
        cycle_attribute="Cycle_Number",
        pass_attribute="Pass_Number",
    ),
    "jason2": Layout(
        file_name="JA2_IPN_2PdP{cycle:03}_{pass_number:03}_" + _SPAN + ".nc",
        attributes=_CNES | {"mission_name": "OSTM/Jason-2"},
        version="V4.0",
        variables=_POSITION
        | _KU
        | _KU_FLAGS
        | {"qual_alt_1hz_swh_ku": "bad", "qual_alt_1hz_sig0_ku": "bad"}
        | {"off_nadir_angle_wf_ku": "mispointing"},
    ),
    "cryosat2": Layout(
        file_name=_ESA_NAME + ".nc",
        attributes={"mission": "Cryosat", "product_name": _ESA_NAME},
        version="B",
        variables={
            "lat_01": "latitude",
            "lon_01": "longitude",
            "swh_ocean_01_ku": "swh",
            "swh_ocean_rms_01_ku": "swh_rms",
            "swh_ocean_numval_01_ku": "waveforms",
            "swh_ocean_qual_01_ku": "bad_or_weather",
            "sig0_ocean_01_ku": "sigma0",
            "sig0_ocean_rms_01_ku": "sigma0_rms",
            "sig0_ocean_qual_01_ku": "bad_or_weather",
            "wind_speed_alt_01_ku": "wind",
            "off_nadir_angle_wf_ocean_01_ku": "mispointing",
            "surf_type_01": "surface",
            "open_sea_ice_flag_01_ku": "ice",
            "rain_flag_01_ku": "rain",
        },
        time="time_01",
    ),
    "saral": Layout(
        file_name="SRL_IPN_2PTP{cycle:03}_{pass_number:04}_" + _SPAN + ".CNES.nc",
        attributes=_CNES | {"mission_name": "SARAL"},
        version="V4.2",
        variables=_POSITION
        | {name.removesuffix("_ku"): quantity for name, quantity in _KU.items()}
        | _SURFACE
        | {"off_nadir_angle_wf": "mispointing"}
        | {"swh_numval": "waveforms", "qual_alt_1hz_swh": "bad_or_weather", "qual_alt_1hz_sig0": "bad_or_weather"},
        waveforms=40,
    ),
}
