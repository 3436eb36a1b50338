"""The families in words. They stand apart from the codebook, which a client does without."""

FAMILY_NAMES = {
    "CA": "compact",
    "USA": "evenly spread",
    "MoA": "modular",
    "NA": "nested",
    "CPA": "co-prime",
    "MRA": "minimum redundancy",
    "MHA": "minimum hole",
    "own": "your own",
}


def spelled(family: str) -> str:
    """Such as "CA (compact)"."""
    return f"{family} ({FAMILY_NAMES[family]})" if family in FAMILY_NAMES else family
