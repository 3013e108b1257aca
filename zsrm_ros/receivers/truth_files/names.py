"""What the columns of a truth file mean: by their names, or by their order if they have none."""

import re

# The names that each quantity goes by, best first, in lower case and without punctuation.
_NAMES = {
    "week": "gpsweek week gpsweeknumber weeknumber gpswk wn",
    "tow": "gpstow tow gpssow sow gpssecondsofweek secondsofweek gpstimeofweek timeofweek "
    "weekseconds gpsweekseconds",
    "gps": "gpst gpstime timegps gpsseconds gpssec gpssecond gpstimestamp",
    "gps_ms": "millissincegpsepoch gpsmillis gpstimemillis",
    "utc": "utc utctime timeutc unixtime unix unixtimestamp utctimestamp timestamputc datetimeutc",
    "utc_ms": "unixtimemillis utctimemillis unixmillis",
    "jst": "jst",
    "time": "seconds second secs sec time timestamp datetime t",
    "date": "date utcdate gpsdate",
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
    "height": "ellipsoidalheight ellipsoidheight hell heightabovewgs84ellipsoid ellheight "
    "height hgt altitude alt h",
    "x": "xecef ecefx",
    "y": "yecef ecefy",
    "z": "zecef ecefz",
    "east": "ebaseline",
    "north": "nbaseline",
    "up": "ubaseline",
    "heading": "heading azimuth bearing course",
    "speed": "speed groundspeed",
    "quality": "q",
}
_QUANTITIES = {
    name: (quantity, rank)
    for quantity, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
_ANGLE_UNITS = {"deg": 1.0, "degrees": 1.0, "d": 1.0, "dms": 1.0, "dd": 1.0, "wgs84": 1.0}
_ANGLE_UNITS |= dict.fromkeys(("rad", "radians"), 57.29577951308232)
_LENGTH_UNITS = {"m": 1.0, "meters": 1.0, "metres": 1.0, "ft": 0.3048, "feet": 0.3048}
_TIME_UNITS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNITS = {
    **dict.fromkeys(("latitude", "longitude", "heading"), _ANGLE_UNITS),
    **dict.fromkeys(("height", "x", "y", "z", "east", "north", "up"), _LENGTH_UNITS),
    **dict.fromkeys(("tow", "gps", "utc", "time"), _TIME_UNITS),
    "speed": {"mps": 1.0, "ms": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704},
}
_SUFFIXES = sorted({""} | {unit for units in _UNITS.values() for unit in units}, key=len)

URBANNAV_NAMES = [
    *("UTCTime", "Week", "GPSTime", "Latitude", "Longitude", "H-Ell"),
    *("VelBdyX", "VelBdyY", "VelBdyZ", "AccBdyX", "AccBdyY", "AccBdyZ"),
    *("Roll", "Pitch", "Heading", "Q"),
]
PLAIN_NAMES = ["week", "seconds", "latitude", "longitude", "height"]
TRIPLES = (("latitude", "longitude"), ("x", "y", "z"), ("east", "north", "up"))

Columns = dict[str, tuple[int, float]]  # per quantity: which column, and the factor to our unit


def named_columns(names: list[str]) -> Columns:
    """Raises ValueError if two columns have an equal claim to one quantity."""
    claims: dict[str, list[tuple[int, int, float]]] = {}
    for index, name in enumerate(names):
        plain = re.sub(r"[^a-z0-9]", "", name.lower())
        for unit in _SUFFIXES:
            quantity, rank = _QUANTITIES.get(plain.removesuffix(unit), ("", 0))
            factor = _UNITS.get(quantity, {}).get(unit) if unit else 1.0
            if quantity and factor:
                claims.setdefault(quantity, []).append((rank, index, factor))
                break
    columns: Columns = {}
    for quantity, rivals in claims.items():
        (rank, index, factor), *others = sorted(rivals)
        if others and others[0][0] == rank and quantity in ("latitude", "longitude", "x", "y", "z"):
            raise ValueError(f"two columns are named {names[index]!r}; remove or rename one")
        columns[quantity] = index, factor
    return columns


def has_position(columns: Columns) -> bool:
    return any(all(quantity in columns for quantity in triple) for triple in TRIPLES)
