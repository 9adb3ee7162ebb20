"""Headers and record layouts of JPL's GRACE and GRACE-FO Level-1 files."""

import re
from typing import Any

import attrs

from goceframes.errors import InputError
from goceframes.io.core.contents import Hints, UnknownFormatError

END_OF_HEADER = re.compile(
    r"^[#\" \t]*END[ \t;,]+OF[ \t;,]+(YAML[ \t;,]+)?HEADER.*\n?", re.I | re.M
)

ON_BOARD_TIME = "on-board time, not corrected to GPS time"

# Each field: its name, its binary type (big-endian) and its shape. Text has the same order.
_TIME, _SATELLITE, _FLAGS = ("seconds", ">i4", ()), ("satellite", "S1", ()), ("flags", "u1", ())
_MICROSECONDS = ("microseconds", ">i4", ())
_ATTITUDE = [_TIME, _SATELLITE, ("id", "u1", ()), ("q", ">f8", (4,)), ("rss", ">f8", ()), _FLAGS]
_ACCELERATION = [_TIME, _SATELLITE, ("values", ">f8", (3, 3)), _FLAGS]
_NAVIGATION = [_TIME, _SATELLITE, ("frame", "S1", ()), ("values", ">f8", (4, 3)), _FLAGS]
_CAMERA = [
    _SATELLITE,
    ("id", "u1", ()),
    ("role", "S1", ()),
    ("q", ">f8", (4,)),
    ("counts", "u1", (5,)),
    ("mode", "u1", ()),
    _FLAGS,
]
LAYOUTS: dict[str, list[tuple[str, str, tuple[int, ...]]]] = {
    "SCA1A": [_TIME, *_CAMERA],
    "SCA1B": _ATTITUDE,
    "QSA1B": _ATTITUDE,
    "ACC1A": [
        _TIME,
        _MICROSECONDS,
        ("clock", "S1", ()),
        _SATELLITE,
        _FLAGS,
        ("present", ">u4", ()),
    ],
    "ACC1B": _ACCELERATION,
    "ACT1B": _ACCELERATION,
    "ACH1B": _ACCELERATION,
    "GNV1B": _NAVIGATION,
    "GNI1B": _NAVIGATION,
    "KBR1B": [_TIME, ("values", ">f8", (10,)), ("snr", ">u2", (4,)), _FLAGS],
    "VKB1B": [_TIME, _SATELLITE, ("length", ">f8", ()), ("cosines", ">f8", (3,)), _FLAGS],
    "IMU1B": [
        _TIME,
        _MICROSECONDS,
        ("clock", "S1", ()),
        _SATELLITE,
        ("id", "u1", ()),
        ("angle", ">f8", ()),
        _FLAGS,
    ],
    "CLK1B": [_TIME, _SATELLITE, ("id", "i1", ()), ("values", ">f8", (4,)), _FLAGS],
    "TIM1B": [
        _TIME,
        _SATELLITE,
        *((name, ">i4", ()) for name in ("id", "receiver_seconds", "receiver_fraction")),
        ("blocks", ">i4", (2,)),
        _FLAGS,
    ],
    "THR1B": [
        _TIME,
        _MICROSECONDS,
        ("clock", "S1", ()),
        _SATELLITE,
        *((name, ">i4", (14,)) for name in ("cycles", "on_time", "accumulated")),
        _FLAGS,
    ],
}
FOLLOW_ON_SCA1A = [_TIME, _MICROSECONDS, *_CAMERA]
ACC1A_SIZES = [8] * 7 + [4] * 18 + [1, 2, 1, 4, 4]
"""The bytes of the value that each bit of ACC1A's product flag announces."""

_TITLES = {
    "QSA1B": r"alignment",
    "SCA1A": r"1A star camera",
    "SCA1B": r"1B star camera",
    "ACC1A": r"1A accelerometer(?! housekeeping)",
    "ACH1B": r"1B hybrid (trans\w+ )?accelerometer",
    "ACT1B": r"1B trans\w+ accelerometer",
    "ACC1B": r"1B accelerometer(?! housekeeping)",
    "GNI1B": r"1B intermediate GPS navigation",
    "GNV1B": r"1B GPS navigation",
    "KBR1B": r"1B K-band ranging",
    "IMU1B": r"1B IMU(?! housekeeping)",
    "CLK1B": r"1B clock offset",
    "TIM1B": r"1B clock data",
    "THR1B": r"1B thruster",
}
_ACCELEROMETERS = ("ACC1B", "ACT1B", "ACH1B")
_JPL_NAME = re.compile(r"([A-Z0-9]{3}1[AB])_\d{4}-\d\d-\d\d_[A-DXY]_\d\d", re.I)


