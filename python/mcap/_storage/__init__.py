"""A result's `fields` as the core's members, and a pandas `index` without pickle.

The file format, its checks and its migrations are the core's.
"""

from mcap._storage.fields import Members, decode, decode_tree, encode, encode_tree, is_tree
from mcap._storage.files import load, save
from mcap._storage.index import from_json

__all__ = ["Members", "decode", "decode_tree", "encode", "encode_tree", "from_json", "is_tree"]
__all__ += ["load", "save"]
