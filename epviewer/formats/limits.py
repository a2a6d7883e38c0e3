"""How large a recording may be. Readers check a header's claim here before they allocate."""

from epviewer.errors import InputError

MOST_CHANNELS = 16_384
MOST_VALUES_IN_FILE = 500_000_000_000  # 256 channels for over a day at 20 kHz
MOST_METADATA_VALUES = 1_000_000  # in a list of names, positions or marks


def check_size(channels: int, samples: int) -> None:
    """Refuse a recording that is empty or over the limits."""
    if channels < 1 or samples < 1:
        raise InputError("it holds no samples; export the recording again")
    if channels > MOST_CHANNELS or channels * samples > MOST_VALUES_IN_FILE:
        raise InputError(
            f"it claims {channels:,} channels of {samples:,} samples, over the size limit of "
            f"{MOST_CHANNELS:,} channels and {MOST_VALUES_IN_FILE:,} values; "
            "if the header is not damaged, export a part of the recording"
        )
