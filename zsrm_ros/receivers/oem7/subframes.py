"""Subframes 1 to 3 of the GPS and QZSS navigation message (IS-GPS-200, figure 20-1).

RAWEPHEM holds each as ten words of 24 bits, with the parity removed.
"""

import math
from typing import NamedTuple

from zsrm_ros.receivers.oem7.bits import signed
from zsrm_ros.receivers.oem7.frames import BadLogError
from zsrm_ros.receivers.oem7.layouts import Fields

_SUBFRAME_BITS = 240
_PREAMBLE = 0x8B
_SUBFRAME_S = 6
_SEMICIRCLE_RAD = math.pi
# The upper end of each accuracy index (section 20.3.3.3.1.3), and the value quoted for it.
_URA_LIMITS_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, *(24 * 2**n for n in range(9)))
_URA_NOMINAL_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(16.0 * 2**n for n in range(10)))


class _Field(NamedTuple):
    subframe: int
    first_bit: int
    width: int
    scale: float = 1
    is_signed: bool = False


_FIELDS = {
    "next_subframe_s": _Field(1, 24, 17, _SUBFRAME_S),
    "sent_week": _Field(1, 48, 10),
    "accuracy_index": _Field(1, 60, 4),
    "health": _Field(1, 64, 6),
    "tgd_s": _Field(1, 160, 8, 2**-31, True),
    "clock_issue": _Field(1, 168, 8),
    "toc_s": _Field(1, 176, 16, 16),
    "af2_per_s": _Field(1, 192, 8, 2**-55, True),
    "af1": _Field(1, 200, 16, 2**-43, True),
    "af0_s": _Field(1, 216, 22, 2**-31, True),
    "issue": _Field(2, 48, 8),
    "crs_m": _Field(2, 56, 16, 2**-5, True),
    "delta_n_radps": _Field(2, 72, 16, 2**-43 * _SEMICIRCLE_RAD, True),
    "m0_rad": _Field(2, 88, 32, 2**-31 * _SEMICIRCLE_RAD, True),
    "cuc_rad": _Field(2, 120, 16, 2**-29, True),
    "eccentricity": _Field(2, 136, 32, 2**-33),
    "cus_rad": _Field(2, 168, 16, 2**-29, True),
    "sqrt_a": _Field(2, 184, 32, 2**-19),
    "toe_s": _Field(2, 216, 16, 16),
    "cic_rad": _Field(3, 48, 16, 2**-29, True),
    "omega0_rad": _Field(3, 64, 32, 2**-31 * _SEMICIRCLE_RAD, True),
    "cis_rad": _Field(3, 96, 16, 2**-29, True),
    "i0_rad": _Field(3, 112, 32, 2**-31 * _SEMICIRCLE_RAD, True),
    "crc_m": _Field(3, 144, 16, 2**-5, True),
    "perigee_rad": _Field(3, 160, 32, 2**-31 * _SEMICIRCLE_RAD, True),
    "omega_dot_radps": _Field(3, 192, 24, 2**-43 * _SEMICIRCLE_RAD, True),
    "issue_again": _Field(3, 216, 8),
    "i_dot_radps": _Field(3, 224, 14, 2**-43 * _SEMICIRCLE_RAD, True),
}
_WHOLE_TURNS = ("m0_rad", "omega0_rad", "perigee_rad")  # These wrap, so any value fits.


def unpack_subframes(log: Fields) -> Fields:
    """The values in a raw ephemeris log, under the names that GPSEPHEM's fields have."""
    subframes = {n: int.from_bytes(log[f"subframe{n}"], "big") for n in (1, 2, 3)}
    if any(bits >> (_SUBFRAME_BITS - 46) & 0x7 != n for n, bits in subframes.items()):
        raise BadLogError("it does not hold subframes 1, 2 and 3")
    values = dict(log)
    for name, field in _FIELDS.items():
        bits = subframes[field.subframe] >> (_SUBFRAME_BITS - field.first_bit - field.width)
        count = signed(bits, field.width) if field.is_signed else bits % (1 << field.width)
        values[name] = count * field.scale
    values["sent_s"] = values["next_subframe_s"] - _SUBFRAME_S
    values["accuracy_m"] = _URA_NOMINAL_M[values["accuracy_index"]]
    return values


def pack_subframes(values: Fields) -> Fields | None:
    """The three subframes, or None for an orbit that the navigation message cannot carry."""
    if values["toe_s"] % 16 or values["toc_s"] % 16:
        return None
    values = values | {
        "next_subframe_s": values["sent_s"] + _SUBFRAME_S,
        "sent_week": values["sent_week"] % 1024,
        "accuracy_index": sum(values["accuracy_m"] > limit_m for limit_m in _URA_LIMITS_M),
    }
    first_count = int(values["sent_s"]) // _SUBFRAME_S
    subframes = {
        n: (_PREAMBLE << 40 | (first_count + n) << 7 | n << 2) << (_SUBFRAME_BITS - 48)
        for n in (1, 2, 3)
    }
    for name, field in _FIELDS.items():
        count = round(values[name] / field.scale)
        bits = count % (1 << field.width)
        kept = signed(bits, field.width) if field.is_signed else bits
        if kept != count and name not in _WHOLE_TURNS:
            return None
        subframes[field.subframe] |= bits << (_SUBFRAME_BITS - field.first_bit - field.width)
    return {f"subframe{n}": bits.to_bytes(30, "big") for n, bits in subframes.items()}
