"""What an altimeter reports of the true sea: its own scale, noise, spikes, flags and planted faults."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..config.calibration import published_curves
from ._faults import Mispointing, RecordLoss, RegionalStep, Sigma0Shift
from ._noise import Floats, Integers, Mask, Noise
from ._orbits import ORBITS
from ._sea import is_ice, is_land, sea_state
from .scenario import Scenario

_WIND_BIAS_M_S = {"hy2a": -0.4, "jason2": 0.0, "cryosat2": 0.2, "saral": -0.1}
_RAW_GRID_M = np.linspace(-1, 40, 821)
# Errors that averaging over 100 km does not remove vary on about this scale along the track.
_PATCH_S = 40
_SIGMA0_RMS_DB = 0.2
_SWH_M_PER_RMS_DB = 2.2
# Made up: what each square degree of mispointing adds to sigma0 rms, and the share of waveforms that it spoils.
_RMS_DB_PER_DEG2, _LOST_PER_DEG2 = 1.5, 1.6


@dataclass(frozen=True, kw_only=True)
class Records:
    """One-hertz records, and the truth behind them."""

    time_s: Integers
    latitude_deg: Floats
    longitude_deg: Floats
    true_swh_m: Floats
    true_wind_m_s: Floats
    swh_m: Floats
    swh_rms_m: Floats
    wind_m_s: Floats
    sigma0_db: Floats
    sigma0_rms_db: Floats
    valid_waveform_share: Floats
    mispointing_deg2: Floats
    land: Mask
    ice: Mask
    rain: Mask
    bad: Mask


def measure(scenario: Scenario, mission: str, time_s: Integers) -> Records:
    noise = Noise(scenario.seed, mission)
    latitude_deg, longitude_deg = ORBITS[mission].position(time_s)
    true_m, true_m_s = sea_state(scenario.seed, time_s, latitude_deg, longitude_deg)
    land, ice = is_land(latitude_deg, longitude_deg), is_ice(time_s, latitude_deg)
    rain = noise.uniform("rain", time_s // 3) < 0.02
    mishap = noise.uniform("mishap", time_s)
    bad, few_waveforms, spike = mishap < 0.01, (mishap > 0.5) & (mishap < 0.505), mishap > 0.997
    for loss in scenario.faults_of(mission, RecordLoss):
        bad |= loss.active(time_s) & (noise.uniform(f"loss {loss.start.timestamp()}", time_s) < loss.share)

    sigma0_rms_db = _SIGMA0_RMS_DB * (1 + 0.25 * np.clip(noise.smooth("sigma0 rms", time_s, _PATCH_S), -3.5, 3.5))
    scatter = noise.normal("scatter", time_s)
    error_m = (0.1 + 0.035 * true_m) * scatter + (0.03 + 0.012 * true_m) * noise.smooth("patch", time_s, _PATCH_S)
    if mission in scenario.sigma0_rms_error:
        error_m += _SWH_M_PER_RMS_DB * (sigma0_rms_db - _SIGMA0_RMS_DB)
    swh_m = raw_height_m(mission, time_s, true_m) + error_m + scenario.planted_error(mission, "swh", time_s)
    for step in scenario.faults_of(mission, RegionalStep):
        swh_m += step.size_m * (
            step.active(time_s) & (latitude_deg >= step.south_deg) & (latitude_deg < step.north_deg)
        )
    angles = (fault.angle_deg**2 * fault.active(time_s) for fault in scenario.faults_of(mission, Mispointing))
    angle_deg2 = sum(angles, np.zeros(len(time_s)))
    spoilt = np.flatnonzero(ice | rain | bad | few_waveforms | spike)
    swh_m[spoilt] += 1.5 + 5 * noise.uniform("spoilt", time_s[spoilt])

    sigma0_db = (
        _sigma0_db(true_m_s) + 0.1 * noise.normal("sigma0", time_s) + 0.22 * noise.smooth("gust", time_s, _PATCH_S)
    )
    for shift in scenario.faults_of(mission, Sigma0Shift):
        sigma0_db += shift.size_db * shift.active(time_s)
    wind_m_s = _wind_m_s(sigma0_db) + _WIND_BIAS_M_S[mission] + scenario.planted_error(mission, "wind", time_s)
    return Records(
        time_s=time_s,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        true_swh_m=true_m,
        true_wind_m_s=true_m_s,
        swh_m=np.where(land, np.nan, swh_m),
        swh_rms_m=np.where(land, np.nan, (0.35 + 0.06 * true_m) * (1 + 0.08 * np.abs(scatter))),
        wind_m_s=np.where(land, np.nan, np.maximum(wind_m_s, 0)),
        sigma0_db=np.where(land, np.nan, sigma0_db),
        sigma0_rms_db=np.where(land, np.nan, sigma0_rms_db + _RMS_DB_PER_DEG2 * angle_deg2),
        valid_waveform_share=np.select([land, few_waveforms], [0.0, 0.5], np.fmax(1 - _LOST_PER_DEG2 * angle_deg2, 0)),
        mispointing_deg2=np.where(land, np.nan, angle_deg2 + 0.01 * noise.normal("mispointing", time_s) + bad),
        land=land,
        ice=ice & ~land,
        rain=rain,
        bad=bad | land,
    )


def raw_height_m(mission: str, time_s: Integers, true_m: Floats) -> Floats:
    """The height that the published calibration of the day turns back into the true one."""
    raw_m = np.empty_like(true_m)
    for curve in published_curves(mission):
        calibrated_m = polyval(_RAW_GRID_M, curve.lower)
        if curve.knot is not None:
            calibrated_m = np.where(curve.knot < _RAW_GRID_M, polyval(_RAW_GRID_M, curve.upper), calibrated_m)
        since = time_s >= (curve.start.timestamp() if curve.start else -np.inf)
        raw_m[since] = np.interp(true_m[since], calibrated_m, _RAW_GRID_M)
    return raw_m


def _sigma0_db(wind_m_s: Floats) -> Floats:
    """A made-up curve near the Ku-band ones: 11.5 dB at 7 m/s, falling as the sea roughens."""
    return 16 - 3.4 * np.log1p(wind_m_s / 2.5)


def _wind_m_s(sigma0_db: Floats) -> Floats:
    return 2.5 * np.expm1((16 - sigma0_db) / 3.4)
