"""The kinds of file that can be written, with their suffixes. No imports, for the sake of `--help`."""

STILL = (".png", ".svg", ".pdf")
PICTURES = {"comparison": STILL, "overlay": STILL, "st": STILL, "animation": (".gif",), "report": (".html",)}
EXPORTS = ("csv", "geojson", "xml", "pickle")