@attrs.frozen(kw_only=True)
class Selection(Hints):
    """Hints that spare the work of parsing: of any other JPL file, only the header is read.

    Such a file gives contents without items, with the header's count of records.
    """

    products: tuple[str, ...]
    satellite: str | None = None

    def wants(self, product: str, satellite: str | None) -> bool:
        """Whether a file's records are needed. Its header may not name the satellite."""
        ours = satellite is None or self.satellite in (None, satellite)
        return ours and product in self.products


def text_layout(fields: list[tuple[str, str, tuple[int, ...]]]) -> list[Any]:
    """The same record as text. Flags are read as decimal numbers, so lost zeros do no harm."""
    kinds = {"S1": "S2", ">u4": "S33"}
    return [(name, kinds.get(binary, "f8"), shape) for name, binary, shape in fields]


@attrs.frozen
class Header:
    """What either dialect of header says. `span` is in the seconds that the records count."""

    product: str
    declared: int | None
    binary: bool
    satellite: str | None
    release: int | None
    clock: str | None = None
    span: tuple[int, int] | None = None
    by_goceframes: bool = False


def _product_named(name: str | None) -> str | None:
    found = re.search(r"(?<![A-Z])[A-Z]{3}1[AB](?![A-Z0-9])", (name or "").upper())
    return found[0] if found else None


def _product(text: str, title: str | None, own_name: str | None, file_name: str) -> str:
    """The product, by the name that the header states, its title, or the file's name."""
    spaced = re.sub(r"[\s;,]+", " ", title or "")
    titled = next((k for k, words in _TITLES.items() if re.search(words, spaced, re.I)), None)
    file_type = re.search(r"FILE\s+TYPE\s+ip([A-Z]{3}1[AB])", text, re.I)
    base_name = re.split(r"[/\\]", file_name)[-1]
    # Related products have like titles, so JPL's name for one of them comes before the title.
    by_jpl = match[1].upper() if (match := _JPL_NAME.match(base_name)) else None
    alike = by_jpl in _ACCELEROMETERS and titled in _ACCELEROMETERS
    related = by_jpl if alike or by_jpl not in LAYOUTS else None
    candidates = [_product_named((own_name or "").rpartition("/")[2]), related, titled]
    candidates += [_product_named(title), _product_named(base_name)]
    product = next(filter(None, candidates), file_type[1].upper() if file_type else None)
    if product is None or product not in LAYOUTS:
        raise UnknownFormatError(
            f"this GRACE product ({product or title or 'unnamed'}) is not read; "
            f"give one of {', '.join(LAYOUTS)}"
        )
    return product


def parse_header(text: str, file_name: str) -> Header:
    """Read the YAML header of GRACE-FO or the labelled lines of GRACE."""

    def stated(label: str, value: str = r".*") -> str | None:
        label = label.replace(" ", r"[ \t;,]+")
        found = re.search(
            rf"^[ \t;,\"]*(?:{label})[ \t;,]*:[ \t;,\"']*({value})", text, re.I | re.M
        )
        return found[1].strip() if found else None

    own_name = stated("FILENAME")
    product = _product(text, stated("title"), own_name, file_name)
    _check_origin(stated(r"epoch_time|TIME EPOCH \(GPS TIME\)"), text)
    first, last = (
        stated(rf"{new}_time_epoch_secs|TIME {old} OBS\(SEC PAST EPOCH\)", r"-?\d{1,12}")
        for new, old in (("start", "FIRST"), ("stop", "LAST"))
    )
    declared = stated("num_records|NUMBER OF DATA RECORDS", r"\d{1,12}")
    satellite = stated("platform|SATELLITE NAME", r"GRACE[ \t;,]*[A-D]\b(?![\s+&,]+[A-D]\b)")
    release = re.search(r"_([A-DXY])_(\d\d)\b", own_name or file_name, re.I)
    version = stated("product_version", r"\d{1,3}") or (release and release[2])
    letter = satellite[-1] if satellite else release and release[1]
    return Header(
        product=product,
        declared=int(declared) if declared else None,
        binary=stated("FILE FORMAT 0=BINARY 1=ASCII", r"\d") == "0",
        satellite=letter.upper() if letter else None,
        release=int(version) if version else None,
        clock=stated("TIME TAGS"),
        span=(int(first), int(last)) if first and last else None,
        by_goceframes=stated("SOFTWARE VERSION", "goceframes") is not None,
    )


