"""A dictionary with exemplars shows images that it was trained on, which people must be told."""

from tcodec.dictionary.dictionary import Dictionary

_FOLDERS = ("exemplars/", "lossless/exemplars/")


def exemplar_warning(dictionary: Dictionary) -> str | None:
    """None if it holds no pictures."""
    if not any(name.startswith(_FOLDERS) for name in dictionary.arrays):
        return None
    return (
        f"{dictionary.label} holds some of its training images, and anyone who has it, or a file "
        "that embeds it, can see them. Share it only as you would share them, or train without "
        "exemplars (--no-exemplars, or exemplars=False)."
    )
