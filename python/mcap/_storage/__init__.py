"""Saved results: their `format`, their `files`, and a pandas `index` without pickle."""

from mcap._storage.files import read, write
from mcap._storage.format import EVIDENCE, SELECTION, decode, encode
from mcap._storage.index import from_json

__all__ = ["EVIDENCE", "SELECTION", "decode", "encode", "from_json", "read", "write"]
