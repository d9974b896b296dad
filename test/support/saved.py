"""Comparing a document that a release saved with what is written for it today."""


def cut_to(old, new):
    """``new`` without the keys that ``old`` lacks, at any depth."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: cut_to(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(cut_to, old, new))
    return new
