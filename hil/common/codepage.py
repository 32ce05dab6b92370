"""Which legacy code page a text that is not UTF-8 was most likely written in."""


def guess_code_page(data: bytes) -> str:
    """The name of a code page that decodes `data`."""
    try:
        data.decode("cp1252")
    except UnicodeDecodeError:
        return "latin-1"
    return "cp1252"