def _check_origin(origin: str | None, header: str) -> None:
    """Refuse a header by which the seconds count from elsewhere, or in another time scale."""
    numbers = [int(digits) for digits in re.findall(r"\d{1,9}", origin or "")]
    noon = sorted(numbers[:3]) == [1, 1, 2000] and numbers[3:4] == [12] and not any(numbers[4:])
    in_utc = numbers[:6] == [2000, 1, 1, 11, 59, 47]
    scale = re.search(r"TIME EPOCH ?\((?!GPS).*", header, re.I)
    if scale or (numbers and not noon and not in_utc):
        raise InputError(
            f"the header counts time from {(scale[0].strip() if scale else origin)!r}, but JPL's "
            "products count from 2000-01-01 12:00:00 in GPS time; convert the tags"
        )


def quality_bits(product: str, follow_on: bool) -> dict[str, int]:
    """The names of the bits of a product's quality flag; bit 0 is the rightmost."""
    if product == "SCA1B" and follow_on:
        return {"interpolated": 0, "interpolated_with_imu": 1, "one_camera": 3}
    if product == "SCA1B":
        filled = {"interpolated": 0, "filled_within_1s": 1, "filled_within_2s": 2, "one_camera": 3}
        return {**filled, "clock_extrapolated": 4, "low_rate_camera_2": 6, "low_rate_camera_1": 7}
    if product == "ACC1A":
        own = {"no_block_number": 7} if follow_on else {"bad_timing": 3}
        return {
            "elapsed_time": 0,
            "no_pulse_sync": 1,
            "large_range": 4,
            "no_time_mapping": 6,
            **own,
        }
    clock = {"clock_extrapolated_far": 3, "clock_extrapolated_near": 4}
    if product in _ACCELEROMETERS:
        filled = {"filled_beyond_15s": 5, "filled_5_to_15s": 6, "filled_within_5s": 7}
        return {"voltage_off_nominal": 0, "large_residual": 2, **clock, **filled}
    if product in ("GNV1B", "GNI1B"):
        places = ("before_start", "after_start", "before_end", "after_end")
        return {f"no_overlap_{p}": 2 + i for i, p in enumerate(places)} | {"no_formal_errors": 7}
    if product == "IMU1B":
        return {"no_time_mapping": 6, "no_clock_correction": 7}
    if product == "THR1B":
        bits = {"no_on_time": 0, "earlier_thrusts_missed": 1}
        return bits | {"no_time_mapping": 6, "no_clock_correction": 7}
    if product == "TIM1B":
        return {"mapping_undefined": 3, "mapping_failed": 6}
    if product == "CLK1B":
        places = ("before_start", "after_start", "before_end", "after_end")
        smoothed = {f"smoothed_{place}": 2 + i for i, place in enumerate(places)}
        return {"not_valid_after": 0, "not_valid_before": 1, **smoothed}
    if product == "KBR1B":
        bits = {"phase_break": 0, "antenna_unreliable": 1, "antenna_interpolated": 2}
        bits |= {} if follow_on else clock
        return bits | {"time_tag_corrected": 5, "filled_beyond_5s": 6, "filled_within_5s": 7}
    return {f"bit_{bit}": bit for bit in range(8)}


CAMERA_BITS = {
    "valid": 0,
    "precision": 1,
    "tag_early": 2,
    "non_stellar_object": 3,
    "orbit_corrected": 6,
    "sequence": 7,
    "invalid": 8,
}
"""SCA1A's mode byte, with its quality byte above it."""
SENSOR_BITS = {"camera_1": 0, "camera_2": 1, "camera_3": 2, "imu": 4}
