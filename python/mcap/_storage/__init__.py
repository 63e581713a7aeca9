"""Results as the members of a file. The core writes, checks and migrates those."""

from mcap._storage.fields import Members, decode, decode_warnings, encode, encode_warnings
from mcap._storage.files import load, save
from mcap._storage.index import from_json

__all__ = ["Members", "decode", "decode_warnings", "encode", "encode_warnings"]
__all__ += ["from_json", "load", "save"]
